"""One criterion of a verdict: what was measured, the limit, and by how much it was missed."""

from collections.abc import Iterable
from typing import Self

import msgspec


class Check(msgspec.Struct, frozen=True, kw_only=True):
    criterion: str
    passed: bool | None  # None if the data do not allow the check
    value: float | None = None
    limit: float | None = None
    missed_by: float | None = None  # in the unit of `value`, if it failed
    note: str | None = None

    @classmethod
    def at_least(cls, criterion: str, value: float, limit: float, note: str | None = None) -> Self:
        return cls._of(criterion, value, limit, limit - value, note)

    @classmethod
    def within(cls, criterion: str, value: float, limit: float, note: str | None = None) -> Self:
        """Either side of 0."""
        return cls._of(criterion, value, limit, abs(value) - limit, note)

    @classmethod
    def failed(cls, criterion: str, note: str) -> Self:
        return cls(criterion=criterion, passed=False, note=note)

    @classmethod
    def skipped(cls, criterion: str, note: str) -> Self:
        return cls(criterion=criterion, passed=None, note=note)

    @classmethod
    def _of(cls, criterion: str, value: float, limit: float, excess: float, note: str | None) -> Self:
        missed = round(excess, 9) > 0  # a difference of decimals that equals the limit is within it
        by = figure(excess) if missed else None
        return cls(criterion=criterion, passed=not missed, value=figure(value), limit=limit, missed_by=by, note=note)


def none_failed(checks: Iterable[Check]) -> bool:
    return all(check.passed is not False for check in checks)


def figure(value: float) -> float:
    return float(f"{value:.4g}")

"""One criterion of a verdict: what was measured, the limit, and by how much it was missed."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, Self

import msgspec

Side = Literal["least", "most"]


class Check(msgspec.Struct, frozen=True, kw_only=True):
    criterion: str
    passed: bool | None  # None if the data do not allow the check
    value: float | None = None
    limit: float | None = None
    limit_is: Side | None = None  # the most is on either side of 0
    missed_by: float | None = None  # in the unit of `value`, if it failed
    note: str | None = None

    @classmethod
    def at_least(cls, criterion: str, value: float, limit: float, note: str | None = None) -> Self:
        return cls._of(criterion, value, limit, "least", note)

    @classmethod
    def within(cls, criterion: str, value: float, limit: float, note: str | None = None) -> Self:
        return cls._of(criterion, value, limit, "most", note)

    @classmethod
    def failed(cls, criterion: str, note: str) -> Self:
        return cls(criterion=criterion, passed=False, note=note)

    @classmethod
    def skipped(cls, criterion: str, note: str) -> Self:
        return cls(criterion=criterion, passed=None, note=note)

    @classmethod
    def _of(cls, criterion: str, value: float, limit: float, side: Side, note: str | None) -> Self:
        excess = limit - value if side == "least" else abs(value) - limit
        missed = round(excess, 9) > 0  # a difference of decimals that equals the limit is within it
        by = figure(excess) if missed else None
        return cls(
            criterion=criterion,
            passed=not missed,
            value=figure(value),
            limit=limit,
            limit_is=side,
            missed_by=by,
            note=note,
        )


def none_failed(checks: Iterable[Check]) -> bool:
    return all(check.passed is not False for check in checks)


def deciding(samples: Sequence[Sequence[Check]], needed: int) -> list[Check]:
    """For each criterion, the sample on which it turns: if three must pass, the third best.

    A sample that a criterion does not apply to cannot fail it, and so counts as the best.
    """
    chosen = []
    for criterion in dict.fromkeys(check.criterion for checks in samples for check in checks):
        own = [check for checks in samples for check in checks if check.criterion == criterion]
        tested = sorted((check for check in own if check.passed is not None), key=_badness)
        place = min(needed, len(samples)) - 1 - (len(samples) - len(tested))
        if not tested:
            chosen.append(own[0])
        elif place >= 0 or tested[0].passed:
            chosen.append(tested[max(place, 0)])
    return chosen


def _badness(check: Check) -> tuple[bool, float]:
    if check.value is None or not check.limit:
        return not check.passed, math.inf
    return not check.passed, (-check.value if check.limit_is == "least" else abs(check.value)) / check.limit


def figure(value: float) -> float:
    return float(f"{value:.4g}")

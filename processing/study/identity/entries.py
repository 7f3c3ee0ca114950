"""An entry of an in-house library, and how it keeps its retention in a library file."""

import math
from typing import NamedTuple, Self

import numpy as np

from ....records.spectra import MassSpectrum
from ...gcms.index import given_index

RELATIVE, RELATIVE_TO, SEQUENCE = "relative_retention", "relative_to", "sequence"


class Retention(NamedTuple):
    retention_index: float | None = None
    relative: float | None = None  # its time over that of the internal standard `relative_to`
    relative_to: str | None = None
    time_s: float | None = None
    sequence: str | None = None  # in which it had that time

    @classmethod
    def of(cls, entry: MassSpectrum, column: str) -> Self:
        try:
            relative = float(entry.fields.get(RELATIVE, ""))
        except ValueError:
            relative = math.nan
        standard = entry.fields.get(RELATIVE_TO) if 0 < relative < math.inf else None
        index, sequence = given_index(entry, column), entry.fields.get(SEQUENCE)
        return cls(index, relative if standard else None, standard, entry.retention_s, sequence)

    def fields(self) -> dict[str, str]:
        own = {RELATIVE: self.relative and f"{self.relative:.5f}", RELATIVE_TO: self.relative_to}
        return {key: one_line(value) for key, value in (own | {SEQUENCE: self.sequence}).items() if value}


def one_line(text: str) -> str:
    return " ".join(text.split())


def main_ions(entry: MassSpectrum, count: int) -> MassSpectrum:
    """The largest, by m/z, with the base peak at 1."""
    rows = np.sort(np.argsort(-entry.intensity, kind="stable")[:count])
    rows = rows[entry.intensity[rows] > 0]
    return MassSpectrum(mz=entry.mz[rows], intensity=entry.intensity[rows] / entry.intensity.max())

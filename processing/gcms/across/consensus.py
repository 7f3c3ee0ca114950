"""What the peaks of each column have in common."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....records.streams import Array, Mask, Rows
from ..peaks import HIGHEST_MASS, Peaks, spans
from ..similarity import TopIons
from .lists import Compounds, PeakList

BEST_SPECTRA = 25  # a column's spectrum is made from its largest peaks, since the rest would only add noise
LEAST_ION = 0.001  # of the base peak
DIGITS = 5  # of an accurate mass, and of a relative intensity


@dataclass(frozen=True, slots=True, eq=False)
class Pool:
    """The peaks of all the runs, one run after another."""

    starts: Rows  # of each run, and the end of the last
    run: Rows
    area: Array
    width_s: Array
    retention_index: Array
    confirmed: Mask
    peaks: Peaks  # with each base peak at 1
    bounds: Rows  # of each peak's ions

    @classmethod
    def of(cls, runs: list[PeakList], accurate: bool) -> Self:
        starts = np.cumsum([0, *map(len, runs)])
        spectra = [run.peaks.relative() if accurate else run.peaks.at_unit_mass() for run in runs]
        owner = np.concatenate([each.owner + start for each, start in zip(spectra, starts[:-1], strict=True)])
        mz, intensity = np.concatenate([each.mz for each in spectra]), np.concatenate([e.intensity for e in spectra])
        return cls(
            starts,
            np.repeat(np.arange(len(runs)), np.diff(starts)),
            np.concatenate([run.area for run in runs]),
            np.concatenate([run.width_s for run in runs]),
            np.concatenate([run.retention_index for run in runs]),
            np.concatenate([run.confirmed for run in runs]),
            Peaks(int(starts[-1]), owner, mz, intensity),
            np.searchsorted(owner, np.arange(starts[-1] + 1)),
        )

    @property
    def runs(self) -> int:
        return len(self.starts) - 1


@dataclass(frozen=True, slots=True, eq=False)
class Consensus:
    column: Rows  # of each peak of the pool, or -1. No column is empty, and they are in the order of retention.
    columns: Compounds
    spectra: Peaks

    @classmethod
    def of(cls, pool: Pool, column: Rows, aligned_s: Array, tolerance_da: float) -> Self:
        """`column` may have any numbers."""
        column, kept = column.copy(), column >= 0
        column[kept] = np.unique(column[kept], return_inverse=True)[1]
        times_s = medians(column, aligned_s)
        order = np.argsort(times_s, kind="stable")
        column[kept] = np.argsort(order)[column[kept]]
        spectra = _spectra(pool, column, len(order), tolerance_da)
        seen = np.unique(column[kept] * pool.runs + pool.run[kept]) // pool.runs
        share = np.bincount(seen, minlength=len(order)) / pool.runs
        ions = TopIons.of_peaks(spectra, accurate=tolerance_da > 0)
        return cls(column, Compounds(times_s[order].round(3), medians(column, pool.area), share, ions), spectra)


def medians(column: Rows, values: Array) -> Array:
    """Of the known values in each column, or NaN."""
    known = np.flatnonzero((column >= 0) & ~np.isnan(values))
    known = known[np.lexsort((values[known], column[known]))]
    counts = np.bincount(column[known], minlength=column.max(initial=-1) + 1)
    ordered, starts = np.append(values[known], np.nan), np.cumsum(counts) - counts
    return np.where(counts > 0, (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2, np.nan)


def _spectra(pool: Pool, column: Rows, count: int, tolerance_da: float) -> Peaks:
    """The mean of each column's relative spectra, weighted by the root of the area as counting noise suggests."""
    members = np.flatnonzero(column >= 0)
    members = members[np.lexsort((-pool.area[members], column[members]))]
    members = members[np.arange(len(members)) - np.searchsorted(column[members], column[members]) < BEST_SPECTRA]
    member, ion = spans(pool.bounds[members], pool.bounds[members + 1])
    owner, mz = column[members[member]], pool.peaks.mz[ion]
    weight = pool.peaks.intensity[ion] * np.sqrt(np.maximum(pool.area[members[member]], 1e-30))
    order = np.lexsort((mz, owner))
    owner, mz, weight = owner[order], mz[order], weight[order]
    first = (np.diff(owner, prepend=-1) != 0) | (np.diff(mz, prepend=-HIGHEST_MASS) > tolerance_da)
    same = np.cumsum(first) - 1
    total = np.bincount(same, weight).astype(np.float64)
    spectra = Peaks(count, owner[first], (np.bincount(same, weight * mz) / total).round(DIGITS), total).relative()
    return spectra._replace(intensity=spectra.intensity.round(DIGITS)).where(spectra.intensity >= LEAST_ION)

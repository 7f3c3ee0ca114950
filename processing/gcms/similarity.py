"""The spectral score by which pyAIR aligns compounds (Yishai Aviram et al. 2022, equation 1)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...records.streams import Array, Rows
from .peaks import Peaks, Spectrum

TOP_IONS = 7


class TopIons(NamedTuple):
    """A row for each spectrum, filled up with ions of no intensity."""

    mz: Array
    intensity: Array

    @classmethod
    def of(cls, spectra: Sequence[Spectrum], accurate: bool) -> "TopIons":
        return cls.of_peaks(Peaks.of(spectra), accurate)

    @classmethod
    def of_peaks(cls, peaks: Peaks, accurate: bool) -> "TopIons":
        peaks = (peaks.relative() if accurate else peaks.at_unit_mass()).strongest(TOP_IONS)
        mz, intensity = np.zeros((2, peaks.size, TOP_IONS))
        mz[peaks.owner, peaks.places()], intensity[peaks.owner, peaks.places()] = peaks.mz, peaks.intensity
        return cls(mz, intensity)

    def rows(self, rows: Rows) -> "TopIons":
        return TopIons(self.mz[rows], self.intensity[rows])


def similarity(u: TopIons, v: TopIons, tolerance_da: float) -> Array:
    """Row by row, from 0 to 1: half the cosine, and a quarter of it without each spectrum's base peak."""
    same = np.nonzero(np.abs(u.mz[:, :, None] - v.mz[:, None, :]) <= tolerance_da)
    whole = _cosine(u.intensity, v.intensity, same, np.zeros(len(u.mz)))
    score = 0.5 * whole
    for one in (u, v):
        base = np.take_along_axis(one.mz, one.intensity.argmax(axis=1)[:, None], axis=1)
        rest_u, rest_v = (each.intensity * (np.abs(each.mz - base) > tolerance_da) for each in (u, v))
        # A weak peak may have nothing but its base peak, and is then judged on that.
        score += 0.25 * _cosine(rest_u, rest_v, same, whole)
    return np.minimum(score, 1)


def _cosine(u: Array, v: Array, same: tuple[Rows, ...], if_empty: Array) -> Array:
    row, ours, theirs = same
    lengths = np.sqrt(np.einsum("pi,pi->p", u, u) * np.einsum("pi,pi->p", v, v))
    dots = np.bincount(row, u[row, ours] * v[row, theirs], len(u))
    return np.divide(dots, lengths, out=if_empty.copy(), where=lengths > 0)

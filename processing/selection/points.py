"""Sums over the points of each bin. A point is a value that is neither zero nor missing; all others are NaN."""

import msgspec
import numpy as np
import numpy.typing as npt

from ...records.streams import Array

MOST_KEPT = 512  # scans; more than the paper's minute at its rate


def without_zeros(values: Array) -> Array:
    return np.where(values == 0, np.nan, values)


def mean_and_sd(points: Array) -> tuple[Array, Array]:
    """For each bin; NaN where it has fewer than two points."""
    count = np.isfinite(points).sum(axis=0)
    count = np.where(count < 2, np.nan, count)
    mean = np.nansum(points, axis=0) / count
    return mean, np.sqrt(np.nansum((points - mean) ** 2, axis=0) / (count - 1))


def resampled_sums(air: Array, counts: npt.NDArray[np.int64], seed: int) -> Array:
    """For each bin, the sum of `counts` draws from its points in `air`; 0 if it read only zeros, NaN if nothing."""
    sums = np.where(np.isfinite(air).any(axis=0), 0.0, np.nan)
    rng = np.random.default_rng(seed)
    for column, values in enumerate(without_zeros(air).T):
        points = values[np.isfinite(values)]
        if len(points):
            # How often each point is drawn, which takes no longer for a million draws than for ten.
            sums[column] = rng.multinomial(counts[column], np.full(len(points), 1 / len(points))) @ points
    return sums


class Tally(msgspec.Struct, kw_only=True):
    """The selected points so far: exact sums, and an evenly spaced sample of the scans themselves."""

    sums: Array
    counts: npt.NDArray[np.int64]
    highest: Array
    scans: int = 0
    first_s: float
    last_s: float
    kept: list[Array] = []
    stride: int = 1

    @classmethod
    def empty(cls, bins: int, t_s: float) -> "Tally":
        return cls(
            sums=np.zeros(bins), counts=np.zeros(bins, np.int64), highest=np.zeros(bins), first_s=t_s, last_s=t_s
        )

    def add(self, t_s: float, points: Array) -> None:
        selected = np.isfinite(points)
        if not selected.any():
            return
        self.sums[selected] += points[selected]
        self.counts += selected
        self.highest = np.fmax(self.highest, points)
        self.first_s, self.last_s = self.first_s if self.scans else t_s, t_s
        if self.scans % self.stride == 0:
            self.kept.append(points)
        if len(self.kept) > MOST_KEPT:
            self.kept, self.stride = self.kept[::2], 2 * self.stride
        self.scans += 1

"""The stable selection of Rosenthal et al. (2019): each bin is summed until it has settled under its threshold."""

import msgspec
import numpy as np
import numpy.typing as npt

from ...records.streams import Array
from .points import mean_and_sd
from .settings import SingleBreathSettings


class Settling(msgspec.Struct, kw_only=True):
    """Follows every bin from the first breath scan, to learn how many scans each is summed over."""

    threshold: Array
    risen: npt.NDArray[np.bool_]  # a point has been above the threshold, in time
    below: npt.NDArray[np.int64]  # points below it since the last one above
    length: npt.NDArray[np.int64]  # scans before the first of those
    settled: npt.NDArray[np.bool_]  # `length` is final
    scans: int = 0

    @classmethod
    def begin(cls, threshold: Array) -> "Settling":
        flags, counts = np.zeros(len(threshold), bool), np.zeros(len(threshold), np.int64)
        return cls(threshold=threshold, risen=flags, below=counts, length=counts.copy(), settled=flags.copy())

    def step(self, elapsed_s: float, points: Array, settings: SingleBreathSettings) -> None:
        self.scans += 1
        above = (points > self.threshold) & ~self.settled
        below = (points <= self.threshold) & ~self.settled & self.risen
        if elapsed_s <= settings.late_s:
            self.risen |= above
        self.below[above] = 0
        self.below[below] += 1
        self.length[below & (self.below == 1)] = self.scans - 1
        stops = below & (self.below == settings.stop_points)
        if self.scans <= settings.first_scans:
            self.length[stops] = settings.first_scans
        self.settled |= stops

    def is_final(self, elapsed_s: float, settings: SingleBreathSettings) -> bool:
        """Whether no later scan can change any bin's length."""
        too_late = ~self.risen & np.isfinite(self.threshold) & (elapsed_s >= settings.late_s)
        return self.scans >= settings.first_scans and bool((self.settled | too_late).all())


def select_stable(
    air: Array, elapsed_s: Array, sample: Array, threshold: Array, settings: SingleBreathSettings
) -> Array:
    """The points of `sample` that are summed. Where `threshold` is NaN, the bin's spread over all scans stands in."""
    whole_sd = mean_and_sd(np.concatenate([air, sample]))[1]
    settling = Settling.begin(np.where(np.isnan(threshold), whole_sd, threshold))
    for elapsed, points in zip(elapsed_s.tolist(), sample, strict=True):
        if elapsed <= settings.cutoff_s:
            settling.step(elapsed, points, settings)
    length = np.where(settling.settled, settling.length, settling.scans)
    length = np.where(settling.risen, length, settings.first_scans)
    return np.where(np.arange(len(sample))[:, None] < length, sample, np.nan)

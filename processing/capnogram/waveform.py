"""The latest part of a capnogram: its scans, and the evener points that breaths are found on.

All are lists, since a block is often a scan or two, for which NumPy costs more than it saves.
"""

import itertools
import math
from bisect import bisect_left, bisect_right

import msgspec

NOISE_POINTS = 50  # the noise is measured on this many
_MEDIAN_BEND_IN_SD = 0.6745 * math.sqrt(6)  # of the second differences of white noise


class Waveform(msgspec.Struct, kw_only=True):
    began_s: float = 0.0  # the first scan since the start or a gap
    scan_s: list[float] = []  # the scans in which CO2 was measured
    columns: list[list[float]] = []
    t_s: list[float] = []  # a point is the mean of the scans within one step of the trace
    means: list[float] = []
    levels: list[float] = []  # the means without spikes, and so one behind them

    @classmethod
    def empty(cls, channels: int) -> "Waveform":
        return cls(columns=[[] for _ in range(channels)])

    def scans_between(self, start_s: float, end_s: float) -> slice:
        """At least one: the one before, when none lies between."""
        first, stop = bisect_left(self.scan_s, start_s), bisect_right(self.scan_s, end_s)
        return slice(min(first, stop - 1), stop)

    def noise(self) -> float:
        """The SD of the latest points about a smooth curve. A median passes over the edges of breaths."""
        means = self.means[-NOISE_POINTS:]
        bends = sorted([abs(a - 2 * b + c) for a, b, c in zip(means, means[1:], means[2:], strict=False)])
        return bends[len(bends) // 2] / _MEDIAN_BEND_IN_SD if bends else math.inf

    def resolution(self) -> float:
        """The least step between the latest points."""
        means = self.means[-NOISE_POINTS:]
        return min((abs(a - b) for a, b in itertools.pairwise(means) if a != b), default=0.0)

    def forget_before(self, t_s: float) -> None:
        points = min(bisect_left(self.t_s, t_s), len(self.t_s) - NOISE_POINTS)
        if points > 0:
            scans = max(bisect_left(self.scan_s, t_s) - 1, 0)
            del self.t_s[:points], self.means[:points], self.levels[:points], self.scan_s[:scans]
            for column in self.columns:
                del column[:scans]

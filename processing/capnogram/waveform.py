"""The latest part of a capnogram: its scans, and the evener points that breaths are found on.

All are lists, since a block is often a scan or two, for which NumPy costs more than it saves.
"""

import itertools
import math
from bisect import bisect_left, bisect_right

import msgspec

from ...records.results import TRACE_STEP_S

DESPIKED_S = 0.15  # a median of three points is taken where they span less; more would flatten an infant's breath
NOISE_POINTS = 50  # the noise is measured on this many
_MEDIAN_BEND_IN_SD = 0.6745 * math.sqrt(6)  # of the second differences of white noise


class Waveform(msgspec.Struct, kw_only=True):
    began_s: float = 0.0  # the first scan since the start or a gap
    scan_s: list[float] = []  # the scans in which CO2 was measured
    columns: list[list[float]] = []
    open_scans: int = 0  # the latest, which are not yet a point
    t_s: list[float] = []  # a point is the mean of the scans within one step of the trace
    means: list[float] = []
    levels: list[float] = []  # the means without spikes, and so one behind them

    @classmethod
    def empty(cls, channels: int) -> "Waveform":
        return cls(columns=[[] for _ in range(channels)])

    def extend(self, times_s: list[float], columns: list[list[float]]) -> list[int]:
        """Keeps more scans, and gives the rows of those that begin a point. They are also the ones to trace."""
        first, rows = len(self.scan_s), []
        if first:
            opened = first - self.open_scans
            due_s = self.scan_s[opened] + TRACE_STEP_S
        else:
            opened, due_s, self.began_s = 0, -math.inf, times_s[0]
        for row, t_s in enumerate(times_s, first):
            if t_s >= due_s:
                rows.append(row)
                due_s = t_s + TRACE_STEP_S
        self.scan_s += times_s
        for kept, column in zip(self.columns, columns, strict=True):
            kept += column
        self.open_scans = len(self.scan_s) - (rows[-1] if rows else opened)
        return rows

    def add_point(self, t_s: float, mean: float) -> float | None:
        """Gives the level of the point before, if there is one."""
        times_s, means = self.t_s, self.means
        times_s.append(t_s)
        means.append(mean)
        if (count := len(means)) == 1:
            return None
        level = means[-2]
        if count > 2 and t_s - times_s[-3] < DESPIKED_S:  # in line, as this is most of the work on a long file
            before = means[-3]
            if level > before:
                if level > mean:
                    level = before if before > mean else mean
            elif level < mean:
                level = before if before < mean else mean
        self.levels.append(level)
        return level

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

"""Follows the CO2 from trough to peak and back, and says when a pulse is over."""

import math

import msgspec

# Shares of a pulse's height, by which it must fall.
FALL = 0.7  # an inspiration brings the CO2 near its baseline, and a cleft seldom does
LASTING_FALL = 0.4  # is enough if it lasts as an inspiration does, since the baseline may have risen


class Follower(msgspec.Struct, kw_only=True):
    # What it is told to expect.
    least_rise: float = 0.0
    inspiration_s: float = 1.0  # a dip this long is no cleft
    overdue_s: float = 6.0  # and neither is any dip in a pulse this old

    trough: float = math.inf
    peak: float = 0.0
    rose_s: float | None = None  # when the pulse under way was noticed
    high_s: float = 0.0  # when it was last near its peak
    doubled_s: float = 0.0  # when it last doubled its height, which for a breath is on its upstroke
    doubled: float = 0.0

    def step(self, t_s: float, level: float) -> bool:
        """Whether the pulse ends with this point. `settle` must then follow."""
        if self.rose_s is None:
            if level < self.trough:
                self.trough = level
            elif level - self.trough > self.least_rise:
                self.rose_s = self.high_s = self.doubled_s = t_s
                self.peak, self.doubled = level, level - self.trough
            return False
        if level > self.peak:
            self.peak, self.high_s = level, t_s
            if level - self.trough > 2 * self.doubled:
                self.doubled_s, self.doubled = t_s, level - self.trough
            return False
        fall, height = self.peak - level, self.peak - self.trough
        if fall < LASTING_FALL * height:
            self.high_s = t_s
            return False
        return (
            fall >= FALL * height or t_s - self.high_s >= self.inspiration_s or t_s - self.doubled_s >= self.overdue_s
        )

    def settle(self, level: float = math.inf) -> None:
        self.rose_s, self.trough = None, level

"""Follows the CO2 from trough to peak and back, and says when a pulse is over."""

import math

import msgspec

from .pulse import LOOK_BACK_S, Pulse

# A pulse ends when it has fallen by one of these shares of its height.
FALL = 0.7  # an inspiration brings the CO2 near its baseline, and a cleft seldom does
LASTING_FALL = 0.4  # if the dip lasts as an inspiration does, since the baseline may have risen
OVERDUE_FALL = 0.2  # if several breaths should have passed by now, since it may have risen far
INSPIRATION_SHARE, LONGEST_CLEFT_S = 0.6, 1.0  # a dip lasts as an inspiration does at the lesser of these
OVERDUE_CYCLES, FIRST_OVERDUE_S = 2.5, 10.0
LONGEST_PULSE_S = 60.0  # a level that stays up for longer is no exhalation


class Follower(msgspec.Struct, kw_only=True):
    least_rise: float = 0.0
    inspiration_s: float = LONGEST_CLEFT_S
    overdue_s: float = FIRST_OVERDUE_S

    trough: float = math.inf
    peak: float = 0.0
    rose_s: float | None = None  # when the pulse under way was noticed
    high_s: float = 0.0  # when it was last near its peak
    doubled_s: float = 0.0  # when it last doubled its height: a breath's upstroke, even if it began as a drift
    doubled: float = 0.0

    def expect(self, usual: Pulse) -> None:
        self.inspiration_s = min(INSPIRATION_SHARE * usual.dip_s, LONGEST_CLEFT_S)
        self.overdue_s = OVERDUE_CYCLES * usual.cycle_s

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
            self.peak = level
            if level - self.trough > 2 * self.doubled:
                self.doubled_s, self.doubled = t_s, level - self.trough
        if t_s - self.rose_s > LONGEST_PULSE_S:
            if t_s - self.doubled_s > LONGEST_PULSE_S / 2:
                self.settle(level)
                return False
            self.rose_s = self.doubled_s - LOOK_BACK_S
        fall = (self.peak - level) / (self.peak - self.trough)
        if fall < LASTING_FALL:
            self.high_s = t_s
            return fall >= OVERDUE_FALL and t_s - self.doubled_s >= self.overdue_s
        return fall >= FALL or t_s - self.high_s >= self.inspiration_s or t_s - self.doubled_s >= self.overdue_s

    def settle(self, level: float = math.inf) -> None:
        self.rose_s, self.trough = None, level

"""Follows one tracer scan by scan, and says when an exhalation has ended.

It goes by rises and falls, and not by fixed levels, because a slow inlet never returns to room air between breaths.
"""

import math
from bisect import bisect_left
from statistics import median

import msgspec

RISE = 0.25  # of the usual swing; less is a swallow or a heartbeat
NOISY_RISE = 0.38  # noise raises the bar no further, or ordinary breaths would be missed
RISE_IN_NOISE = 3.5  # standard deviations of the smoothed tracer
RISE_AFTER_PAUSE = 0.75  # the same two limits where no breath is due, since noise then has far more tries
RISE_IN_NOISE_AFTER_PAUSE = 7
PAUSE_CYCLES = 2  # a breath is overdue after this many usual cycles
FALL = 0.45  # of a breath's own height: more than a plateau's ripple, yet reached within one washout time
LEAK_S = 6  # peaks and troughs are forgotten this fast, so that drift and a slow decay are never an edge
START_LEVEL = 0.2  # an exhalation starts where the rise passes this share of its height
END_LEVEL = 0.75  # and ends where the fall passes this one
SHORTEST_S = (0.2, 0.5)  # the bounds on SHORTEST: half an infant's exhalation, and a short one of an adult
SHORTEST = 0.2  # of the usual length; less is a spike
SMALLEST = 0.17  # of the usual height times length; what is both short and shallow is a puff from chewing or speech
TIDAL_S = 2.5  # a resting adult's exhalation, which is not small however long the earlier ones were
MOSTLY = 0.6  # of the usual length: how much must be seen of an exhalation that the recording's start or end cuts
RESOLVED_SCANS = 4  # with this many in the usual exhalation, one scan alone is never a phase of breathing
REMEMBERED = 7  # breaths; "usual" is their median


class Tuning(msgspec.Struct, frozen=True, kw_only=True):
    """What breathing looks like on a tracer."""

    scan_s: float
    median_scans: int  # the running median that removes short spikes
    mean_scans: int  # the running mean that follows it
    noise: float  # the standard deviation of one scan on a plateau
    trough_noise: float  # and between breaths
    swing: float  # from trough to peak
    top: float  # the level of the peaks
    length_s: float  # of an exhalation
    cycle_s: float


class Pulse(msgspec.Struct, frozen=True, kw_only=True):
    """An exhalation as the tracer shows it."""

    start_s: float
    end_s: float
    height: float
    usual_height: float
    usual_length_s: float
    cut: bool  # its start or its end was not seen


class Follower(msgspec.Struct, kw_only=True):
    tuning: Tuning
    max_exhalation_s: float
    heights: list[float]
    lengths_s: list[float]
    at_edge: bool  # no rise or fall has been seen since the scans began, so an exhalation may be under way
    exhaling: bool = False
    last_end_s: float | None = None
    rose_s: float = 0.0
    base: float = 0.0  # the level that the present exhalation rose from
    trough: float = 0.0
    peak: float = 0.0
    swing: float = 0.0
    raw: list[float] = []
    medians: list[float] = []
    t_s: list[float] = []  # the smoothed tracer since the last exhalation, with the smoothing's delay taken off
    level: list[float] = []

    @classmethod
    def start(cls, tuning: Tuning, max_exhalation_s: float, *, at_edge: bool) -> "Follower":
        return cls(
            tuning=tuning,
            max_exhalation_s=max_exhalation_s,
            heights=[tuning.swing] * 2,
            lengths_s=[tuning.length_s] * 2,
            swing=tuning.swing,
            at_edge=at_edge,
        )

    def step(self, t_s: float, value: float) -> Pulse | None:
        level = self._smooth(value)
        t_s -= (min(len(self.raw), self.tuning.median_scans) + len(self.medians) - 2) / 2 * self.tuning.scan_s
        if not self.t_s:
            self.trough = self.peak = level
            self.rose_s = t_s
        else:
            t_s = max(t_s, self.t_s[-1])
            kept = math.exp((self.t_s[-1] - t_s) / LEAK_S)
            self.trough = min(level, level + (self.trough - level) * kept)
            self.peak = max(level, level + (self.peak - level) * kept)
        self.t_s.append(t_s)
        self.level.append(level)
        if self.exhaling:
            return self._while_exhaling(t_s, level)
        if (
            level - self.trough > RISE * self.swing
            and level - self.trough > self._least_rise(t_s)
            and not self._began_high()
        ):
            self.base = min(self.level[bisect_left(self.t_s, self.t_s[-2] - LEAK_S) :])
            self.exhaling, self.at_edge, self.rose_s, self.peak = True, False, t_s, level
        elif self.at_edge:
            return self._at_edge(t_s, level)
        elif t_s - self.t_s[0] > 2 * LEAK_S:
            self._forget(bisect_left(self.t_s, t_s - LEAK_S))
        return None

    def interrupt(self, *, mostly_seen: bool) -> Pulse | None:
        """The exhalation that is under way as the scans stop."""
        if not self.exhaling:
            return None
        height = max(self.level[bisect_left(self.t_s, self.rose_s) :]) - self.base
        start_s, end_s = self._start_s(height), self.t_s[-1]
        shortest_s = MOSTLY * median(self.lengths_s) if mostly_seen else 0.0
        if end_s <= start_s or not shortest_s <= end_s - start_s <= self.max_exhalation_s:
            return None
        return self._pulse(start_s, end_s, height, cut=True)

    def _smooth(self, value: float) -> float:
        tuning, raw = self.tuning, self.raw
        raw.append(value)
        del raw[: -max(tuning.median_scans, 2)]
        if tuning.median_scans > 1:
            value = sorted(raw)[(len(raw) - 1) // 2]
        elif tuning.length_s >= RESOLVED_SCANS * tuning.scan_s:
            # Scans are too slow to wait for a median. Holding back only rises stops a spike and delays no report.
            value = min(value, raw[0] + max(0.8 * RISE * self.swing, RISE_IN_NOISE * tuning.noise))
        self.medians.append(value)
        del self.medians[: -tuning.mean_scans]
        return sum(self.medians) / len(self.medians)

    def _is_due(self, t_s: float) -> bool:
        return self.last_end_s is not None and t_s - self.last_end_s < PAUSE_CYCLES * self.tuning.cycle_s

    def _least_rise(self, t_s: float) -> float:
        tuning = self.tuning
        if self._is_due(t_s):
            noise = tuning.noise / math.sqrt(tuning.mean_scans)
            return max(RISE * self.swing, min(RISE_IN_NOISE * noise, NOISY_RISE * self.swing))
        # Noise grows with the signal, so a pause in room air is far quieter than one at the level of the peaks.
        height = min(max(1 - (tuning.top - self.trough) / self.swing, 0), 1)
        noise = (tuning.trough_noise + height * (tuning.noise - tuning.trough_noise)) / math.sqrt(tuning.mean_scans)
        return max(RISE * self.swing, min(RISE_IN_NOISE_AFTER_PAUSE * noise, RISE_AFTER_PAUSE * self.swing))

    def _began_high(self) -> bool:
        """Whether the scans began part of the way up a rise, whose foot is then not the baseline."""
        return self.at_edge and self.level[0] == min(self.level) > self.tuning.top - self.swing / 2

    def _at_edge(self, t_s: float, level: float) -> Pulse | None:
        usual_s = median(self.lengths_s)
        if t_s - self.rose_s > min(2 * usual_s, self.max_exhalation_s):
            self.at_edge = False
        elif self.peak - level > FALL * self.swing:
            self.at_edge = False
            top = max(self.level)
            end_s = self._end_s(self.peak - (1 - END_LEVEL) * self.swing)
            self._forget(-1)
            if abs(top - self.tuning.top) < self.swing / 2 and end_s > self.rose_s:
                self.last_end_s = end_s
                return self._pulse(self.rose_s, end_s, self.swing, cut=True)
        return None

    def _while_exhaling(self, t_s: float, level: float) -> Pulse | None:
        # The first breath into a slow inlet rises from room air, and falls back only by the usual swing.
        reach = min(self.peak - self.base, 1.5 * self.swing)
        fall = self.peak - level
        ended = fall > FALL * reach and fall > 0.8 * min(self._least_rise(t_s), NOISY_RISE * self.swing)
        if not ended and level > self.base and t_s - self.rose_s <= self.max_exhalation_s + LEAK_S:
            return None
        pulse = self._measure(reach) if ended else None
        self.exhaling, self.trough = False, level
        self._forget(-1)
        return pulse

    def _measure(self, reach: float) -> Pulse | None:
        height = max(self.level[bisect_left(self.t_s, self.rose_s) :]) - self.base
        start_s, end_s = self._start_s(height), self._end_s(self.peak - (1 - END_LEVEL) * reach)
        if not self._is_breath(start_s, end_s, height):
            return None
        pulse = self._pulse(start_s, end_s, height, cut=False)
        self.last_end_s = end_s
        self.heights = [*self.heights, height][-REMEMBERED:]
        self.lengths_s = [*self.lengths_s, end_s - start_s][-REMEMBERED:]
        self.swing = median(self.heights)
        return pulse

    def _is_breath(self, start_s: float, end_s: float, height: float) -> bool:
        scan_s, usual_s = self.tuning.scan_s, median(self.lengths_s)
        if height * (end_s - start_s) < SMALLEST * self.swing * min(usual_s, TIDAL_S):
            return False
        shortest_s = min(max(SHORTEST * usual_s, SHORTEST_S[0]), SHORTEST_S[1])
        # Interpolation makes one scan alone about one scan long, and two about two.
        one_scan_s = 1.4 * scan_s
        if usual_s >= RESOLVED_SCANS * scan_s:
            if self.last_end_s is not None and start_s - self.last_end_s < one_scan_s < self.tuning.cycle_s / 8:
                return False  # the rest of a breath in which one scan dropped out
            shortest_s = max(shortest_s, one_scan_s)
        elif not self._is_due(start_s):
            shortest_s = max(shortest_s, min(one_scan_s, MOSTLY * usual_s))
        return shortest_s <= end_s - start_s <= self.max_exhalation_s

    def _pulse(self, start_s: float, end_s: float, height: float, *, cut: bool) -> Pulse:
        usual_s = median(self.lengths_s)
        return Pulse(
            start_s=start_s, end_s=end_s, height=height, usual_height=self.swing, usual_length_s=usual_s, cut=cut
        )

    def _start_s(self, height: float) -> float:
        row = bisect_left(self.t_s, self.rose_s)
        while self.level[row] < self.base + height / 2:
            row += 1
        threshold = self.base + START_LEVEL * height
        while row > 0 and self.level[row] > threshold:
            row -= 1
        return self._crossing_s(row, threshold)

    def _end_s(self, threshold: float) -> float:
        row = len(self.level) - 2
        while row > 0 and self.level[row] < threshold:
            row -= 1
        return self._crossing_s(row, threshold)

    def _crossing_s(self, row: int, threshold: float) -> float:
        """When the tracer passed `threshold`, between a row and the next."""
        change = self.level[row + 1] - self.level[row]
        share = min(max((threshold - self.level[row]) / change, 0), 1) if change else 0
        return self.t_s[row] + share * (self.t_s[row + 1] - self.t_s[row])

    def _forget(self, rows: int) -> None:
        del self.t_s[:rows], self.level[:rows]

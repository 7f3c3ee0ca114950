"""Keeps out the damaged readings that a checksum, or the lack of one, lets through."""

import math

from msgspec.structs import replace

from .events import Noise, Reading

# A checksum misses one damaged frame in 128 or 256, so where none has failed for this many frames, none has slipped by.
WARY_READINGS = 1000
NEAR_COUNTS = 4  # a first reading is borne out by a second within this many counts
LEAP_INTERVALS = 3.0  # a time is doubted when it is this many of the last interval ahead

# A spike stands clear of both its neighbours by all three of these. No CO2 cell fills and empties in two samples.
LEAST_SPIKE_PERCENT = 0.3  # by volume; about a capnograph's stated accuracy of 2 mmHg
SPIKE_SLOPES = 2.0  # times the step before it, which spares the top of an infant's short breath
SPIKE_ROUGHNESSES = 15.0  # times the mean by which readings stand clear, which for white noise is over 7 SD
ROUGHNESS_READINGS = 100
SPIKE_PERIOD_S = 0.1  # at a slower rate, one reading can be a whole plateau


class Screen:
    """A reading that does not follow from the last is held until the next bears it out. Others pass at once.

    `percent` is 1% of CO2 in the readings' own units, or None to look for no spikes.
    """

    def __init__(self, checksummed: bool, percent: float | None) -> None:
        self._checksummed = checksummed
        self._least = math.inf if percent is None else LEAST_SPIKE_PERCENT * percent
        self._roughness = (percent or 0.0) / SPIKE_ROUGHNESSES  # until it is learnt, a spike is 1%
        self._clean = WARY_READINGS  # readings since the last noise
        self._lost, self._noise = 0.0, False
        self._before: Reading | None = None
        self._last: Reading | None = None
        self._held: Reading | None = None

    def feed(self, event: Reading | Noise) -> list[Reading]:
        if isinstance(event, Noise):
            self._clean, self._lost, self._noise = 0, self._lost + event.readings, True
            return []
        self._clean += 1
        if self._noise:
            lost = max(1, round(self._lost)) if self._lost else 0
            event, self._lost, self._noise = replace(event, lost=lost, after_noise=True), 0.0, False
        passed = []
        if (held := self._held) is not None:
            self._held = None
            if self._refuted(held, event):
                event = replace(event, lost=held.lost + 1 + event.lost, after_noise=True)
            else:
                passed.append(self._pass(held))
        if self._doubtful(event):
            self._held = event
            return passed
        return [*passed, self._pass(event)]

    def finish(self) -> list[Reading]:
        """No reading will follow on from these. One in doubt passes only if there has been no sign of damage."""
        held = self._held
        self._before = self._last = self._held = None
        return [held] if held is not None and self._clean >= WARY_READINGS else []

    @property
    def _wary(self) -> bool:
        return not self._checksummed or self._clean < WARY_READINGS

    def _pass(self, reading: Reading) -> Reading:
        if self._before and self._last and (clear := _clearance(self._before, self._last, reading)) is not None:
            self._roughness += (clear - self._roughness) / ROUGHNESS_READINGS
        self._before, self._last = self._last, reading
        return reading

    def _spike(self) -> float:
        before, last = self._before, self._last
        if last and last.time_s is not None and not (before and _ahead(before, last) <= 2 * SPIKE_PERIOD_S):
            return math.inf  # twice, since a line may have been lost between them
        slope = abs(last.values[0] - before.values[0]) if before and last else 0.0
        return max(self._least, SPIKE_SLOPES * slope, SPIKE_ROUGHNESSES * self._roughness)

    def _doubtful(self, reading: Reading) -> bool:
        if (last := self._last) is None:
            return reading.counter is not None
        if reading.counter is not None and reading.counted_from(last) != 1:
            return True
        if reading.time_s is not None:
            usual_s = _ahead(self._before, last) if self._before else 0.0
            if not 0 < _ahead(last, reading) <= LEAP_INTERVALS * usual_s:
                return True
        leaps = abs(reading.values[0] - last.values[0]) > self._spike()
        return self._wary and (leaps or reading.condition != last.condition)

    def _refuted(self, held: Reading, following: Reading) -> bool:
        if (last := self._last) is None:
            return self._wary and not 0 < following.counted_from(held) <= NEAR_COUNTS
        if held.counter is not None or held.time_s is not None:
            # A clock that has jumped takes the following reading with it. A damaged one leaves it in line.
            to_held, to_following = _ahead(last, held), _ahead(last, following)
            in_turn = held.counter is not None and to_held == 1
            if not (in_turn or 0 < to_held < to_following or to_held < to_following <= 0):
                return True
        if not self._wary:
            return False
        if held.condition != last.condition:
            return following.condition == last.condition
        return (_clearance(last, held, following) or 0.0) > self._spike()


def _ahead(earlier: Reading, later: Reading) -> float:
    """In seconds or in counts."""
    if earlier.time_s is not None and later.time_s is not None:
        return later.time_s - earlier.time_s
    return later.counted_from(earlier)


def _clearance(before: Reading, middle: Reading, after: Reading) -> float | None:
    """How far the middle value lies outside the other two, if all are measurements."""
    if before.condition or middle.condition or after.condition:
        return None
    low, high = sorted((before.values[0], after.values[0]))
    return max(low - middle.values[0], middle.values[0] - high, 0.0)

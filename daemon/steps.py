"""Notices when the wall clock steps, and reads earlier times as the clock would give them now."""

import logging
import math
from collections import deque
from typing import NamedTuple

from .clock import Clock

log = logging.getLogger(__name__)

STEP_MS = 500.0  # NTP slews the two clocks alike, so between two looks they part by far less
READING_S = 0.05  # a look that took longer was interrupted, and would show a step that never was
STEPS_KEPT = 100


class _Span(NamedTuple):
    """The times that the clock gave between two steps, and by how much it has stepped since."""

    from_ms: float
    to_ms: float
    since_ms: float


class Steps:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._looked_s = clock, clock.steady_s()
        self._skew_ms = clock.wall_ms() - 1000 * self._looked_s
        self._from_ms, self._earlier = -math.inf, deque[_Span](maxlen=STEPS_KEPT)

    def look(self) -> float:
        """By how much it has stepped since the last look, which is nearly always 0."""
        now_s = self._clock.steady_s()
        skew_ms = self._clock.wall_ms() - 1000 * now_s
        if self._clock.steady_s() - now_s > READING_S:
            return 0.0
        step_ms = skew_ms - self._skew_ms if abs(skew_ms - self._skew_ms) > STEP_MS else 0.0
        if step_ms:
            log.warning("the wall clock has stepped by %+.1f s", step_ms / 1000)
            spans = [*self._earlier, _Span(self._from_ms, self._skew_ms + 1000 * now_s, 0.0)]
            self._earlier.clear()
            self._earlier.extend(span._replace(since_ms=span.since_ms + step_ms) for span in spans)
            self._from_ms = skew_ms + 1000 * self._looked_s
        self._skew_ms, self._looked_s = skew_ms, now_s
        return step_ms

    def as_now(self, time_ms: float) -> float:
        """A time that the clock has given twice, as after a step back, is taken for the later one."""
        if not self._earlier or self._from_ms - 1 <= time_ms <= self._clock.wall_ms() + STEP_MS:
            return time_ms
        spans = (span for span in reversed(self._earlier) if span.from_ms - 1 <= time_ms <= span.to_ms + STEP_MS)
        return time_ms + next((span.since_ms for span in spans), 0.0)

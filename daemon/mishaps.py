"""Errors that nobody foresaw, in parts that only look on. The daemon must go on taking scans without those."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager

from .clock import Clock

log = logging.getLogger(__name__)

RECENT_S = 5.0  # each part tries again well within this, so a lasting error is one entry in the log


class Mishaps:
    def __init__(self, part: str, clock: Clock) -> None:
        self._part, self._clock, self._last_s = part, clock, -math.inf

    @property
    def recent(self) -> bool:
        return self._clock.steady_s() - self._last_s < RECENT_S

    @contextmanager
    def caught(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            if not self.recent:
                log.exception("%s failed, and will go on", self._part)
            self._last_s = self._clock.steady_s()

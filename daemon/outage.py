"""Whether the store takes scans, and when to try it again."""

import logging
import math

from ..storage.log import Log, StoreError
from . import disk
from .clock import Clock
from .settings import Settings

log = logging.getLogger(__name__)

FAULT_S = 5.0  # an outage counts for this much longer, in which drivers come back and their backlogs begin to arrive
RETRY_S = (0.5, 4.0)  # the first wait after a failed write, and the longest for a store that keeps failing at once
TRIAL_BYTES = 2**20  # as much as a driver has on its way at once, since a small write can fit where scans do not


class Outage:
    def __init__(self, store: Log, settings: Settings, clock: Clock) -> None:
        self.reason: str | None = None
        self._log, self._settings, self._clock = store, settings, clock
        self._last: tuple[float, str | None] = -math.inf, None  # when the last one ended, and its reason
        self._short, self._wait_s, self._retry_s = False, RETRY_S[0], -math.inf

    @property
    def fault(self) -> str | None:
        """Any thread may ask."""
        reason, (ended_s, last) = self.reason, self._last
        return reason or (last if self._clock.steady_s() - ended_s < FAULT_S else None)

    def begin(self, reason: str) -> None:
        if self.reason is not None:
            return
        again = self.fault is not None
        if not again:
            log.error("%s; drivers keep their scans until it can", reason)
        self._wait_s = min(2 * self._wait_s, RETRY_S[1]) if again else RETRY_S[0]
        self.reason, self._retry_s = reason, self._clock.steady_s() + self._wait_s

    def review(self) -> bool:
        """Whether one has just ended. Call it outside any transaction."""
        shortage = disk.shortage(self._settings.data, self._settings.reserve_mb, self._short)
        self._short, now_s = shortage is not None, self._clock.steady_s()
        if shortage is not None:
            self.begin(shortage)
        if self.reason is None or self._short or now_s < self._retry_s:
            return False
        try:
            self._log.prove_writable(TRIAL_BYTES)
        except StoreError:
            self._retry_s = self._clock.steady_s() + self._wait_s
            return False
        if self._wait_s == RETRY_S[0]:
            log.info("the store takes scans again")
        disk.keep_spare(self._settings.data)
        self._last = now_s, self.reason
        self.reason = None
        return True

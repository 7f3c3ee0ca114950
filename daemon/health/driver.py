"""Readiness and the watchdog for a driver, ours or another package's."""

import threading
import time

from .notify import Notifier


class WatchedStop(threading.Event):
    """The event that stops a driver. Every driver's loop keeps asking it, so one that has stopped asking is stuck.

    Only the main thread counts. A device that sends nothing is no reason to restart, and has an alarm of its own.
    """

    def __init__(self, notifier: Notifier) -> None:
        super().__init__()
        self._notifier = notifier
        self._fed_s: float | None = None

    def is_set(self) -> bool:
        self._note_life()
        return super().is_set()

    def wait(self, timeout: float | None = None) -> bool:
        until_s, step_s = time.monotonic() + (float("inf") if timeout is None else timeout), self._notifier.feed_s
        self._note_life()
        while step_s is not None and until_s - time.monotonic() > step_s:
            if super().wait(step_s):
                return True
            self._note_life()
        return super().wait(None if timeout is None else until_s - time.monotonic())

    def _note_life(self) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        now_s, feed_s = time.monotonic(), self._notifier.feed_s
        if self._fed_s is None:
            self._fed_s = now_s
            self._notifier.ready()
        elif feed_s is not None and now_s - self._fed_s >= feed_s:
            self._fed_s = now_s
            self._notifier.feed()

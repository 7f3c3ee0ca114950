"""The files that gave no run when they were last tried: when to try each again, and when to complain of it."""

import logging
import time
from collections.abc import Container
from dataclasses import dataclass

from ...records import InputError
from ..formats.source import UnfinishedError, cause_of
from .reading import Found

log = logging.getLogger(__name__)

THRIFT = 10  # what may be slow, as a look at a large share is, waits so many times as long as it took
PATIENCE_S = 5.0  # before a file that cannot be read is reported: it may only be half written


@dataclass(slots=True)
class _Attempt:
    found: Found | None  # it is tried again once it differs from this
    again_s: float
    since_s: float
    cause: str | None  # None while it is only unfinished
    told: bool = False


class Attempts:
    def __init__(self) -> None:
        self._attempts: dict[str, _Attempt] = {}

    def is_due(self, found: Found) -> bool:
        attempt = self._attempts.get(found.path)
        return attempt is None or (attempt.found != found and time.monotonic() >= attempt.again_s)

    def fail(self, found: Found, error: Exception, took_s: float) -> None:
        now_s, before = time.monotonic(), self._attempts.get(found.path)
        if isinstance(error.__context__, OSError):  # a `Source` has put it into words
            error = error.__context__
        if isinstance(error, InputError):
            cause, same = None if isinstance(error, UnfinishedError) else cause_of(error), found
        else:  # such as a lock, which may pass while the file stays the same
            cause, same = getattr(error, "strerror", None), None
        since_s, told = (before.since_s, before.told) if before and before.cause and cause else (now_s, False)
        self._attempts[found.path] = _Attempt(same, now_s + THRIFT * min(took_s, PATIENCE_S), since_s, cause, told)

    def succeed(self, found: Found) -> None:
        """The faults that were told are over once a run has come after them."""
        self._attempts.pop(found.path, None)
        for attempt in self._attempts.values():
            attempt.cause = None if attempt.told else attempt.cause

    def keep(self, paths: Container[str]) -> None:
        self._attempts = {path: attempt for path, attempt in self._attempts.items() if path in paths}

    def tell_faults(self) -> bool:
        """Logs each that has lasted, once, and says whether there is any."""
        now_s = time.monotonic()
        faults = [each for each in self._attempts.values() if each.cause and now_s - each.since_s >= PATIENCE_S]
        for fault in faults:
            if not fault.told:
                log.warning("a file cannot be read: %s", fault.cause)
                fault.told = True
        return bool(faults)

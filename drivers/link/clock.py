"""A driver's two clocks. Their difference, the skew, changes only when the wall clock steps."""

import sys
import time
import uuid
from functools import cache
from pathlib import Path

STEP_MS = 500.0  # NTP slews the two alike, so they part by far less
READING_MS = 50.0  # a reading that took longer was interrupted, and would show a step that never was


def now_ms() -> float:
    return time.time() * 1000


def steady_ms() -> float:
    """Linux's monotonic clock stands still in a suspension, which would look like a step."""
    return 1000 * (time.clock_gettime(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.monotonic())


def skew_ms() -> float:
    while True:
        before_ms, wall_ms = steady_ms(), now_ms()
        if steady_ms() - before_ms < READING_MS:
            return wall_ms - before_ms


def step_ms(from_skew_ms: float | None, to_skew_ms: float) -> float:
    """What to add to a time that was read at one skew, to have it at the other. An unknown skew adds nothing."""
    change_ms = 0.0 if from_skew_ms is None else to_skew_ms - from_skew_ms
    return change_ms if abs(change_ms) > STEP_MS else 0.0


@cache
def boot() -> str:
    """Two skews can be compared only if this is the same. Where the system does not say, that is within one process."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
    except OSError:
        return uuid.uuid4().hex[:8]

"""The daemon's two clocks, as one object that a test can replace."""

import sys
import time


class Clock:
    def wall_ms(self) -> float:
        """UTC epoch time, for labelling events. It can step."""
        return time.time() * 1000

    def steady_s(self) -> float:
        """For every timeout and age."""
        # Unlike the monotonic clock it counts a suspension, which would otherwise look like a step of the wall clock.
        return time.clock_gettime(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.monotonic()

"""The daemon's two clocks, as one object that a test can replace."""

import time


class Clock:
    def wall_ms(self) -> float:
        """UTC epoch time, for labelling events. It can step."""
        return time.time() * 1000

    def steady_s(self) -> float:
        """For every timeout and age."""
        return time.monotonic()

"""When scans were acquired, from when they were seen. A scan can be seen late, but never early."""

from ..link.clock import skew_ms, step_ms

DRIFT = 1e-3  # how much slower than ours an instrument's clock may run: ten times a poor crystal's error
TOLERANCE_MS = 1000.0  # of a writer's delay from one scan to the next
STEADY_MS = 5000.0  # a backlog catches up. Scans that stay equally late for this long show a pause.


class Pace:
    """The least delay yet seen ties the instrument's clock to the wall's, so a backlog keeps its own times."""

    def __init__(self, t_s: float, seen_ms: float) -> None:
        self._offset_ms, self._t_s = seen_ms - 1000 * t_s, t_s
        self._late: tuple[float, float] | None = None  # a larger offset, and since when scans have kept to it
        self.skew_ms = skew_ms()  # of the wall clock that its times are on

    def hear(self, t_s: float, seen_ms: float) -> None:
        """The scan at `t_s` had been acquired by `seen_ms`."""
        before_ms, self.skew_ms = self.skew_ms, skew_ms()
        self._offset_ms += step_ms(before_ms, self.skew_ms)
        offset_ms = seen_ms - 1000 * t_s
        most_ms = self._offset_ms + 1000 * DRIFT * max(0.0, t_s - self._t_s)
        if offset_ms <= most_ms + TOLERANCE_MS:
            self._late = None
        elif self._late is None or abs(offset_ms - self._late[0]) > TOLERANCE_MS:
            self._late = offset_ms, seen_ms
        elif seen_ms - self._late[1] >= STEADY_MS:
            most_ms, self._late = self._late[0], None
        self._offset_ms, self._t_s = min(offset_ms, most_ms), max(t_s, self._t_s)

    def time_ms(self, t_s: float) -> float:
        return max(0.0, self._offset_ms + 1000 * t_s)

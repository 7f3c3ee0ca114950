"""Makes a stream, whose times must rise, of rows whose times may not."""

import math

from ...records import Scans, wire
from .reading import Piece

BAD_ROW = "a row of the file could not be read"
# A step of so many times the one before, and of so many seconds, may be half a row with the next written onto it.
LEAP_STEPS = 50
LEAP_S = 5.0


class RisingTimes:
    """A row whose time goes back or leaps ahead waits for the next, and is kept only if that carries on from it."""

    def __init__(self) -> None:
        self._last_s, self._reach_s = -math.inf, math.inf  # the next time is expected between these
        self._odd: Scans | None = None
        self._hole: str | None = None
        self._pieces: list[Piece] = []

    def add(self, scans: Scans) -> None:
        first = 0
        for row, t_s in enumerate(scans.t_s.tolist()):
            if self._odd is None and self._last_s < t_s <= self._reach_s and abs(t_s) < wire.MAX_TIME_S:
                self._step_to(t_s)
            else:
                self._give(scans[first:row])
                self._judge(scans[row : row + 1])
                first = row + 1
        self._give(scans[first:])

    def miss(self) -> None:
        """A scan is lost here."""
        self._hole = BAD_ROW

    def finish(self) -> None:
        """No row is coming to speak against a leap."""
        if self._odd is not None and self._odd.t_s[0] > self._last_s:
            self._keep(self._odd)
        self._odd = None

    def pieces(self) -> list[Piece]:
        pieces, self._pieces = self._pieces, []
        return pieces

    def _judge(self, scan: Scans) -> None:
        t_s = float(scan.t_s[0])
        if not abs(t_s) < wire.MAX_TIME_S:
            self.miss()
            return
        if (odd := self._odd) is not None:
            odd_s, self._odd = float(odd.t_s[0]), None
            if odd_s < t_s <= self._last_s or (odd_s > self._last_s and not self._last_s < t_s < odd_s):
                self._keep(odd)
            else:
                self.miss()
        if self._last_s < t_s <= self._reach_s:
            self._keep(scan)
        elif t_s != self._last_s:  # a time that is only repeated, as a coarse clock gives, leaves no hole
            self._odd = scan

    def _keep(self, scan: Scans) -> None:
        t_s = float(scan.t_s[0])
        if fresh := t_s < self._last_s:
            self._last_s, self._hole = -math.inf, None
        self._step_to(t_s)
        self._give(scan, fresh)

    def _step_to(self, t_s: float) -> None:
        self._last_s, self._reach_s = t_s, t_s + max(LEAP_S, LEAP_STEPS * (t_s - self._last_s))

    def _give(self, scans: Scans, fresh: bool = False) -> None:
        if len(scans):
            self._pieces.append(Piece(scans, self._hole, fresh))
            self._hole = None

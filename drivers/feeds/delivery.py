"""Takes a followed run to the daemon, from where its acknowledgement says."""

from ...records import wire
from ..link.backlogs import Greeting, ending
from ..link.parcel import Parcel
from ..link.sender import Sender, block_rows, now_ms
from .run import FollowedRun

PREVIEWED_PIECES = 20  # more than one read of a growing file gives; what is older is not current


class ForgottenError(Exception):
    """The daemon lacks scans that it had acknowledged, as when its store was replaced. The file still has them."""


class Delivery:
    """A run is one stream. If that has ended and the file has more after all, the rest is another, its next part.

    Each part's id follows from the run's, and the daemon says how many scans each has, so nothing need be remembered.
    """

    def __init__(self, run: FollowedRun, instrument: str, connect: str) -> None:
        self.run, self._instrument, self._connect = run, instrument, connect
        self._part = self._before = 0  # and the scans of the parts before it
        self._sender: Sender | None = None

    @property
    def done(self) -> bool:
        return self.run.ended and self._sender is None and self.run.scans <= self._before

    @property
    def connected(self) -> bool:
        return self._sender is not None and self._sender.connected

    def step(self, timeout_s: float) -> bool:
        """False if there was nothing to wait for."""
        if self._sender is None:
            if self.run.scans <= self._before:
                return False
            stream = f"{self.run.stream}-{self._part}"
            hello = wire.Hello(stream=stream, instrument=self._instrument, description=self.run.description, time_ms=0)
            self._sender = Sender(self._connect, _Part(hello, self.run, self._before))
        self._sender.step(timeout_s)
        if (ack := self._sender.ack) is not None:
            self.run.release(self._before + ack.scans)
            if ack.ended:
                self.close()
                self._part, self._before = self._part + 1, self._before + ack.scans
        return True

    def close(self) -> None:
        if self._sender is not None:
            self._sender.close()
            self._sender = None


class _Part(Greeting):
    """Makes each message when it is asked for. After any doubt the sender greets again, and they are made anew."""

    def __init__(self, hello: wire.Hello, run: FollowedRun, before: int) -> None:
        super().__init__(hello)
        self._run, self._before = run, before
        self._next = self._previewed = before  # the scan
        self._over = self._holed = False

    def resume(self, ack: wire.Ack) -> None:
        self._next, self._over, self._holed = self._before + ack.scans, ack.ended, False
        if self._next < self._run.released:
            raise ForgottenError
        self._run.release(self._next)

    def get(self, seq: int) -> Parcel | None:
        stream, held = self._hello.stream, self._run.holding(self._next)
        if self._over or (held is None and not self._run.ended):
            return None
        at_its_start = held is not None and held.first == self._next > self._before
        if held is None or (at_its_start and held.piece.fresh):
            self._over = True
            return ending(stream, seq)
        if at_its_start and held.piece.hole and not self._holed:
            self._holed = True  # the daemon makes one gap of it, even if it hears of it twice
            return Parcel(wire.Hole(stream=stream, seq=seq, reason=held.piece.hole), b"", now_ms())
        scans = held.piece.scans[self._next - held.first :][: block_rows(self._hello.description)]
        first_ms, last_ms = (held.time_ms + 1000 * (scans.t_s[[0, -1]] - held.piece.scans.t_s[0])).tolist()
        self._next, self._holed = self._next + len(scans), False
        return Parcel(*wire.pack_scans(stream, seq, first_ms, scans), last_ms, held.skew_ms)

    def preview(self) -> Parcel | None:
        for held in self._run.latest(self._previewed, PREVIEWED_PIECES):
            self._previewed, scans = held.end, held.piece.scans[-block_rows(self._hello.description) :]
            if len(scans):
                return Parcel(*wire.pack_scans(self._hello.stream, 1, 0.0, scans), 0.0)
        return None

    def waiting(self, seq: int) -> int:
        """Never none while the file has more, or the daemon would close a recording that is still owed scans."""
        if self._over:
            return 0
        unsent = -(-max(0, self._run.scans - self._next) // block_rows(self._hello.description))
        return max(unsent, 0 if self._run.caught_up else 1)

"""A run that is being followed: its scans and their times, until the daemon has them."""

from collections import deque
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...records import InputError
from ..link.sender import now_ms
from .ledger import Ledger, Mark
from .pace import Pace
from .reading import ChangedError, Found, Piece, Reader
from .survey import Tally

PIECE_BYTES = 600  # what Python takes for a piece, besides its numbers


class Held(NamedTuple):
    first: int  # how many of the run's scans come before it
    piece: Piece
    time_ms: float  # when its first scan was acquired
    skew_ms: float  # of the wall clock that this time is on

    @property
    def end(self) -> int:
        return self.first + len(self.piece.scans)

    @property
    def size(self) -> int:
        return PIECE_BYTES + self.piece.scans.t_s.nbytes + self.piece.scans.values.nbytes


class FollowedRun:
    """It is read on while the daemon is away, since its file may be written over before that is back."""

    def __init__(self, stream: str, pace: Pace, reader: Reader, found: Found, ledger: Ledger) -> None:
        self.stream, self.description = stream, reader.description
        self.scans = 0  # read so far
        self.released = 0  # that the daemon has, which after a restart is more
        self.held_bytes = 0
        self.ended = self.caught_up = False
        self.step_s = 0.0  # between the last two scans
        self.read_as: Found | None = None  # the file as it was, at the latest, when all of it had been read
        self._pace, self._ledger = pace, ledger
        self._held: deque[Held] = deque()
        self._last_ms = 0.0
        self.move_to(reader, found)

    def move_to(self, reader: Reader, found: Found) -> None:
        """The same run goes on in another file, as when it is zipped or renamed."""
        self.reader, self.found, self._tally = reader, found, Tally()
        self.inode = found.inode  # of the file that was last read; `found` may be older, or already its successor

    def read(self) -> bool:
        """Whether there was more. Raises as its reader does."""
        self.caught_up = True  # also if it raises, since no more is then to be had
        inode = Path(self.found.path).stat().st_ino  # before the read, which shows that the file is still this run's
        pieces = self.reader.read()
        self.caught_up = pieces is None
        if pieces is None:
            self.read_as = self.found
        if pieces or inode != self.inode:
            self._take(pieces or [])
            self.inode = inode
            self._ledger.note(Mark(self.stream, self._tally.scans, self._tally.checksum), inode)
        return pieces is not None

    def end(self) -> None:
        """What comes of this is not marked in the ledger: a last line may yet turn out to be longer."""
        with suppress(ChangedError, InputError, OSError):
            self._take(self.reader.rest())
        self.ended = self.caught_up = True

    def holding(self, scan: int) -> Held | None:
        return next((held for held in self._held if held.end > scan), None)

    def latest(self, after: int, most: int) -> list[Held]:
        """The last pieces that have scans beyond so many."""
        return [held for held in islice(reversed(self._held), most) if held.end > after][::-1]

    def release(self, scans: int) -> None:
        self.released = max(self.released, scans)
        while self._held and self._held[0].end <= self.released:
            self.held_bytes -= self._held.popleft().size

    def _take(self, pieces: list[Piece]) -> None:
        if not pieces:
            return
        seen_ms, before_s, count = now_ms(), self._tally.last_s, self._tally.scans
        starts_s = [self._tally.add(piece) for piece in pieces]
        if count or len(pieces[-1].scans) > 1:
            t_s = pieces[-1].scans.t_s
            self.step_s = float(t_s[-1] - t_s[-2]) if len(t_s) > 1 else self._tally.last_s - before_s
        self._pace.hear(self._tally.last_s, seen_ms)
        for piece, start_s in zip(pieces, starts_s, strict=True):
            first, count, t_s = count, count + len(piece.scans), piece.scans.t_s
            if count <= self.scans:
                continue
            # No scan is dated before the one that it follows, though a file be written faster than it was acquired.
            time_ms = max(self._pace.time_ms(start_s), min(self._last_ms, seen_ms))
            self._last_ms = time_ms + 1000 * float(t_s[-1] - t_s[0])
            if (known := self.scans - first) > 0:
                piece, time_ms = Piece(piece.scans[known:]), time_ms + 1000 * float(t_s[known] - t_s[0])
            self._held.append(Held(self.scans, piece, time_ms, self._pace.skew_ms))
            self.scans, self.held_bytes = count, self.held_bytes + self._held[-1].size
        self.release(self.released)

"""Which stream a file is. It is told by the scans, since a name may be used again and a run may be renamed."""

import threading
import zlib
from typing import NamedTuple

import msgspec
import numpy as np

from ...records import InputError
from ..formats.source import UnfinishedError
from ..link.sender import now_ms
from .ledger import Ledger, Mark, digest
from .pace import Pace
from .reading import Found, Piece, Reader


class Tally:
    """Counts a reader's scans, in a way that does not depend on how they were cut into pieces."""

    def __init__(self) -> None:
        self.scans = self.checksum = 0
        self.last_s = 0.0  # on a clock that runs on where the file's begins again
        self._shift_s = 0.0

    def checksum_with(self, piece: Piece, rows: int) -> int:
        table = np.column_stack([piece.scans.t_s[:rows], piece.scans.values[:rows]]) + 0.0  # without -0
        return zlib.crc32(np.where(np.isnan(table), np.inf, table).tobytes(), self.checksum)  # NaN has many forms

    def add(self, piece: Piece) -> float:
        """The time of its first scan, on that clock."""
        t_s = piece.scans.t_s
        if piece.fresh:
            self._shift_s = self.last_s - float(t_s[0])
        self.checksum, self.scans = self.checksum_with(piece, len(t_s)), self.scans + len(t_s)
        self.last_s = float(t_s[-1]) + self._shift_s
        return float(t_s[0]) + self._shift_s


class Survey(NamedTuple):
    stream: str
    pace: Pace
    has_news: bool  # scans beyond those that were read of that stream before
    fault: InputError | None  # which follows its scans


def survey(reader: Reader, found: Found, ledger: Ledger, stop: threading.Event) -> Survey:
    """Reads a file through for the stream that it is, and for its last scan, which was written when the file was."""
    tally, first, fault = Tally(), None, None
    marks: dict[Mark, bool] = {}  # and whether the file bears each out
    while not stop.is_set():
        try:
            if (pieces := reader.read()) is None:
                break
        except InputError as error:
            fault = error
            break
        for piece in pieces:
            if first is None:
                first = digest(msgspec.json.encode(reader.description), tally.checksum_with(piece, 1))
                marks = dict.fromkeys(
                    ledger.marks(reader.name, 0 if reader.unique else found.inode, first), reader.unique
                )
            for mark in marks:
                rows = mark.scans - tally.scans
                marks[mark] |= 0 <= rows <= len(piece.scans) and tally.checksum_with(piece, rows) == mark.checksum
            tally.add(piece)
    if first is None or stop.is_set():
        raise fault or UnfinishedError("there is no scan yet")
    pace = Pace(tally.last_s, min(reader.modified_ns() / 1e6, now_ms()))
    if mark := next((mark for mark, same in marks.items() if same), None):
        return Survey(mark.stream, pace, tally.scans > mark.scans, fault)
    return Survey(ledger.begin(reader.name, found.inode, first), pace, True, fault)

"""Queries on raw data: events, the files of runs, and how far processors have got through them."""

import math
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing

from ..codec import unpack_event
from ..rows import LoggedEvent, PairingRow, WaitingRun
from .connection import PAGE, Connection

SET_BACK_MS = 2000  # a block that seems to begin less before the last one may only have been stamped unevenly


class ScanQueries(Connection):
    def checkpoint(self, recording: str, version: str) -> tuple[int, bytes] | None:
        """The last event that a saved state has seen, and the state, if that version of the code saved it."""
        query = "SELECT event, state FROM checkpoints WHERE recording = ? AND version = ?"
        return next(iter(self._db.execute(query, (recording, version)).fetchall()), None)

    def last_event(self) -> int:
        return self._value("SELECT coalesce(max(n), 0) FROM events")

    def events(self, recording: str, after: int = 0, page: int = PAGE // 10) -> Iterator[LoggedEvent]:
        query = f"SELECT n, time_ms, data FROM events WHERE recording = ? AND n > ? ORDER BY n LIMIT {page}"
        try:
            while rows := self._db.execute(query, (recording, after)).fetchall():
                for n, time_ms, data in rows:
                    yield LoggedEvent(n, time_ms, unpack_event(data))
                after = rows[-1][0]
        except (sqlite3.Error, zlib.error) as error:  # which a host would take for its processor's
            self.note_damage(error)
            raise

    def last_event_over_by(self, instrument: str, time_ms: float) -> int:
        """The instrument's last event that was over by then, or came before its wall clock was last set back; or 0."""
        last = "(SELECT max(n) FROM events WHERE recording = recordings.id)"
        query = f"SELECT id FROM recordings WHERE instrument = ? AND scans ORDER BY {last} DESC"
        next_ms = math.inf
        for (recording,) in self._db.execute(query, (instrument,)).fetchall():
            query = "SELECT n, time_ms FROM events WHERE recording = ? ORDER BY n DESC"
            with closing(self._db.execute(query, (recording,))) as events:
                for n, began_ms in events:
                    if next_ms <= time_ms or began_ms > next_ms + SET_BACK_MS:
                        return n
                    next_ms = began_ms
        return 0

    def next_recording(self, instrument: str, after: int, likely: str | None) -> tuple[str, str] | None:
        """The recording, and its stream, that holds the instrument's next event. `likely` saves a search."""
        following = "SELECT min(n) FROM events WHERE recording = recordings.id AND n > ?1"
        query = f"SELECT id, stream, ({following}) AS next, state FROM recordings WHERE "
        for id_, stream, next_, state in self._db.execute(query + "id = ?2", (after, likely)).fetchall():
            if next_ is not None:
                return id_, stream
            if state == "open":
                return None
        query += "instrument = ?2 AND next IS NOT NULL ORDER BY next LIMIT 1"
        return next((row[:2] for row in self._db.execute(query, (after, instrument)).fetchall()), None)

    def pairings(self) -> list[PairingRow]:
        return [PairingRow(*row) for row in self._db.execute("SELECT * FROM pairings")]

    def chunks(self, stream: str) -> Iterator[bytes]:
        query, after = "SELECT seq, data FROM chunks WHERE stream = ? AND seq > ? ORDER BY seq LIMIT 1", 0
        while rows := self._db.execute(query, (stream, after)).fetchall():
            ((after, data),) = rows
            yield zlib.decompress(data)

    def run_file(self, recording: str) -> Iterator[bytes] | None:
        """The bytes of a GC-MS run, or None for a recording that is not one."""
        stream = self._value("SELECT stream FROM runs JOIN files USING (sha256) WHERE recording = ?", recording)
        return None if stream is None else self.chunks(stream)

    def waiting_runs(self) -> list[WaitingRun]:
        """In the order that they were completed."""
        query = "SELECT recording, late FROM runs WHERE NOT analysed ORDER BY n"
        return [WaitingRun(recording, bool(late)) for recording, late in self._db.execute(query)]

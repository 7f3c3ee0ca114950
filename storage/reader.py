"""Queries on the log. Each is short, because a long reader makes the write-ahead log grow."""

import dataclasses
import math
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, Self

import msgspec

from ..records import Description
from ..records.streams import Kind, Origin
from . import schema
from .codec import unpack_event
from .damage import is_damage, suspect
from .rows import AlarmRow, Bound, LoggedEvent, LoggedResult, PairingRow, RecordingRow, StreamRow, WaitingRun

PAGE = 200
SET_BACK_MS = 2000  # a block that seems to begin less before the last one may only have been stamped unevenly

_STREAM = ", ".join(field.name for field in dataclasses.fields(StreamRow))
_RECORDING = ", ".join(field.name for field in dataclasses.fields(RecordingRow))
_KEPT = "(SELECT * FROM recordings WHERE id NOT IN (SELECT recording FROM deletions WHERE whole)) AS recordings"


class Reader:
    """Belongs to the thread that made it."""

    def __init__(self, db: sqlite3.Connection, folder: Path | None = None) -> None:
        self._db, self.folder = db, folder

    @classmethod
    def beside(cls, folder: Path) -> Self:
        """A read-only view of a store that is in the current format."""
        return cls(schema.connect_to_read(folder / schema.FILE_NAME), folder)

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.note_damage(error)
        self.close()

    def note_damage(self, error: BaseException | None) -> None:
        if self.folder is not None and is_damage(error):
            suspect(self.folder)

    def rows(self, query: str, *arguments: Any) -> list[Any]:
        """For the modules beside this one, which keep their own queries."""
        return self._db.execute(query, arguments).fetchall()

    def _value(self, query: str, *arguments: Any) -> Any:
        rows = self._db.execute(query, arguments).fetchall()
        return rows[0][0] if rows else None

    def store_id(self) -> str:
        return self._value("SELECT id FROM store")

    def _streams(self, where: str, *arguments: Any) -> list[StreamRow]:
        streams = [StreamRow(*row) for row in self._db.execute(f"SELECT {_STREAM} FROM streams {where}", arguments)]
        for stream in streams:
            stream.ended = bool(stream.ended)
        return streams

    def stream(self, stream: str) -> StreamRow | None:
        return next(iter(self._streams("WHERE id = ?", stream)), None)

    def current_streams(self) -> list[StreamRow]:
        """One for each instrument: that with an open recording, or else the newest."""
        ranked = "SELECT n, row_number() OVER (PARTITION BY instrument ORDER BY recording IS NULL, n DESC) AS place"
        return self._streams(f"WHERE n IN (SELECT n FROM ({ranked} FROM streams) WHERE place = 1)")

    def description(self, stream: str) -> Description:
        text = self._value("SELECT description FROM descriptions WHERE stream = ?", stream)
        return msgspec.json.decode(text, type=Description)

    def is_described_as(self, stream: str, description: Description) -> bool:
        """One that retention, `erase` or damage may have changed is taken at its driver's word."""
        forgotten = self._value("SELECT 1 FROM forgotten_streams WHERE stream = ?", stream)
        return bool(forgotten) or self.description(stream) == description

    def _recordings(self, where: str, *arguments: Any) -> list[RecordingRow]:
        return [RecordingRow(*row) for row in self._db.execute(f"SELECT {_RECORDING} FROM {_KEPT} {where}", arguments)]

    def _newest_recording(self, condition: str, *arguments: Any) -> RecordingRow | None:
        return next(iter(self._recordings(f"WHERE {condition} ORDER BY n DESC LIMIT 1", *arguments)), None)

    def recording(self, recording: str) -> RecordingRow | None:
        return self._newest_recording("id = ?", recording)

    def recordings(self, instrument: str | None = None, last: int = -1) -> list[RecordingRow]:
        """Oldest first."""
        where = "WHERE ?1 IS NULL OR instrument = ?1 ORDER BY n DESC LIMIT ?2"
        return self._recordings(where, instrument, last)[::-1]

    def latest_part(self, plan: str) -> RecordingRow:
        """The planned recording, or the last one that continues it."""
        return self._recordings("WHERE plan = ? ORDER BY n DESC LIMIT 1", plan)[0]

    def latest_of_stream(self, stream: str) -> str | None:
        """Its driver is told the id even when that recording has been deleted."""
        kept = self._value("SELECT id FROM recordings WHERE stream = ? ORDER BY origin_s DESC LIMIT 1", stream)
        return kept or self._value("SELECT recording FROM forgotten_streams WHERE stream = ?", stream)

    def scans_deleted_ms(self, recording: str) -> int | None:
        return self._value("SELECT scans_deleted_ms FROM recordings WHERE id = ?", recording)

    def latest_of_air(self, instrument: str) -> RecordingRow | None:
        return self._newest_recording("instrument = ? AND role IN ('background', 'blank')", instrument)

    def latest_in_unnamed_series(self, instrument: str) -> RecordingRow | None:
        unnamed = "(SELECT name FROM series WHERE series.id = recordings.series) IS NULL"
        return self._newest_recording(f"instrument = ? AND {unnamed}", instrument)

    def scored_runs(self, instrument: str, series: str, summary: str) -> list[RecordingRow]:
        """Those with feature values and a summary of that kind, oldest first."""
        has = "EXISTS (SELECT 1 FROM results WHERE recording = recordings.id AND kind = ?)"
        where = f"WHERE series = ? AND instrument = ? AND {has} AND {has} AND stream NOT IN replaced_streams ORDER BY n"
        return self._recordings(where, series, instrument, "feature_values", summary)

    def failed_runs(self, last: int, since_ms: float) -> list[RecordingRow]:
        """Oldest first."""
        newest = "SELECT recording FROM failed_runs ORDER BY n DESC LIMIT ?"
        return self._recordings(f"WHERE id IN ({newest}) AND created_ms >= ? ORDER BY n", last, since_ms)

    def series_named(self, name: str) -> str | None:
        return self._value("SELECT id FROM series WHERE name = ?", name)

    def series_name(self, series: str) -> str | None:
        return self._value("SELECT name FROM series WHERE id = ?", series)

    def setup(self, recording: str) -> str | None:
        return self._value("SELECT setup FROM setups WHERE recording = ?", recording)

    def private(self, owner: str) -> dict[str, str]:
        return dict(self._db.execute("SELECT field, value FROM private WHERE owner = ?", (owner,)))

    def bounds(self, instrument: str, start: int) -> list[Bound]:
        """The instrument's bounds from number `start` on."""
        query = "SELECT n, at_ms, plan FROM bounds WHERE instrument = ? AND n >= ? ORDER BY n"
        return [Bound(*row) for row in self._db.execute(query, (instrument, start))]

    def latest_plan(self, instrument: str) -> str | None:
        return self._value("SELECT plan FROM bounds WHERE instrument = ? ORDER BY n DESC LIMIT 1", instrument)

    def unclaimed_plan(self, instrument: str, at_ms: float) -> str | None:
        """The plan that was in force at that time, if no stream has it or has put scans in it."""
        query = """
            SELECT id FROM recordings
            WHERE id = (SELECT plan FROM bounds WHERE instrument = ? AND at_ms <= ? ORDER BY n DESC LIMIT 1)
            AND stream IS NULL AND NOT EXISTS (SELECT 1 FROM streams WHERE streams.plan = recordings.id)
        """
        return self._value(query, instrument, at_ms)

    def instruments_with_a_plan(self) -> list[str]:
        query = "SELECT instrument, max(n), plan FROM bounds GROUP BY instrument"
        return [instrument for instrument, _, plan in self._db.execute(query) if plan is not None]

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

    def last_result(self) -> int:
        return self._value("SELECT coalesce(max(n), 0) FROM results")

    def next_number(self, recording: str | None, kind: str) -> int:
        query = "SELECT max(number) FROM results WHERE recording IS ? AND kind = ?"
        last = self._value(query, recording, kind)
        return 0 if last is None else last + 1

    def results(self, after: int, kind: str | None = None) -> list[LoggedResult]:
        """The next page of results, in the order that they were committed."""
        query = f"""
            SELECT n, instrument, kind, late, stored_ms, payload FROM results
            WHERE n > ?1 AND {"?2 IS NULL" if kind is None else "kind = ?2"} ORDER BY n LIMIT {PAGE}
        """
        return [LoggedResult(*row) for row in self._db.execute(query, (after, kind))]

    def latest_result(self, recording: str, kind: str) -> str | None:
        query = "SELECT payload FROM results WHERE recording = ? AND kind = ? ORDER BY number DESC LIMIT 1"
        return self._value(query, recording, kind)

    def results_of(self, recording: str, kind: str) -> list[str]:
        query = "SELECT payload FROM results WHERE recording = ? AND kind = ? ORDER BY number"
        return [payload for (payload,) in self._db.execute(query, (recording, kind))]

    def results_of_instrument(self, instrument: str, kind: str, series: str | None = None) -> list[str]:
        """Oldest first. Without a series it is meant for kinds that are rare, such as calibrations."""
        tables = "results CROSS JOIN recordings" if series is None else "recordings CROSS JOIN results"
        query = f"""
            SELECT payload FROM {tables} ON recordings.id = results.recording
            WHERE kind = ?1 AND recordings.instrument = ?2 AND {"?3 IS NULL" if series is None else "series = ?3"}
            ORDER BY results.n
        """
        return [payload for (payload,) in self._db.execute(query, (kind, instrument, series))]

    def alarms(self) -> list[AlarmRow]:
        return [AlarmRow(*row) for row in self._db.execute("SELECT * FROM alarms ORDER BY instrument, name")]

    def devices(self) -> list[tuple[str, Kind | None, Origin]]:
        return self._db.execute("SELECT instrument, kind, origin FROM devices").fetchall()

    def cursor(self, output: str) -> int:
        """The last result that the output has delivered."""
        return self._value("SELECT result FROM cursors WHERE output = ?", output) or 0

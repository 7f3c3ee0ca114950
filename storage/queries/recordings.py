"""Queries on streams, recordings, series and plans."""

import dataclasses
from typing import Any

import msgspec

from ...records import Description
from ...records.streams import Kind, Origin
from ..rows import Bound, RecordingRow, StreamRow
from .connection import Connection

_STREAM = ", ".join(field.name for field in dataclasses.fields(StreamRow))
_RECORDING = ", ".join(field.name for field in dataclasses.fields(RecordingRow))
_KEPT = "(SELECT * FROM recordings WHERE id NOT IN (SELECT recording FROM deletions WHERE whole)) AS recordings"


class RecordingQueries(Connection):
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

    def devices(self) -> list[tuple[str, Kind | None, Origin]]:
        return self._db.execute("SELECT instrument, kind, origin FROM devices").fetchall()

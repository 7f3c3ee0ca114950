"""Reads the log from a cursor on, as batches of points."""

import zlib
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import msgspec

from ...records import Scans
from .. import schema
from ..codec import unpack_event
from ..reader import Reader
from .points import result_points, scan_points, scan_series
from .settings import EVERY_CHANNEL, InfluxSettings

MOST_ROWS = 1000  # of the log in a batch, however few points they give
ROWS_AT_ONCE = 20  # one may be a replay's block of a megabyte

DAMAGED = "it cannot be read from the store"
_DAMAGE = (msgspec.DecodeError, zlib.error, ValueError, KeyError, TypeError, IndexError)


class Batch(NamedTuple):
    points: dict[str, str | None]  # each line, and the recording that it is from
    unreadable: list[tuple[str, str | None]]  # rows that give no points: the name of each, and its recording
    cursor: int  # the last row of the log that it covers
    full: bool  # whether more may be waiting


class Feed(Reader):
    """A batch ends with a whole row of the log, so it can hold more than `batch_points`."""

    def __init__(self, folder: Path, settings: InfluxSettings, station: str, only: str | None = None) -> None:
        """`only` is a recording."""
        super().__init__(schema.connect_to_read(folder / schema.FILE_NAME))
        self._settings, self._station, self._only = settings, station, only

    def results_after(self, cursor: int) -> Batch:
        def points(n: int, _: str | None, payload: str) -> Iterable[str]:
            return result_points(self._station, n, msgspec.json.decode(payload))

        return self._batch("results", "payload", cursor, points)

    def scans_after(self, cursor: int) -> Batch:
        columns = cache(self._columns)

        def points(n: int, recording: str, time_ms: float, data: bytes) -> Iterable[str]:
            event = unpack_event(data) if columns(recording) else None
            return scan_points(columns(recording), n, time_ms, event) if isinstance(event, Scans) else ()

        return self._batch("events", "time_ms, data", cursor, points)

    def _batch(self, table: str, columns: str, cursor: int, points_of: Callable[..., Iterable[str]]) -> Batch:
        which, arguments = ("AND recording = ?", [self._only]) if self._only else ("", [])
        query = f"SELECT n, recording, {columns} FROM {table} WHERE n > ? {which} ORDER BY n LIMIT {ROWS_AT_ONCE}"
        points, unreadable = {}, []
        for _ in range(MOST_ROWS // ROWS_AT_ONCE):
            rows = self.rows(query, cursor, *arguments)
            for cursor, recording, *rest in rows:
                try:
                    points |= dict.fromkeys(points_of(cursor, recording, *rest), recording)
                except _DAMAGE:
                    unreadable.append((f"row {cursor} of the {table}", recording))
                if len(points) >= self._settings.batch_points:
                    return Batch(points, unreadable, cursor, full=True)
            if len(rows) < ROWS_AT_ONCE:
                return Batch(points, unreadable, cursor, full=False)
        return Batch(points, unreadable, cursor, full=True)

    def _columns(self, recording: str) -> dict[int, str]:
        """An ion mobility spectrum has no channels, so none of it goes out."""
        row, labels = self.recording(recording), self._settings.channels
        if row is None or row.stream is None:
            return {}
        return {
            column: scan_series(self._station, row.instrument, channel.label)
            for column, channel in enumerate(self.description(row.stream).channels)
            if EVERY_CHANNEL in labels or channel.label in labels
        }

"""A store as its users read it: plain dictionaries, with the private fields joined."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Self

import msgspec

from ..records import Description, InputError
from ..records.events import Event
from . import schema
from .damage import DamagedStore, is_damage, suspect
from .described import Row, describe, scans_of
from .history import History
from .log import Log
from .rows import LoggedResult, RecordingRow, Reprocessing

if TYPE_CHECKING:
    import pandas


class Store:
    """Reads a data folder as it was when this was made, also beside a running daemon.

    The id of a reprocessing serves wherever a recording's does. It has that recording's scans, and its own results.
    """

    def __init__(self, folder: str | Path) -> None:
        self.progress = 0.0  # from 0 to 1 through the latest call of `results` or `scans`
        folder = Path(folder)
        self._path = folder / schema.FILE_NAME
        version = schema.stored_format(self._path)
        if version == 0:
            raise InputError(f"{folder}: there is no breathd store here")
        if version < len(schema.MIGRATIONS):
            Log(folder).close()
        with self._reading():
            self._reader = History.beside(folder)
            self._last_result, self._last_event = self._reader.last_result(), self._reader.last_event()

    def close(self) -> None:
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, zlib.error, msgspec.DecodeError) as error:
            if is_damage(error) or isinstance(error, msgspec.DecodeError):
                suspect(self._path.parent)
                raise DamagedStore(self._path, str(error)) from None
            raise InputError(f"{self._path}: the store cannot be read: {error}") from None

    def recordings(self, instrument: str | None = None) -> list[Row]:
        with self._reading():
            return [describe(self._reader, row) for row in self._reader.recordings(instrument)]

    def recording(self, recording: str) -> Row:
        with self._reading():
            return describe(self._reader, self._one(recording))

    def reprocessings(self, recording: str | None = None) -> list[Row]:
        """Oldest first."""
        with self._reading():
            if recording is not None:
                self._one(recording)
            return [
                {"kind": "reprocessing", "recording": each.id, "reprocessed_from": each.recording}
                | {"time_ms": each.made_ms, "version": each.version, "error": each.error}
                | {"counts": self._reader.reprocessed_counts(each.id)}
                for each in self._reader.reprocessings(recording)
            ]

    def setup(self, recording: str) -> Row:
        """What gave its results: the release's `version`, the settings in `setup`, and the ids in `references`."""
        with self._reading():
            again = self._again(recording)
            found = (again.setup, again.version) if again else self._reader.setup_and_version(self._one(recording).id)
            if found is None:
                raise InputError(f"{self._path.parent}: recording {recording!r} has not been processed")
            return {"kind": "setup", "recording": recording, "version": found[1]} | msgspec.json.decode(found[0])

    def without_scans(self, instrument: str | None = None, recording: str | None = None) -> list[str]:
        """The recordings that `scans` passes over, since theirs have been deleted."""
        with self._reading():
            return [row.id for row in self._select(instrument, recording) if self._reader.scans_deleted_ms(row.id)]

    def frame(
        self, kind: str | None = None, instrument: str | None = None, recording: str | None = None
    ) -> "pandas.DataFrame":
        """Results, or with the kind "scan" the raw data, with the columns of a Parquet export."""
        from .frames import frame_of  # pandas is slow to import

        return frame_of(self, kind, instrument, recording)

    def results(
        self, kind: str | None = None, instrument: str | None = None, recording: str | None = None
    ) -> Iterator[Row]:
        """The results as they were published, in that order, each with its recording's subject and source."""
        with self._reading():
            private = {row.id: self._private(row) for row in self._select(instrument, recording)}
            if recording is not None and (again := self._again(recording)):
                for payload in self._reader.reprocessed(again.id, kind):
                    yield msgspec.json.decode(payload) | private[again.recording]
                return
            logged = (
                self._logged(kind) if recording is None else self._reader.results_in(recording, [kind] if kind else [])
            )
            for row in takewhile(lambda row: row.n <= self._last_result, logged):
                result, self.progress = msgspec.json.decode(row.payload), row.n / self._last_result
                if result["recording"] in private:
                    owner = {"mark": result["id"], "recording": result["recording"]}.get(row.kind)
                    yield result | private[result["recording"]] | (self._reader.private(owner) if owner else {})
                elif result["recording"] is None and instrument in (None, row.instrument):  # an alarm
                    yield result

    def _logged(self, kind: str | None) -> Iterator[LoggedResult]:
        after = 0
        while page := self._reader.results(after, kind):
            yield from page
            after = page[-1].n

    def scans(self, instrument: str | None = None, recording: str | None = None) -> Iterator[Row]:
        """The raw data, a recording after another. A value that was not measured is left out of `intensity`."""
        with self._reading():
            rows = self._select(instrument, recording)
            if recording is None:
                rows = [row for row in rows if self._reader.scans_deleted_ms(row.id) is None]
            count, total = 0, sum(row.scans for row in rows)
            for row in rows:
                private = self._private(row)
                for scan in scans_of(self._reader, row, self._last_event):
                    count += 1
                    self.progress = count / total
                    yield scan | private

    def channels(self, instrument: str | None = None, recording: str | None = None) -> list[str]:
        """The label of every channel in those recordings."""
        with self._reading():
            streams = dict.fromkeys(row.stream for row in self._select(instrument, recording) if row.stream)
            return list({label: None for stream in streams for label in self._reader.description(stream).labels})

    def description(self, recording: str) -> Description:
        with self._reading():
            stream = self._one(recording).stream
            if stream is None:
                raise InputError(f"{self._path.parent}: recording {recording!r} has no scans")
            return self._reader.description(stream)

    def events(self, recording: str) -> Iterator[Event]:
        """A recording as its driver sent it, with the CO2 that gated it if any did, ready for a `Pipeline`."""
        with self._reading():
            yield from (
                each.event for each in self._reader.events(self._one(recording).id) if each.n <= self._last_event
            )

    def run_file(self, recording: str) -> Iterator[bytes]:
        """The file of a GC-MS run, in pieces."""
        with self._reading():
            pieces = self._reader.run_file(self._one(recording).id)
            if pieces is None:
                raise InputError(f"{self._path.parent}: recording {recording!r} is not a GC-MS run")
            yield from pieces
            self._reader.check_scans(self._one(recording).id)

    def _select(self, instrument: str | None, recording: str | None) -> list[RecordingRow]:
        if recording is not None:
            return [self._one(recording, instrument)]
        rows = self._reader.recordings(instrument)
        if instrument is not None and not rows:
            raise InputError(f"{self._path.parent}: there is no recording of instrument {instrument!r}")
        return rows

    def _one(self, recording: str, instrument: str | None = None) -> RecordingRow:
        again = self._again(recording)
        row = self._reader.recording(again.recording if again else recording)
        if row is None or instrument not in (None, row.instrument):
            raise InputError(f"{self._path.parent}: there is no recording {recording!r}")
        return row

    def _again(self, id_: str) -> Reprocessing | None:
        return next((each for each in self._reader.reprocessings(id_) if each.id == id_), None)

    def _private(self, row: RecordingRow) -> dict[str, str]:
        return {field: value for field, value in self._reader.private(row.id).items() if field != "note"}

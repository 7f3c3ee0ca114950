"""What a daemon writes to its store."""

import dataclasses
import zlib
from collections.abc import Mapping

import msgspec

from ..records import Description
from ..records.events import Event
from .codec import pack_event
from .rows import AlarmRow, PairingRow, RecordingRow, StreamRow
from .writable import StoreError as StoreError
from .writable import Writable


def _upsert(table: str, row_type: type) -> str:
    names = [field.name for field in dataclasses.fields(row_type)]
    changes = ", ".join(f"{name} = excluded.{name}" for name in names if name not in ("id", "instrument", "plan"))
    marks = ", ".join("?" * len(names))
    return f"INSERT INTO {table} ({', '.join(names)}) VALUES ({marks}) ON CONFLICT (id) DO UPDATE SET {changes}"


_SAVE_STREAM = _upsert("streams", StreamRow)
_SAVE_RECORDING = _upsert("recordings", RecordingRow)


def _values(row: StreamRow | RecordingRow | PairingRow) -> list[object]:
    return [getattr(row, name) for name in row.__slots__]


class Log(Writable):
    def add_stream(self, stream: StreamRow, description: Description) -> None:
        self.save_stream(stream)
        text = msgspec.json.encode(description).decode()
        self._db.execute("INSERT INTO descriptions VALUES (?, ?)", (stream.id, text))

    def save_stream(self, stream: StreamRow) -> None:
        self._db.execute(_SAVE_STREAM, _values(stream))

    def save_recording(self, recording: RecordingRow) -> None:
        self._db.execute(_SAVE_RECORDING, _values(recording))
        if recording.state == "closed":
            self.change("UPDATE recordings SET closed_s = (SELECT lived_s FROM store) WHERE id = ?", recording.id)

    def save_pairing(self, pairing: PairingRow) -> None:
        values = _values(pairing)
        self._db.execute(f"INSERT OR REPLACE INTO pairings VALUES ({', '.join('?' * len(values))})", values)

    def drop_pairing(self, recording: str) -> None:
        self._db.execute("DELETE FROM pairings WHERE recording = ?", (recording,))

    def add_series(self, series: str, name: str | None) -> None:
        self._db.execute("INSERT INTO series VALUES (?, ?)", (series, name))

    def add_setup(self, recording: str, version: str, setup: str) -> None:
        self._db.execute("INSERT INTO setups VALUES (?, ?, ?)", (recording, version, setup))

    def add_private(self, owner: str, fields: Mapping[str, str | None]) -> None:
        rows = [(owner, field, value) for field, value in fields.items() if value is not None]
        self._db.executemany("INSERT OR REPLACE INTO private VALUES (?, ?, ?)", rows)

    def add_bound(self, instrument: str, at_ms: float, plan: str | None) -> None:
        self._db.execute("INSERT INTO bounds (instrument, at_ms, plan) VALUES (?, ?, ?)", (instrument, at_ms, plan))

    def shift_bounds(self, by_ms: float) -> None:
        """The wall clock has stepped, and bounds are compared with times on the clock as it is now."""
        self._db.execute("UPDATE bounds SET at_ms = at_ms + ?", (by_ms,))

    def add_event(self, recording: str, time_ms: float, event: Event) -> int:
        query = "INSERT INTO events (recording, time_ms, data) VALUES (?, ?, ?)"
        return self._db.execute(query, (recording, time_ms, pack_event(event))).lastrowid or 0

    def add_chunk(self, stream: str, seq: int, data: bytes) -> None:
        self._db.execute("INSERT INTO chunks VALUES (?, ?, ?)", (stream, seq, zlib.compress(data, level=1)))

    def add_run(self, recording: str, stream: str, sha256: str, late: bool) -> None:
        """The stream's chunks are a whole run with this hash. Bytes that the store has already are kept once."""
        if not self._db.execute("INSERT OR IGNORE INTO files VALUES (?, ?)", (sha256, stream)).rowcount:
            self._db.execute("DELETE FROM chunks WHERE stream = ?", (stream,))
        self._db.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, 0)", (recording, sha256, late))

    def run_is_analysed(self, recording: str) -> None:
        self._db.execute("UPDATE runs SET analysed = 1 WHERE recording = ?", (recording,))

    def note_outcome(self, run: RecordingRow, failed: bool) -> None:
        """A GC run's outcome takes the place of any earlier failure of the same file."""
        query = """
            DELETE FROM failed_runs WHERE EXISTS (
                SELECT 1 FROM recordings JOIN private ON owner = id
                WHERE id = failed_runs.recording AND instrument = ? AND field = 'source' AND value = ?
            )
        """
        self._db.execute(query, (run.instrument, self.private(run.id).get("source")))
        if failed:
            self._db.execute("INSERT OR IGNORE INTO failed_runs (recording) VALUES (?)", (run.id,))

    def withdraw_failure(self, stream: str, instrument: str) -> None:
        query = (
            "DELETE FROM failed_runs WHERE recording IN (SELECT id FROM recordings WHERE stream = ? AND instrument = ?)"
        )
        self._db.execute(query, (stream, instrument))

    def mark_replaced(self, stream: str) -> None:
        self._db.execute("INSERT OR IGNORE INTO replaced_streams VALUES (?)", (stream,))

    def add_result(
        self, instrument: str, recording: str | None, kind: str, number: int, late: bool, stored_ms: int, payload: str
    ) -> None:
        query = "INSERT INTO results VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
        self._db.execute(query, (recording, kind, number, late, stored_ms, payload, instrument))

    def add_alarm(self, alarm: AlarmRow, recording: str | None, stored_ms: int) -> None:
        """Logs the change among the results, and keeps it as that alarm's latest."""
        if recording is not None and self.recording(recording) is None:  # deleted since the alarm was raised
            recording = None
        number = self.next_number(recording, "alarm")
        self.add_result(alarm.instrument, recording, "alarm", number, False, stored_ms, alarm.payload)
        self._db.execute("INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?)", alarm)

    def save_device(self, instrument: str, kind: str | None, origin: str) -> None:
        self._db.execute("INSERT OR REPLACE INTO devices VALUES (?, ?, ?)", (instrument, kind, origin))

    def forget_device(self, instrument: str) -> None:
        self._db.execute("DELETE FROM devices WHERE instrument = ?", (instrument,))

    def save_checkpoint(self, recording: str, event: int, version: str, state: bytes) -> None:
        self._db.execute("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?)", (recording, event, version, state))

    def drop_checkpoint(self, recording: str) -> None:
        self._db.execute("DELETE FROM checkpoints WHERE recording = ?", (recording,))

    def save_cursor(self, output: str, result: int) -> None:
        if result != self.cursor(output):  # an idle daemon leaves the disk alone
            self._db.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (output, result))

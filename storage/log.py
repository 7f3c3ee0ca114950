"""The one connection that writes to a store."""

import dataclasses
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import msgspec

from ..records import Description, InputError
from ..records.events import Event
from . import schema
from .care.files import adopt
from .codec import pack_event
from .damage import SUSPECT_NAME, DamagedStore, is_damage
from .reader import Reader
from .rows import AlarmRow, PairingRow, RecordingRow, StreamRow

LOCK_NAME = "breathd.lock"
WAL_BYTES = 64 * 2**20  # what the write-ahead log is cut back to after a burst


class StoreError(Exception):
    """The store could not be written, as when its disk is full. Nothing of the transaction was kept."""

    def __str__(self) -> str:
        return f"the store cannot be written: {self.args[0]}"


def _upsert(table: str, row_type: type) -> str:
    names = [field.name for field in dataclasses.fields(row_type)]
    changes = ", ".join(f"{name} = excluded.{name}" for name in names if name not in ("id", "instrument", "plan"))
    marks = ", ".join("?" * len(names))
    return f"INSERT INTO {table} ({', '.join(names)}) VALUES ({marks}) ON CONFLICT (id) DO UPDATE SET {changes}"


_SAVE_STREAM = _upsert("streams", StreamRow)
_SAVE_RECORDING = _upsert("recordings", RecordingRow)


def _values(row: StreamRow | RecordingRow | PairingRow) -> list[object]:
    return [getattr(row, name) for name in row.__slots__]


class FolderInUse(InputError):
    pass


def lock_folder(folder: Path) -> filelock.BaseFileLock:
    """Makes the data folder if need be, and keeps every other writer out until the lock is released."""
    lock = filelock.FileLock(folder / LOCK_NAME, thread_local=False, mode=0o600)
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        lock.acquire(blocking=False)
        adopt(folder / LOCK_NAME, folder)
    except filelock.Timeout:
        raise FolderInUse(f"{folder}: another breathd is already using this data folder") from None
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: this cannot be the data folder: {cause}") from None
    return lock


def prepare(db: sqlite3.Connection) -> None:
    """For any connection that writes a store."""
    if not db.execute("PRAGMA page_count").fetchone()[0]:
        db.execute("PRAGMA auto_vacuum = INCREMENTAL")  # so that what is deleted can be given back in small steps
    db.execute("PRAGMA secure_delete = ON")  # no subject lingers in a free page, and no salvage finds a deleted row


class Log(Reader):
    """Creates or migrates the store in `folder`, and keeps every other writer out until it is closed."""

    def __init__(self, folder: Path) -> None:
        path = folder / schema.FILE_NAME
        try:
            schema.stored_format(path)
        except OSError as error:
            raise InputError(f"{folder}: this cannot be the data folder: {error.strerror}") from None
        self._lock, db = lock_folder(folder), None
        self.steps = 0  # rises while SQLite works, so that another thread can tell a long job from a hung one
        try:
            if not path.exists():
                path.touch(mode=0o600)
            db = sqlite3.connect(path, isolation_level=None)
            db.set_progress_handler(self._step, 10_000)
            prepare(db)
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            db.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")
            schema.migrate(db)
            db.execute("PRAGMA foreign_keys = ON")
        except (OSError, sqlite3.Error) as error:
            if db is not None:
                db.close()
            self._lock.release()
            if is_damage(error):
                raise DamagedStore(path, str(error)) from None
            raise InputError(f"{path}: the store cannot be opened: {error}") from None
        super().__init__(db, folder)
        self._path = path

    def _step(self) -> None:
        self.steps += 1

    def close(self) -> None:
        """The last connection to close writes the write-ahead log into the store, unless it only reads."""
        last = None
        if self._path.with_name(SUSPECT_NAME).exists():
            with suppress(sqlite3.Error):
                (last := schema.connect_to_read(self._path)).execute("PRAGMA user_version")
        super().close()
        if last is not None:
            last.close()
        self._lock.release()

    def change(self, statement: str, *arguments: object) -> int:
        """For the modules beside this one, which keep their own statements. Gives the count of rows changed."""
        return self._db.execute(statement, arguments).rowcount

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it is on disk when this ends, or none of it."""
        try:
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                self._db.rollback()
        except sqlite3.Error as error:
            self.note_damage(error)
            raise StoreError(str(error)) from error

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """A part of a transaction that can fail alone. A failure of the disk fails the whole, as a StoreError."""
        self._db.execute("SAVEPOINT part")
        try:
            yield
        except BaseException as error:
            self.note_damage(error)
            if isinstance(error, sqlite3.OperationalError) or is_damage(error) or not self._db.in_transaction:
                raise StoreError(str(error)) from error
            self._db.execute("ROLLBACK TO part")
            self._db.execute("RELEASE part")
            raise
        self._db.execute("RELEASE part")

    def prove_writable(self, size: int) -> None:
        """Raises StoreError unless a commit of that many bytes would fit. It leaves nothing in the store."""
        cache, version = self._value("PRAGMA cache_size"), self._value("PRAGMA user_version")
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")  # so that the write-ahead log's room is used again
        self._db.execute("PRAGMA cache_size = 10")  # pages, so that the rest spills to the disk before any commit
        try:
            with self.transaction():
                self._db.execute("SAVEPOINT trial")
                self._db.execute("CREATE TABLE trial AS SELECT zeroblob(?)", (size,))
                self._db.execute("ROLLBACK TO trial")
                self._db.execute(f"PRAGMA user_version = {version}")
        finally:
            self._db.execute(f"PRAGMA cache_size = {cache}")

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

"""A live driver's messages, on disk until the daemon has committed them."""

import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import filelock
import msgspec
import platformdirs

from ...records import Description, InputError, wire
from ...records.recordings import RecordingPlan
from .sender import Parcel, now_ms

# Each takes a spool from the format of its index to the next.
_MIGRATIONS = (
    """
CREATE TABLE streams (
    n INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, description BLOB NOT NULL,
    seq INTEGER NOT NULL, last_s REAL, last_ms REAL, ended INTEGER NOT NULL
);
CREATE TABLE messages (
    stream TEXT NOT NULL, seq INTEGER NOT NULL, made_ms REAL NOT NULL, header BLOB NOT NULL, frame BLOB NOT NULL,
    PRIMARY KEY (stream, seq)
);
""",
    "ALTER TABLE streams ADD COLUMN plan BLOB; ALTER TABLE streams ADD COLUMN begun_ms REAL;",
)
FORMAT = len(_MIGRATIONS)


def default_folder() -> Path:
    return platformdirs.user_state_path("breathd", appauthor=False) / "spool"


def spool_path(folder: Path, instrument: str) -> Path:
    return folder / f"{instrument}.spool"


@dataclass(slots=True)
class SpooledStream:
    """How far a stream has been written."""

    id: str
    description: Description
    seq: int = 0
    last_s: float | None = None  # the last scan's time on the stream's clock
    last_ms: float | None = None  # and on the wall clock, which alone spans a restart
    ended: bool = False
    plan: RecordingPlan | None = None  # makes the whole stream one recording
    begun_ms: float | None = None


class Spool:
    """One instrument's spool, shared by the thread that acquires and the thread that sends."""

    def __init__(self, folder: Path, instrument: str) -> None:
        self.path = spool_path(folder, instrument)
        self._mutex = threading.Lock()
        self._lock = filelock.FileLock(folder / f"{instrument}.lock", mode=0o600, thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._lock.acquire(blocking=False)
            self.path.touch(mode=0o600)
        except filelock.Timeout:
            raise InputError(f"{self.path}: another driver is running for instrument {instrument!r}") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot keep a spool here: {error.strerror}") from None
        try:
            self._db = sqlite3.connect(self.path, check_same_thread=False)
        except sqlite3.Error as error:
            self._lock.release()
            raise InputError(f"{self.path}: the spool cannot be opened: {error}") from None
        try:
            self._prepare()
        except InputError:
            self.close()
            raise

    def _prepare(self) -> None:
        with self._transaction() as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise InputError(f"{self.path}: this spool was written by a newer release of breathd")
            db.execute("PRAGMA auto_vacuum = FULL")  # give the disk back after an outage
            db.execute("PRAGMA journal_mode = WAL")
            # A message lost to a power cut would have its number used again, and be dropped as a repeat.
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA secure_delete = FAST")  # a plan names a subject
            if version < FORMAT:
                db.executescript(f"BEGIN; {''.join(_MIGRATIONS[version:])} PRAGMA user_version = {FORMAT}; COMMIT;")

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._mutex, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise InputError(f"{self.path}: the spool cannot be used: {error}") from error

    def close(self) -> None:
        self._db.close()
        self._lock.release()

    def streams(self) -> list[SpooledStream]:
        """Oldest first. All but the last have ended, and wait only to be delivered."""
        with self._transaction() as db:
            query = "SELECT id, description, plan, begun_ms, seq, last_s, last_ms, ended FROM streams ORDER BY n"
            rows = db.execute(query).fetchall()
        return [
            SpooledStream(
                id_,
                msgspec.json.decode(description, type=Description),
                *progress,
                plan=plan and msgspec.json.decode(plan, type=RecordingPlan),
                begun_ms=begun_ms,
            )
            for id_, description, plan, begun_ms, *progress in rows
        ]

    def begin(self, description: Description, plan: RecordingPlan | None) -> SpooledStream:
        stream = SpooledStream(uuid.uuid4().hex, description, plan=plan, begun_ms=plan and now_ms())
        with self._transaction() as db:
            db.execute(
                "INSERT INTO streams (id, description, plan, begun_ms, seq, ended) VALUES (?, ?, ?, ?, 0, 0)",
                (stream.id, msgspec.json.encode(description), plan and msgspec.json.encode(plan), stream.begun_ms),
            )
        return stream

    def append(self, stream: SpooledStream, parcels: list[Parcel]) -> None:
        """Stores the parcels together with `stream`, which already counts them."""
        with self._transaction() as db:
            db.executemany(
                "INSERT INTO messages VALUES (?, ?, ?, ?, ?)",
                [(stream.id, p.header.seq, p.made_ms, wire.encode(p.header), p.frame) for p in parcels],
            )
            db.execute(
                "UPDATE streams SET seq = ?, last_s = ?, last_ms = ?, ended = ? WHERE id = ?",
                (stream.seq, stream.last_s, stream.last_ms, stream.ended, stream.id),
            )

    def span(self, stream: str) -> tuple[int, int]:
        """The numbers of the first message held and the last one made. With none held, the first is past the last."""
        with self._transaction() as db:
            (last,) = db.execute("SELECT seq FROM streams WHERE id = ?", (stream,)).fetchone()
            (first,) = db.execute("SELECT min(seq) FROM messages WHERE stream = ?", (stream,)).fetchone()
        return first or last + 1, last

    def get(self, stream: str, seq: int) -> Parcel | None:
        with self._transaction() as db:
            query = "SELECT header, frame, made_ms FROM messages WHERE stream = ? AND seq = ?"
            row = db.execute(query, (stream, seq)).fetchone()
        if row is None:
            return None
        header = wire.decode_header(row[0])
        assert isinstance(header, wire.Sequenced)
        return Parcel(header, row[1], row[2])

    def release(self, stream: str, seq: int) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM messages WHERE stream = ? AND seq <= ?", (stream, seq))

    def forget(self, stream: str) -> None:
        """Drops a stream whose end is acknowledged, or that never had a message."""
        with self._transaction() as db:
            db.execute("DELETE FROM messages WHERE stream = ?", (stream,))
            db.execute("DELETE FROM streams WHERE id = ?", (stream,))

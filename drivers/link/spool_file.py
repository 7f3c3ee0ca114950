"""A spool's SQLite file. It keeps some room of its own, so that a connected driver outlasts a disk that fills."""

import contextlib
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path

from ...records import InputError
from . import spool_rows as rows
from .parcel import Parcel
from .spool_rows import HEAD, MESSAGE, MIGRATIONS, PROGRESS, DamageError, Row, SpooledStream

FORMAT = len(MIGRATIONS)
MOST_FORMATS = 50  # that there will ever be; a higher number is damage
SLACK_BYTES = 2**20  # never given back to the disk: more than waits for an acknowledgement and its deletion
# Left free on the disk. Deleting takes room too, so a spool that took the last of it could never be emptied.
MARGIN_BYTES = 4 * 2**20
RELEASED_AT_ONCE = 200

_OF_THE_DISK = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_NOMEM)
_OF_ACCESS = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PERM)


class NoRoomError(Exception):
    """The file cannot be written just now. Nothing of the write was kept."""


class SpoolFile:
    """Any method may raise DamageError. One that writes may raise NoRoomError."""

    def __init__(self, path: Path) -> None:
        self.path, self._ready, self._checked = path, False, False
        try:
            path.touch(mode=0o600)
            self._db = sqlite3.connect(path, check_same_thread=False)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{path}: the spool cannot be opened: {getattr(error, 'strerror', error)}") from None

    def close(self) -> None:
        self._db.close()

    def streams(self) -> list[SpooledStream]:
        """To be asked first. A new spool on a full disk has none, and is set up by the first write that finds room."""
        try:
            self._prepare()
        except NoRoomError as error:
            if not self._is_blank():
                raise InputError(f"{self.path}: the spool cannot be opened: {error}") from None
            return []
        with contextlib.suppress(NoRoomError):
            self._keep_slack()
        return [rows.stream_of(row) for row in self._read(f"SELECT {HEAD}, {PROGRESS} FROM streams ORDER BY n")]

    def used_bytes(self) -> int:
        if not self._read("SELECT 1 FROM messages LIMIT 1"):
            return 0
        return (self._pragma("page_count") - self._pragma("freelist_count")) * self._pragma("page_size")

    def first_seq(self, stream: str) -> int | None:
        """The index has no checksum, so what it says is held against the table's oldest row."""
        found = self._read("SELECT min(seq) FROM messages WHERE stream = ?", stream)
        first = found[0][0] if found and isinstance(found[0][0], int) else None
        for owner, seq in self._read("SELECT stream, seq FROM messages NOT INDEXED ORDER BY rowid LIMIT 1"):
            if owner == stream and (first is None or not isinstance(seq, int) or seq < first):
                raise DamageError("its index does not lead to its oldest message")
        return first

    def get(self, stream: str, seq: int) -> Parcel | None:
        """For a message that was written. None if an earlier salvage could not save it."""
        found = self._read(f"SELECT {MESSAGE} FROM messages WHERE stream = ? AND seq = ?", stream, seq)
        if not found and not self._checked:  # once, since it reads the whole file
            if self._read("PRAGMA integrity_check(1)") not in ([], [("ok",)]):
                raise DamageError("a message cannot be found")
            self._checked = True
        parcel = rows.parcel_of(found[0]) if found else None
        if parcel is not None and (parcel.header.stream, parcel.header.seq) != (stream, seq):
            raise DamageError("a message is not in its place")
        return parcel

    def append(self, stream: SpooledStream, parcels: list[Parcel]) -> None:
        """Stores the parcels together with `stream`, which already counts them."""
        self._prepare()
        self._check_room(sum(len(parcel.frame) for parcel in parcels))
        messages, progress = [rows.message_row(stream.id, parcel) for parcel in parcels], rows.progress_row(stream)

        def write() -> None:
            self._db.executemany(f"INSERT OR REPLACE INTO messages ({MESSAGE}) VALUES {_marks(MESSAGE)}", messages)
            update = f"UPDATE streams SET ({PROGRESS}) = {_marks(PROGRESS)} WHERE id = ?"
            if not self._db.execute(update, (*progress, stream.id)).rowcount:
                id_, description, *rest = rows.head_row(stream)
                columns = f"id, description, plan, head_crc, {PROGRESS}"
                insert = f"INSERT INTO streams ({columns}) VALUES {_marks(columns)}"
                n = self._db.execute(insert, (id_, b"", *rest, *progress)).lastrowid
                self._db.execute("INSERT OR REPLACE INTO descriptions VALUES (?, ?)", (n, description))

        self._write(write)

    def release(self, stream: str, seq: int) -> None:
        """In small steps, each of which needs little room."""
        while (first := self.first_seq(stream)) is not None and first <= seq:
            last, query = min(seq, first + RELEASED_AT_ONCE), "DELETE FROM messages WHERE stream = ? AND seq <= ?"
            self._write(lambda query=query, last=last: self._db.execute(query, (stream, last)), erasing=False)
            if (spare := self._pragma("freelist_count") - 2 * SLACK_BYTES // self._pragma("page_size")) > 0:
                self._write(lambda spare=spare: self._db.executescript(f"PRAGMA incremental_vacuum({spare})"))

    def forget(self, stream: str) -> None:
        """It leaves no trace of the stream's plan, which names a subject."""

        def delete() -> None:
            self._db.execute("DELETE FROM descriptions WHERE n = (SELECT n FROM streams WHERE id = ?)", (stream,))
            self._db.execute("DELETE FROM streams WHERE id = ?", (stream,))

        if self._ready:
            self.release(stream, 2**62)
            self._write(delete)
            self._write(lambda: self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall())

    def _prepare(self) -> None:
        if self._ready:
            return
        with self._sorting_errors():
            db = self._db
            db.execute("PRAGMA locking_mode = EXCLUSIVE")  # so that reading needs no room for a file of shared memory
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if not 0 <= version <= MOST_FORMATS:
                raise DamageError("its header makes no sense")
            if version > FORMAT:
                raise InputError(f"{self.path}: this spool was written by a newer release of breathd")
            if version < FORMAT:
                db.execute("PRAGMA auto_vacuum = INCREMENTAL")
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")  # a message lost to a power cut would have its number used again
            db.execute(f"PRAGMA wal_autocheckpoint = {SLACK_BYTES // 4096}")
            db.execute(f"PRAGMA journal_size_limit = {2 * SLACK_BYTES}")
            if version < FORMAT:
                with db:
                    db.executescript(f"BEGIN; {''.join(MIGRATIONS[version:])} PRAGMA user_version = {FORMAT}; COMMIT;")
        self._ready = True

    def _is_blank(self) -> bool:
        try:
            return not self._db.execute("SELECT 1 FROM sqlite_master").fetchall()
        except sqlite3.Error:
            return False

    def _keep_slack(self) -> None:
        if self._pragma("page_count") * self._pragma("page_size") < SLACK_BYTES:
            self._check_room(SLACK_BYTES)
            filler = "INSERT INTO messages (stream, seq, made_ms, header, frame) VALUES ('', 1, 0, '', zeroblob(?))"
            self._write(lambda: self._db.execute(filler, (SLACK_BYTES,)))
        self.release("", 1)

    def _check_room(self, size: int) -> None:
        if self._pragma("freelist_count") * self._pragma("page_size") > 2 * size:
            return
        with contextlib.suppress(OSError):
            usage = shutil.disk_usage(self.path.parent)
            if usage.free - 2 * size < min(MARGIN_BYTES, usage.total / 4):
                raise NoRoomError("its disk is full")

    def _pragma(self, name: str) -> int:
        return self._read(f"PRAGMA {name}")[0][0]

    def _read(self, query: str, *arguments: object) -> list[Row]:
        try:
            return self._db.execute(query, arguments).fetchall() if self._ready else []
        except (sqlite3.Error, UnicodeError) as error:
            raise DamageError(_cause(error)) from None

    def _write(self, job: Callable[[], object], erasing: bool = True) -> None:
        def attempt() -> None:
            with self._sorting_errors(), self._db:
                self._db.execute(f"PRAGMA secure_delete = {'ON' if erasing else 'FAST'}")
                job()

        try:
            attempt()
        except NoRoomError:  # the write-ahead log begins again after a checkpoint, in the room that it has
            with self._sorting_errors():
                self._db.execute("PRAGMA wal_checkpoint(RESTART)").fetchall()
            attempt()

    @contextlib.contextmanager
    def _sorting_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_READONLY and os.access(self.path, os.W_OK):
                raise DamageError("its header forbids writing") from None
            if code in _OF_ACCESS and not self._ready:
                raise InputError(f"{self.path}: the spool cannot be opened: {error}") from None
            raise (NoRoomError if code in _OF_THE_DISK + _OF_ACCESS else DamageError)(_cause(error)) from None


def _cause(error: Exception) -> str:
    """Not Python's own words for text that it cannot decode, which repeat that text."""
    return str(error) if hasattr(error, "sqlite_errorcode") else "it holds text that is not UTF-8"


def _marks(columns: str) -> str:
    return f"({', '.join('?' for _ in columns.split(','))})"

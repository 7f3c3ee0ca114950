"""The one connection that writes to a store, and its transactions."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..records import InputError
from . import schema
from .damage import SUSPECT_NAME, DamagedStore, is_damage
from .files import private_file
from .lock import lock_folder
from .reader import Reader

WAL_BYTES = 64 * 2**20  # what the write-ahead log is cut back to after a burst


class StoreError(Exception):
    """The store could not be written, as when its disk is full. Nothing of the transaction was kept."""

    def __str__(self) -> str:
        return f"the store cannot be written: {self.args[0]}"


def prepare(db: sqlite3.Connection) -> None:
    """For any connection that writes a store."""
    if not db.execute("PRAGMA page_count").fetchone()[0]:
        db.execute("PRAGMA auto_vacuum = INCREMENTAL")  # so that what is deleted can be given back in small steps
    db.execute("PRAGMA secure_delete = ON")  # no subject lingers in a free page, and no salvage finds a deleted row


class Writable(Reader):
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
                private_file(path).close()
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

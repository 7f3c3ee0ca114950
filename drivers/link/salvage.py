"""Sets a damaged spool aside, and reads from it whatever is whole."""

import contextlib
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import TypeVar

from . import spool_rows as rows
from .spool_file import NoRoomError, SpoolFile
from .spool_rows import DamageError, Row, SpooledStream

T = TypeVar("T")

SINGLE_STEPS = 2000  # past a damaged page, row by row; after so many in vain, in strides that double
LAST_ROW = 2**48
COPIED_AT_ONCE = 100


def set_aside(path: Path) -> Path:
    aside = path.with_suffix(f".damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{uuid.uuid4().hex[:4]}")
    for suffix in ("-wal", "-shm", ""):  # the log first, so that a new spool never meets the old one's
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


class Wreck:
    def __init__(self, path: Path) -> None:
        self._db = _open(path)
        if not self._has_tables():  # the first page only says where they are, and that is the same in every spool
            self._db.close()
            with contextlib.suppress(OSError), path.open("r+b") as file:
                file.write(_first_page())
            self._db = _open(path)

    def _has_tables(self) -> bool:
        try:
            self._db.execute(f"SELECT {rows.HEAD}, {rows.PROGRESS} FROM streams LIMIT 0")
            self._db.execute(f"SELECT {rows.MESSAGE} FROM messages LIMIT 0")
        except (sqlite3.Error, UnicodeError):
            return False
        return True

    def close(self) -> None:
        self._db.close()

    def streams(self) -> list[SpooledStream]:
        return list(self._whole("streams", f"{rows.HEAD}, {rows.PROGRESS}", rows.stream_of))

    def copy_to(self, file: SpoolFile, streams: dict[str, SpooledStream]) -> int:
        """Those streams and their messages, as far as there is room. It says how many messages."""
        parcels = (
            each for each in self._whole("messages", rows.MESSAGE, rows.parcel_of) if each.header.stream in streams
        )
        count = 0
        with contextlib.suppress(NoRoomError):
            for stream in streams.values():
                file.append(stream, [])
            for id_, own in groupby(parcels, lambda parcel: parcel.header.stream):
                while some := list(islice(own, COPIED_AT_ONCE)):
                    file.append(streams[id_], some)
                    count += len(some)
        return count

    def _whole(self, table: str, columns: str, read: Callable[[Row], T]) -> Iterator[T]:
        query, after, failures = f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT 1", 0, 0
        while after < LAST_ROW:
            try:
                row = self._db.execute(query, (after,)).fetchone()
            except (sqlite3.Error, UnicodeError, MemoryError):
                failures += 1
                after += 2 ** max(0, failures - SINGLE_STEPS)
                continue
            if row is None:
                return
            after, failures = max(after + 1, row[0]), 0
            with contextlib.suppress(DamageError):
                yield read(row[1:])


def _open(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path)
    for pragma in ("locking_mode = EXCLUSIVE", "writable_schema = ON"):  # the second reads a file that is cut short
        with contextlib.suppress(sqlite3.Error, UnicodeError):
            db.execute(f"PRAGMA {pragma}")
    return db


def _first_page() -> bytes:
    with contextlib.closing(sqlite3.connect(":memory:")) as db:
        db.executescript(f"PRAGMA auto_vacuum = INCREMENTAL; {''.join(rows.MIGRATIONS)}")
        page = db.serialize()[: db.execute("PRAGMA page_size").fetchone()[0]]
    return page[:28] + bytes(4) + page[32:]  # with no count of pages, SQLite goes by the file's size

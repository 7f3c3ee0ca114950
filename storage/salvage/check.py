"""Looks for damage. Each function gives the cause, which names no subject, or None. They only read."""

import sqlite3
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from ...records import InputError
from .. import schema
from ..damage import DamagedStore, is_damage
from ..lock import FolderInUse, lock_folder
from .tables import Table, columns_of, tables_of
from .wal import read_wal

AT_ONCE = 50  # rows, or fewer once they have AT_ONCE_BYTES
AT_ONCE_BYTES = 2**20


def find_damage(path: Path, progress: Callable[[float], None] = lambda _: None) -> str | None:
    """Reads every page, index and row."""
    try:
        with _opened(path) as (db, tables):
            db.set_progress_handler(lambda: progress(0), 1_000_000)
            if db.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
                return "it has a bad page"
            if orphan := db.execute("PRAGMA foreign_key_check").fetchone():
                return f"a row of the table {orphan[0]} belongs to nothing"
            db.set_progress_handler(None, 0)
            for share in _read_rows(path, db, tables):
                progress(share)
    except DamagedStore as error:
        return error.cause
    return None


def glance(path: Path) -> str | None:
    """Reads the two ends of each table, which takes no longer in a large store."""
    try:
        with _opened(path) as (db, tables):
            for table in tables.values():
                for order in ("ASC", "DESC"):
                    for row in db.execute(f"SELECT * FROM {table.name} ORDER BY rowid {order} LIMIT 1").fetchall():
                        _check(path, table, row)
    except DamagedStore as error:
        return error.cause
    return None


def refuse_bad_wal(folder: Path) -> None:
    """For a command that would otherwise go on without the commits that SQLite drops."""
    wal = folder / f"{schema.FILE_NAME}-wal"
    with suppress(FolderInUse, FileNotFoundError), ExitStack() as stack:
        if read_wal(wal).damage:  # or it only seems so, since a daemon is writing it
            stack.callback(lock_folder(folder).release)
            if cause := read_wal(wal).damage:
                raise DamagedStore(folder / schema.FILE_NAME, cause)


def patrol(path: Path) -> Generator[float]:
    """Reads every row, and holds nothing between its steps. Raises DamagedStore."""
    with _opened(path) as (db, tables):
        yield from _read_rows(path, db, tables)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[sqlite3.Connection, dict[str, Table]]]:
    version = schema.stored_format(path)
    try:
        with closing(schema.connect_to_inspect(path)) as db:
            tables = tables_of(version)
            for name in tables_of(len(schema.MIGRATIONS)):
                if columns_of(db, name) != (tables[name].columns if name in tables else []):
                    raise DamagedStore(path, f"the table {name} is not as format {version} has it")
            yield db, tables
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if is_damage(error) or isinstance(error, UnicodeDecodeError) or _is_nonsense(error):
            raise DamagedStore(path, "it has a bad page") from None  # SQLite's message may quote a row
        raise InputError(f"{path}: the store cannot be read: {error}") from None


def _is_nonsense(error: BaseException) -> bool:
    """The queries here are right for the format, so it is the stored schema that is wrong."""
    return getattr(error, "sqlite_errorcode", None) in (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG)


def _read_rows(path: Path, db: sqlite3.Connection, tables: dict[str, Table]) -> Iterator[float]:
    """Gives the share that is done. Rows that come meanwhile are left, or it might never end."""
    ends = {name: db.execute(f"SELECT max(rowid) FROM {name}").fetchall()[0][0] or 0 for name in tables}
    done, total = 0, sum(ends.values())
    for name, table in tables.items():
        query, after = f"SELECT rowid, * FROM {name} WHERE rowid > ? ORDER BY rowid LIMIT {AT_ONCE}", 0
        while after < ends[name]:
            size, before = 0, after
            with closing(db.execute(query, (after,))) as rows:
                for after, *row in rows:  # noqa: B007 (the next query begins there)
                    _check(path, table, row)
                    if (size := size + sum(len(value) for value in row if isinstance(value, bytes))) > AT_ONCE_BYTES:
                        break
            if after <= before:
                break
            yield min(1.0, (done + after) / total)
        done += ends[name]


def _check(path: Path, table: Table, row: list[object]) -> None:
    if not table.is_sound(row):
        raise DamagedStore(path, f"a row of the table {table.name} is garbled")

"""A store as one file, taken beside a running daemon."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import msgspec

from ...records import InputError
from .. import schema
from ..damage import DamagedStore, is_damage, suspect
from ..files import private_file, sync
from ..salvage.check import find_damage, refuse_bad_wal
from .aside import stamp

STEP_PAGES = 1024
# While the copy is read, the daemon's writes pile up in the write-ahead log. A station writes far less than this in
# the time that a local disk takes, so past it the destination has stalled.
MOST_WAL_GROWTH = 2**30

Progress = Callable[[float], None]


class Backup(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="backup"):
    path: str
    bytes: int
    format: int
    recordings: int
    results: int


def back_up(folder: Path, target: Path, now_ms: float, progress: Progress = lambda _: None) -> Backup:
    """`target` is a new file, or a folder to make one in. It appears once it has been checked, or not at all."""
    source = folder / schema.FILE_NAME
    if not (version := schema.stored_format(source)):
        raise InputError(f"{folder}: there is no breathd store here")
    refuse_bad_wal(folder)
    if target.is_dir():
        target /= f"breathd-{stamp(now_ms)}.sqlite"
    if target.exists() or target.is_symlink():
        raise InputError(f"{target}: this file exists, and a backup replaces none")
    if target.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{target}: a backup belongs outside the data folder")
    try:
        with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as scratch:
            copy_store(source, partial := Path(scratch) / "partial", lambda share: progress(share / 2))
            if (cause := find_damage(partial, lambda share: progress((1 + share) / 2))) is not None:
                raise DamagedStore(source, cause)
            with closing(schema.connect_to_inspect(partial)) as db:
                counts = {t: db.execute(f"SELECT count(*) FROM {t}").fetchone()[0] for t in ("recordings", "results")}
            sync(partial)
            partial.replace(target)
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}") from None
    except DamagedStore:
        suspect(folder)
        raise
    sync(target.parent)
    return Backup(path=str(target), bytes=target.stat().st_size, format=version, **counts)


def copy_store(source: Path, target: Path, progress: Progress) -> None:
    """As it was at one commit."""
    wal = source.with_name(source.name + "-wal")

    def wal_bytes() -> int:
        return wal.stat().st_size if wal.exists() else 0

    limit = wal_bytes() + min(MOST_WAL_GROWTH, shutil.disk_usage(source.parent).free // 2)

    def watch(_: int, left: int, pages: int) -> None:
        if wal_bytes() > limit:
            raise InputError(
                "the copy was given up, since the daemon's writes were piling up behind it; use a faster disk"
            )
        progress(1 - left / max(pages, 1))

    private_file(target).close()
    try:
        with closing(_connect(source)) as original, closing(sqlite3.connect(target, isolation_level=None)) as copy:
            copy.execute("PRAGMA journal_mode = OFF")
            copy.execute("PRAGMA synchronous = OFF")
            original.execute("BEGIN")  # or the copy would begin again at each of the daemon's commits
            original.execute("SELECT count(*) FROM sqlite_master").fetchall()
            original.backup(copy, pages=STEP_PAGES, progress=watch)
            copy.execute("PRAGMA journal_mode = DELETE")  # so that it stays one file, and opens on a read-only disk
    except sqlite3.Error as error:
        if is_damage(error):
            raise DamagedStore(source, str(error)) from None
        raise InputError(f"{source}: the store cannot be copied: {error}") from None


def _connect(source: Path) -> sqlite3.Connection:
    """A data folder's store is read under locks, since a daemon may start meanwhile."""
    return schema.connect_to_read(source) if source.name == schema.FILE_NAME else schema.connect_to_inspect(source)

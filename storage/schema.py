"""Which format a store has, and how it is brought up to the current one."""

import sqlite3
from contextlib import closing
from pathlib import Path

from ..records import InputError
from .damage import DamagedStore, is_damage
from .migrations import MIGRATIONS

FILE_NAME = "breathd.sqlite"
UNDER_WAY = "breathd.salvaging"  # while this is in the folder, its store may be on its way to being set aside
RESTORING = "breathd.restoring"  # and so with this, which names the place
APPLICATION_ID = 0x62726468  # "brdh"
MOST_FORMATS = 2**20  # a number past this is no release's, but a damaged header's
OUR_TABLES = ("streams", "descriptions", "recordings", "bounds", "checkpoints", "private")


def connect_to_read(path: Path, immutable: bool = False) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode=ro&immutable={immutable:d}"
    return sqlite3.connect(uri, uri=True, isolation_level=None)


def connect_to_inspect(path: Path) -> sqlite3.Connection:
    """Even a read-only connection would leave WAL files beside a store that has none, and this does not."""
    return connect_to_read(path, immutable=not path.with_name(path.name + "-wal").exists())


def stored_format(path: Path) -> int:
    """The format of the store at `path`, or 0 when there is none. One that cannot be used is refused untouched."""
    if path.name == FILE_NAME and path.with_name(UNDER_WAY).exists():
        raise DamagedStore(path, "its salvage is not finished")
    if path.name == FILE_NAME and path.with_name(RESTORING).exists():
        raise InputError(
            f"{path.parent}: a restore is not finished; if it was killed, run it again or start the daemon"
        )
    wal = path.with_name(path.name + "-wal")
    if not (path.exists() and path.stat().st_size) and wal.exists() and wal.stat().st_size:
        raise DamagedStore(path, "its file is empty or gone")  # SQLite would delete all that is left of it
    if not path.exists():
        return 0
    try:
        with closing(connect_to_inspect(path)) as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            (application,) = db.execute("PRAGMA application_id").fetchone()
            tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
    except (sqlite3.Error, UnicodeDecodeError) as error:  # the second when SQLite's message quotes damaged text
        if is_damage(error) or isinstance(error, UnicodeDecodeError):
            raise DamagedStore(path, str(error)) from None
        raise InputError(f"{path}: the store cannot be read: {error}") from None
    if tables and application != APPLICATION_ID and not tables.issuperset(OUR_TABLES):
        raise InputError(f"{path}: this database is not a breathd store")
    if tables and (application != APPLICATION_ID or not 0 < version < MOST_FORMATS):
        raise DamagedStore(path, "its header is wrong")
    check_format(path, version)
    return version


def check_format(path: Path, version: int) -> None:
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path}: this store has format {version}, from a newer release of breathd, and this release reads up to "
            f"format {len(MIGRATIONS)}; upgrade breathd"
        )


def migrate(db: sqlite3.Connection, up_to: int | None = None) -> None:
    """Each step commits with its version, so a failed or interrupted one leaves the format before it whole."""
    (version,) = db.execute("PRAGMA user_version").fetchone()
    for number, script in enumerate(MIGRATIONS[version:up_to], start=version + 1):
        try:
            db.executescript(
                f"BEGIN IMMEDIATE; {script}; "
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number}; COMMIT;"
            )
        except sqlite3.Error:
            db.rollback()
            raise

"""Gives the room of what was deleted back to the disk, and leaves no copy of it behind."""

import sqlite3

from ..log import Log, StoreError
from ..reader import Reader

STEP_PAGES = 128  # each may have to be moved from the file's end
INCREMENTAL = 2
READERS_WAIT_S = 30.0
STILL_READ = (
    "the store is changed, but a long reader such as a backup keeps its old pages in the write-ahead log; "
    "run this again when that has ended"
)


def can_shrink(reader: Reader) -> bool:
    """A store that was made before format 4 only uses its free pages again, until it has been compacted."""
    return reader.rows("PRAGMA auto_vacuum") == [(INCREMENTAL,)]


def give_back(log: Log, least_pages: int = 1) -> bool:
    """One step, within a transaction. Says whether there was anything to do."""
    ((free,),) = log.rows("PRAGMA freelist_count")
    if free < least_pages or not can_shrink(log):
        return False
    for _ in range(min(free, STEP_PAGES)):  # Python stops a statement that has no columns after its first page
        log.rows("PRAGMA incremental_vacuum(1)")
    return True


def empty_wal(log: Log) -> bool:
    """Outside a transaction. It waits for no reader, and says whether none was in the way."""
    ((timeout_ms,),) = log.rows("PRAGMA busy_timeout")
    log.rows("PRAGMA busy_timeout = 0")
    try:
        return not log.rows("PRAGMA wal_checkpoint(TRUNCATE)")[0][0]
    except sqlite3.Error as error:
        raise StoreError(str(error)) from error
    finally:
        log.rows(f"PRAGMA busy_timeout = {timeout_ms}")


def compact(log: Log) -> None:
    """Writes every page afresh, outside a transaction. It needs room for the store twice more."""
    try:
        log.rows(f"PRAGMA auto_vacuum = {INCREMENTAL}")
        log.rows("VACUUM")
    except sqlite3.Error as error:
        log.note_damage(error)
        raise StoreError(str(error)) from error

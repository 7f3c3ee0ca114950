"""Puts a backup in a data folder, and keeps what was there."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from ...records import InputError
from .. import schema
from ..damage import SUSPECT_NAME, DamagedStore
from ..files import private_folder, sync
from ..lock import FolderInUse, lock_folder
from ..log import Log, StoreError
from ..salvage.check import find_damage
from . import interruption
from .aside import STORE_FILES, move_store, new_aside
from .backup import Progress, copy_store

WHY = "the store was restored from a backup that was made during this recording"


class Restored(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="restore"):
    recordings: int
    set_aside: str | None  # the folder that now holds the store that was there
    closed: list[str]  # recordings that were under way when the backup was made
    erased_since: list[str]  # and those that the backup brings back


def restore(backup: Path, folder: Path, now_ms: float, progress: Progress = lambda _: None) -> Restored:
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file")
    try:
        if not schema.stored_format(backup):
            raise InputError(f"{backup}: this is not a backup of a breathd store")
        lock = lock_folder(folder)
    except FolderInUse:
        raise InputError(f"{folder}: a breathd is using this data folder; stop it first") from None
    except DamagedStore as error:
        raise _unusable(backup, error.cause) from None
    scratch = folder / "restoring"
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        private_folder(scratch)
        copy_store(backup, copy := scratch / schema.FILE_NAME, lambda share: progress(share / 2))
        if (cause := find_damage(copy, lambda share: progress((1 + share) / 2))) is not None:
            raise DamagedStore(backup, cause)
        with Log(scratch) as log, log.transaction():
            closed, held = _interrupt(log, now_ms), {row.id for row in log.recordings()}
        sync(copy)
        erased, place = sorted(held & _erased(folder)), None
        if any((folder / name).exists() for name in STORE_FILES):
            move_store(folder, place := new_aside(folder, "replaced", now_ms))
        copy.replace(folder / schema.FILE_NAME)
        for name in (SUSPECT_NAME, schema.UNDER_WAY):
            (folder / name).unlink(missing_ok=True)
        sync(folder)
        return Restored(recordings=len(held), set_aside=place and str(place), closed=closed, erased_since=erased)
    except DamagedStore as error:
        raise _unusable(backup, error.cause) from None
    except (OSError, StoreError) as error:
        raise InputError(f"{folder}: the backup cannot be put here: {getattr(error, 'strerror', error)}") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()


def _unusable(backup: Path, cause: str) -> InputError:
    return InputError(f"{backup}: this backup is damaged, or is none ({cause}); nothing was changed")


def _interrupt(log: Log, now_ms: float) -> list[str]:
    """A file's driver sends the rest again, which gives the same results. A live instrument's scans are gone."""
    closed = interruption.end_plans(log)
    for row in log.recordings():
        if row.state == "open" and row.stream is not None:
            described = log.description(row.stream)
            if described.origin != "replayed" and described.kind in ("ms", "co2"):
                interruption.close(log, row, WHY, now_ms)
                closed.append(row.id)
    return list(dict.fromkeys(closed))


def _erased(folder: Path) -> set[str]:
    with suppress(sqlite3.Error, ValueError), closing(schema.connect_to_inspect(folder / schema.FILE_NAME)) as db:
        return {recording for (recording,) in db.execute("SELECT recording FROM erased")}
    return set()

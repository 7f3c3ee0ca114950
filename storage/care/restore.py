"""Puts a backup in a data folder, and keeps what was there."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from ...records import InputError
from .. import schema
from ..damage import SUSPECT_NAME, DamagedStore
from ..files import private_file, private_folder, sync
from ..lock import FolderInUse, lock_folder
from ..log import Log, StoreError
from ..salvage.check import find_damage
from . import interruption
from .aside import ASIDE, STORE_FILES, move_store, new_aside
from .backup import Progress, copy_store

SCRATCH = "restoring"
WHY = "the store was restored from a backup that was made during this recording"


class Restored(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="restore"):
    recordings: int
    set_aside: str | None  # the folder that now holds the store that was there
    closed: list[str]  # recordings that were under way when the backup was made
    erased_since: list[str]  # and those that the backup brings back


def restore(backup: Path, folder: Path, now_ms: float, progress: Progress = lambda _: None) -> Restored:
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file")
    if backup.resolve().is_relative_to((scratch := folder / SCRATCH).resolve()):
        raise InputError(f"{backup}: a restore empties this folder, so move the backup out of it")
    try:
        if not schema.stored_format(backup):
            raise InputError(f"{backup}: this is not a backup of a breathd store")
        lock = lock_folder(folder)
    except FolderInUse:
        raise InputError(f"{folder}: a breathd is using this data folder; stop it first") from None
    except DamagedStore as error:
        raise _unusable(backup, error.cause) from None
    try:
        settle(folder)
        private_folder(scratch)
        copy_store(backup, copy := scratch / schema.FILE_NAME, lambda share: progress(share / 2))
        if (cause := find_damage(copy, lambda share: progress((1 + share) / 2))) is not None:
            raise DamagedStore(backup, cause)
        with Log(scratch) as log, log.transaction():
            closed, held = _interrupt(log, now_ms), {row.id for row in log.recordings()}
        sync(copy)
        erased, place = sorted(held & _erased(folder)), None
        if any((folder / name).exists() for name in STORE_FILES):
            place = new_aside(folder, "replaced", now_ms)
        _swap(folder, place)
        return Restored(recordings=len(held), set_aside=place and str(place), closed=closed, erased_since=erased)
    except DamagedStore as error:
        raise _unusable(backup, error.cause) from None
    except (OSError, StoreError) as error:
        raise InputError(f"{folder}: the backup cannot be put here: {getattr(error, 'strerror', error)}") from None
    finally:
        with suppress(OSError):  # the note then stays, and keeps the store from being used in part
            settle(folder)
        lock.release()


def _swap(folder: Path, place: Path | None) -> None:
    """A store is several files, so a note covers the moves."""
    with private_file(note := folder / SCRATCH / schema.RESTORING) as file:
        file.write(place.name.encode() if place else b"")
    for made in (note, note.parent, *([place.parent] if place else [])):
        sync(made)
    note.replace(folder / schema.RESTORING)
    sync(folder)
    if place is not None:
        move_store(folder, place)
    (folder / SCRATCH / schema.FILE_NAME).replace(folder / schema.FILE_NAME)
    sync(folder)


def settle(folder: Path) -> None:
    """Clears up after a restore, with the folder locked. Unless the backup got into place, the old store comes back."""
    note, scratch = folder / schema.RESTORING, folder / SCRATCH
    if note.exists():
        if (folder / schema.FILE_NAME).exists() and not (scratch / schema.FILE_NAME).exists():
            for name in (SUSPECT_NAME, schema.UNDER_WAY):  # which were about the old store
                (folder / name).unlink(missing_ok=True)
        elif (name := note.read_text("utf-8")) and (place := folder / ASIDE / name).exists():
            move_store(place, folder)
            place.rmdir()
        note.unlink()
        sync(folder)
    shutil.rmtree(scratch, ignore_errors=True)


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

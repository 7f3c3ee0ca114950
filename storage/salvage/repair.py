"""Sets a damaged store aside, and puts a new one in its place. A crash at any point only makes it begin again."""

import contextlib
import os
import shutil
import sqlite3
from collections.abc import Callable
from pathlib import Path

import msgspec

from ...records import Alarm, InputError
from ...records.alarms import STATION
from ...records.recordings import new_id
from .. import schema
from ..care import restore
from ..care.aside import ASIDE, STORE_FILES, move_store, new_aside
from ..damage import SUSPECT_NAME, DamagedStore
from ..files import private_file, private_folder, sync
from ..lock import LOCK_NAME, FolderInUse, lock_folder
from ..log import Log, StoreError
from ..rows import AlarmRow
from ..schema import UNDER_WAY
from .check import find_damage, glance
from .gather import Gathering, header_facts
from .mend import Mending
from .pages import Pages
from .wal import PAGE_BYTES, read_wal

ADDRESS = "breathd.address"  # a daemon has run in the folder, and its store was not empty then
SCRATCH = "salvaging"
REPORT = "report.json"
ALARM = "store_damaged"
SMALL_BYTES = 4 * 2**20  # such a store is read whole at every start, in a tenth of a second or two
ROOM = 1.2  # free space for the new store, as a multiple of the old one's size
_SIGNS_OF_A_STORE = (*STORE_FILES, UNDER_WAY, schema.RESTORING)

Progress = Callable[[float], None]


class Salvage(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="salvage"):
    """It names no subject."""

    cause: str
    set_aside: str  # the folder that holds the damaged store, as it was
    recordings: int  # these three were saved
    scans: int
    results: int
    harmed: dict[str, str]  # by recording, what it is known to have lost
    tables: list[str]  # those that may lack rows; "private" has the subjects and notes
    scans_left_behind: bool  # the disk had no room for them


class _UnderWay(msgspec.Struct):
    place: str
    cause: str


def has_store(folder: Path) -> bool:
    return any(os.path.exists(folder / name) for name in _SIGNS_OF_A_STORE)  # noqa: PTH110 (it never raises)


def examine(folder: Path, progress: Progress) -> str | None:
    """The whole store, which it leaves as it is. A write-ahead log can be judged only while no daemon writes it."""
    _refuse_what_is_not_ours(folder)
    try:
        lock = lock_folder(folder)
    except FolderInUse:
        return find_damage(folder / schema.FILE_NAME, progress)
    try:
        if (folder / schema.RESTORING).exists():
            return "a restore was interrupted"
        return "its salvage was interrupted" if _under_way(folder) else diagnose(folder, True, progress)
    finally:
        lock.release()


def repair(
    folder: Path, now_ms: float, thorough: bool = False, progress: Progress = lambda _: None, known: str | None = None
) -> Salvage | None:
    """None if no damage is found. This process must have no connection to the store.

    Unless it is `thorough`, or someone has met damage, the search takes no longer in a large store. `known` is a cause
    that has been found already.
    """
    if not has_store(folder):
        return None
    try:
        _refuse_what_is_not_ours(folder)
        with contextlib.ExitStack() as stack:
            stack.callback(lock_folder(folder).release)
            restore.settle(folder)
            if (job := _under_way(folder)) is None:
                cause = known or diagnose(folder, thorough or (folder / SUSPECT_NAME).exists(), progress)
                if cause is None:
                    (folder / SUSPECT_NAME).unlink(missing_ok=True)
                    return None
                job = _UnderWay(new_aside(folder, "damaged", now_ms).name, cause)
                with private_file(folder / UNDER_WAY) as note:
                    note.write(msgspec.json.encode(job))
                for made in (folder / UNDER_WAY, folder / ASIDE, folder):
                    sync(made)
            return _carry_out(folder, job, now_ms, progress)
    except (OSError, sqlite3.Error, StoreError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{folder}: the store cannot be checked or salvaged: {cause}") from None


def _refuse_what_is_not_ours(folder: Path) -> None:
    """Before the lock is taken, so that another program's folder is left as it was."""
    if not (path := folder / schema.FILE_NAME).exists():
        return
    with path.open("rb") as file:
        start = file.read(256 * PAGE_BYTES)
    facts = header_facts(start)
    if facts is not None and facts[0] == schema.APPLICATION_ID:
        schema.check_format(path, facts[1] if facts[1] < schema.MOST_FORMATS else 0)
    elif start and b"CREATE TABLE descriptions" not in start:
        if facts is None and not (folder / LOCK_NAME).exists():
            raise InputError(f"{path}: this file is not a database, so it is not a breathd store")
        if facts is not None and not (folder / f"{schema.FILE_NAME}-wal").exists():  # which has all of a new one
            with contextlib.suppress(DamagedStore):
                if not schema.stored_format(path):  # it has no tables
                    return
            raise InputError(f"{path}: this database is not a breathd store")


def diagnose(folder: Path, thorough: bool, progress: Progress) -> str | None:
    """With the folder locked."""
    path, wal = folder / schema.FILE_NAME, read_wal(wal_path := folder / f"{schema.FILE_NAME}-wal")
    size = path.stat().st_size if path.exists() else 0
    if not size:  # SQLite would delete the write-ahead log, and begin a new store
        used = (wal_path.exists() and wal_path.stat().st_size) or (path.exists() and (folder / ADDRESS).exists())
        return "its file is empty or gone" if used else None
    try:
        cause = find_damage(path, progress) if thorough or size <= SMALL_BYTES else glance(path)
    except InputError:  # such as a foreign store or a full disk, of which opening it will tell
        if thorough:
            raise
        return None
    return wal.damage or cause or ("its file is cut short" if size % PAGE_BYTES and not wal.pages else None)


def _under_way(folder: Path) -> _UnderWay | None:
    with contextlib.suppress(FileNotFoundError, msgspec.DecodeError):  # nothing had been moved yet
        job = msgspec.json.decode((folder / UNDER_WAY).read_bytes(), type=_UnderWay)
        if (folder / ASIDE / job.place).is_dir():
            return job
    (folder / UNDER_WAY).unlink(missing_ok=True)
    return None


def _carry_out(folder: Path, job: _UnderWay, now_ms: float, progress: Progress) -> Salvage:
    place, scratch = folder / ASIDE / job.place, folder / SCRATCH
    if not (place / REPORT).exists():
        move_store(folder, place)
        shutil.rmtree(scratch, ignore_errors=True)
        private_folder(scratch)
        report = _salvage(place, scratch, job.cause, now_ms, progress)
        with private_file(scratch / REPORT) as file:
            file.write(msgspec.json.format(msgspec.json.encode(report)))
        for name in (schema.FILE_NAME, REPORT):
            sync(scratch / name)
        (scratch / REPORT).replace(place / REPORT)
        sync(place)
    if (scratch / schema.FILE_NAME).exists():
        (scratch / schema.FILE_NAME).replace(folder / schema.FILE_NAME)
    sync(folder)
    for name in (SUSPECT_NAME, UNDER_WAY):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(scratch, ignore_errors=True)
    return msgspec.json.decode((place / REPORT).read_bytes(), type=Salvage)


def _salvage(place: Path, scratch: Path, cause: str, now_ms: float, progress: Progress) -> Salvage:
    with contextlib.closing(Pages(place / schema.FILE_NAME)) as pages:
        with_scans = shutil.disk_usage(scratch).free > ROOM * pages.count * PAGE_BYTES
        gathered = Gathering(pages, progress, with_scans)
        private_file(scratch / schema.FILE_NAME).close()
        gathered.into(scratch / schema.FILE_NAME)
    with Log(scratch) as log:
        log.rows("PRAGMA foreign_keys = OFF")
        with log.transaction():
            mending = Mending(log, gathered, now_ms)
            mending.keep_counting()
            mending.run()
            report = Salvage(
                cause=cause,
                set_aside=str(place),
                recordings=len(log.recordings()),
                scans=sum(row.scans for row in log.recordings() if log.scans_deleted_ms(row.id) is None),
                results=log.rows("SELECT count(*) FROM results")[0][0],
                harmed=mending.harmed,
                tables=sorted(gathered.hurt),
                scans_left_behind=not with_scans,
            )
            _raise_alarm(log, place, round(now_ms))
    return report


def _raise_alarm(log: Log, place: Path, now_ms: int) -> None:
    """It is over as soon as it is raised, so it is latched, and shows until someone acknowledges it."""
    alarm = Alarm(
        name=ALARM,
        state="latched",
        priority="high",
        category="technical",
        message=f"The store was damaged, and what was readable has been saved: see {ASIDE}/{place.name}/{REPORT}",
        acknowledged=False,
        silenced_until_ms=None,
        raised_ms=now_ms,
    )
    head = {"kind": alarm.kind, "id": new_id("a"), "instrument": STATION, "recording": None, "time_ms": now_ms}
    payload = msgspec.json.encode(head | alarm.as_dict()).decode()
    log.add_alarm(AlarmRow(STATION, ALARM, payload, '{"latching":true}'), None, now_ms)

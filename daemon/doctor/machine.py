"""The checks of this computer: its serial ports, its listening ports, the store and the files of the settings."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import filelock
from serial.tools.list_ports import comports

from ...records import InputError
from ...storage import schema
from ...storage.lock import LOCK_NAME
from ..addresses import is_free
from ..gcms_files import load_ladder, load_library
from ..security.doors import PLAIN, Door
from ..settings import Settings
from .check import Check

LOW_DISK_BYTES = 2 * 10**9  # a compact mass spectrometer fills about 0.3 GB a day
READ_THROUGH_BYTES = 10**9  # a larger store would take minutes
STABLE_NAMES = Path("/dev/serial/by-id")


def serial_ports() -> Iterator[Check]:
    ports = sorted(comports())
    if not ports:
        yield Check("serial ports", "ok", "there are none; a USB adapter shows here once it is plugged in")
    stable = {link.resolve(): link for link in STABLE_NAMES.glob("*")}
    for port in ports:
        what, found = f"port {port.device}", "no description" if port.description == "n/a" else port.description
        if link := stable.get(Path(port.device)):
            found += f"; {link} stays the same when it is plugged in again"
        if os.name == "posix" and not os.access(port.device, os.R_OK | os.W_OK):
            fix = "add this user to the port's group, usually dialout, and log in again"
            yield Check(what, "warning", f"{found}; this user may not open it", fix)
        else:
            yield Check(what, "ok", found)


def listening_ports(settings: Settings, doors: dict[str, Door]) -> Iterator[Check]:
    ports = {"zmq_port": settings.zmq_port, "http_port": settings.http_port}
    taken: dict[int, str] = {}
    for name, port in (ports if settings.mqtt_url else ports | {"mqtt_port": settings.mqtt_port}).items():
        address = doors.get(name.removesuffix("_port"), PLAIN).address
        if not is_free(0, address):
            yield Check(name, "problem", f"this machine has no address {address}", "set `listen` to one that it has")
        elif port and port in taken:
            yield Check(name, "problem", f"{port} is also the {taken[port]}", f"set another {name}")
        elif is_free(port, address):
            taken[port] = name
            yield Check(name, "ok", f"{port} is free" if port else "it takes any free one")
        else:
            other = ", or set mqtt_url to use the broker that is there" if name == "mqtt_port" else ""
            yield Check(name, "problem", f"{port} cannot be listened on", f"set another {name}{other}")


def store(folder: Path) -> Iterator[Check]:
    nearest = next(each for each in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(each))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        fix = "set `data` to a folder on a local disk that this user owns"
        yield Check("store", "problem", f"{nearest} cannot be written in: {error.strerror}", fix)
        return
    yield _database(folder / schema.FILE_NAME)
    free = shutil.disk_usage(nearest).free
    if free < LOW_DISK_BYTES:
        yield Check("disk", "warning", f"only {free / 1e9:.2f} GB is free", "make room, or set `data` to a larger disk")
    else:
        yield Check("disk", "ok", f"{free / 1e9:.0f} GB is free")


def store_is_in_use(folder: Path) -> bool:
    if not os.path.lexists(folder / LOCK_NAME):
        return False
    try:
        with filelock.FileLock(folder / LOCK_NAME, blocking=False):
            return False
    except OSError as error:
        return isinstance(error, filelock.Timeout)


def _database(path: Path) -> Check:
    damaged = "keep a copy of the data folder, and set `data` to another"
    try:
        version = schema.stored_format(path)
        if not version:
            return Check("store", "ok", f"a new one will be made in {path.parent}")
        size = path.stat().st_size
        if not os.access(path, os.W_OK):
            return Check("store", "problem", f"this user may not write {path}", "run the daemon as its owner")
        if size < READ_THROUGH_BYTES:
            with closing(schema.connect_to_inspect(path)) as db:
                (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                return Check("store", "problem", f"{path} is damaged: {verdict}", damaged)
    except InputError as error:
        return Check("store", "problem", str(error), damaged)
    except sqlite3.Error as error:
        return Check("store", "problem", f"{path} is damaged: {error}", damaged)
    state = "is sound" if size < READ_THROUGH_BYTES else "opens, and is too large to read through now"
    return Check("store", "ok", f"{path} ({size / 1e6:.1f} MB, format {version}) {state}")


def gcms_files(settings: Settings) -> Iterator[Check]:
    libraries, ladders = zip(*(settings.files_for(name) for name in ("", *settings.instruments)), strict=True)
    for what, paths in (("library", libraries), ("ladder", ladders)):
        for path in filter(None, dict.fromkeys(paths)):
            try:
                load_library(path) if what == "library" else load_ladder(path, settings.analysis.gcms)
            except InputError as error:
                yield Check(what, "problem", str(error), f"mend the file, or take `{what}` out of the settings")
            else:
                yield Check(what, "ok", f"{path} can be read")

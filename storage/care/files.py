"""A store's files, moved and made so that a crash loses none."""

import contextlib
import os
import sys
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO

from ..schema import FILE_NAME

ASIDE = "set-aside"
STORE_FILES = (f"{FILE_NAME}-wal", f"{FILE_NAME}-shm", FILE_NAME)


def private_file(path: Path) -> BinaryIO:
    """A new one, which only its owner can read."""
    return open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))


def stamp(now_ms: float) -> str:
    return f"{datetime.fromtimestamp(now_ms / 1000, UTC):%Y%m%dT%H%M%SZ}"


def new_aside(folder: Path, why: str, now_ms: float) -> Path:
    """An empty folder, which serves as a data folder once the store is in it."""
    (folder / ASIDE).mkdir(exist_ok=True, mode=0o700)
    names = (f"{stamp(now_ms)}-{why}{f'-{number}' if number > 1 else ''}" for number in count(1))
    place = next(place for name in names if not (place := folder / ASIDE / name).exists())
    place.mkdir(mode=0o700)
    return place


def move_store(folder: Path, place: Path) -> None:
    """The database goes last, so that no write-ahead log is left for another to take as its own."""
    for name in STORE_FILES:
        if (folder / name).exists():
            (folder / name).replace(place / name)
    sync(place)
    sync(folder)


def sync(path: Path) -> None:
    """Never for a database that this process has open, since to close a file drops every lock on it."""
    with contextlib.suppress(OSError) if path.is_dir() else contextlib.nullcontext():  # not every system can
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def adopt(path: Path, folder: Path) -> None:
    """Gives what root has made in a data folder to the folder's owner, who is the daemon's user."""
    if sys.platform != "win32" and os.geteuid() == 0 and (owner := folder.stat()).st_uid != 0:
        with contextlib.suppress(OSError):  # some file systems have no owners
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)

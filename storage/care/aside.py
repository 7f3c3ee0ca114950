"""The place for stores that were damaged or replaced."""

from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from ..files import private_folder, sync
from ..schema import FILE_NAME

ASIDE = "set-aside"
STORE_FILES = (f"{FILE_NAME}-wal", f"{FILE_NAME}-shm", FILE_NAME)


def stamp(now_ms: float) -> str:
    return f"{datetime.fromtimestamp(now_ms / 1000, UTC):%Y%m%dT%H%M%SZ}"


def new_aside(folder: Path, why: str, now_ms: float) -> Path:
    """An empty folder, which serves as a data folder once the store is in it."""
    private_folder(folder / ASIDE)
    names = (f"{stamp(now_ms)}-{why}{f'-{number}' if number > 1 else ''}" for number in count(1))
    return private_folder(next(place for name in names if not (place := folder / ASIDE / name).exists()))


def move_store(folder: Path, place: Path) -> None:
    """The database goes last, so that no write-ahead log is left for another to take as its own."""
    for name in STORE_FILES:
        if (folder / name).exists():
            (folder / name).replace(place / name)
    sync(place)
    sync(folder)

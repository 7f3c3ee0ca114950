"""The lock that gives a data folder one writer."""

from pathlib import Path

import filelock

from ..records import InputError
from .files import adopt

LOCK_NAME = "breathd.lock"


class FolderInUse(InputError):
    pass


def lock_folder(folder: Path) -> filelock.BaseFileLock:
    """Makes the data folder if need be, and keeps every other writer out until the lock is released."""
    lock = filelock.FileLock(folder / LOCK_NAME, thread_local=False, mode=0o600)
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        lock.acquire(blocking=False)
        adopt(folder / LOCK_NAME)
    except filelock.Timeout:
        raise FolderInUse(f"{folder}: another breathd is already using this data folder") from None
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: this cannot be the data folder: {cause}") from None
    return lock

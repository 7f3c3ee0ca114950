"""The room on the data folder's disk: the reserve that scans may not take, and a spare to start with."""

import contextlib
import os
import shutil
from pathlib import Path

RESERVE_MB = 200.0  # for a GC-MS run's results, the write-ahead log, and hours of spool of the daemon's own drivers
RESERVE_SHARE = 0.05  # where that is less, so that a small disk is of use too
HYSTERESIS = 1.1

SPARE_NAME = "breathd.spare"
SPARE_BYTES = 2**20
START_BYTES = 2**17  # SQLite cannot even read a store without 32 KB for the index of its write-ahead log


def shortage(folder: Path, reserve_mb: float | None, was_short: bool) -> str | None:
    """Why there is no room for scans, if there is none. A disk that does not say is left to fail a write."""
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return None
    reserve_mb = min(RESERVE_MB, RESERVE_SHARE * usage.total / 1e6) if reserve_mb is None else reserve_mb
    if usage.free / 1e6 >= reserve_mb * (HYSTERESIS if was_short else 1):
        return None
    return f"the store cannot be written: its disk is full, down to the reserve of {round(reserve_mb, 1):,.12g} MB"


def use_spare(folder: Path) -> None:
    """Gives up enough of it to open the store, if the disk is that full."""
    with contextlib.suppress(OSError):
        if shutil.disk_usage(folder).free < START_BYTES:
            os.truncate(spare := folder / SPARE_NAME, max(0, spare.stat().st_size - START_BYTES))


def keep_spare(folder: Path) -> None:
    """Of random bytes, since a disk that compresses would set nothing aside for zeros."""
    with contextlib.suppress(OSError):
        if shutil.disk_usage(folder).free > 2 * SPARE_BYTES:
            (spare := folder / SPARE_NAME).touch(mode=0o600)
            with spare.open("ab") as file:
                file.write(os.urandom(max(0, SPARE_BYTES - file.tell())))

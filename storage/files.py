"""Files of a data folder: only its owner can read them, also when root has made them."""

import contextlib
import os
import sys
from pathlib import Path
from typing import BinaryIO


def private_file(path: Path) -> BinaryIO:
    """A new one."""
    file = open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115 (its caller's)
    adopt(path)
    return file


def private_folder(path: Path) -> Path:
    path.mkdir(exist_ok=True, mode=0o700)
    adopt(path)
    return path


def adopt(path: Path) -> None:
    """Gives what root has made to the owner of its folder, who is the daemon's user. At once, since a kill may come."""
    if sys.platform != "win32" and os.geteuid() == 0 and (owner := path.parent.stat()).st_uid != 0:
        with contextlib.suppress(OSError):  # some file systems have no owners
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def sync(path: Path) -> None:
    """Never for a database that this process has open, since to close a file drops every lock on it."""
    with contextlib.suppress(OSError) if path.is_dir() else contextlib.nullcontext():  # not every system can
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

"""A daemon's note in its data folder, by which a command that is given the folder finds the daemon."""

import contextlib
from pathlib import Path

import msgspec

from ...storage.files import private_file
from ...storage.salvage.repair import ADDRESS


class Address(msgspec.Struct, frozen=True):
    url: str
    run: str  # of the daemon; with it, a note that is out of date leads to no other folder's daemon
    keys: str | None = None


def leave(folder: Path, address: Address) -> bool:
    """False while the disk is full."""
    partial = folder / f"{ADDRESS}.partial"
    try:
        partial.unlink(missing_ok=True)
        with private_file(partial) as file:
            file.write(msgspec.json.encode(address))
        partial.replace(folder / ADDRESS)
    except OSError:
        return False
    return True


def find(folder: Path) -> Address | None:
    with contextlib.suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode((folder / ADDRESS).read_bytes(), type=Address)
    return None

"""How damage to a store is told from other failures, and passed on to the daemon that will mend it."""

import contextlib
import sqlite3
import zlib
from pathlib import Path

from ..records import InputError
from .files import private_file

SUSPECT_NAME = "breathd.suspect"  # left by whoever meets damage; a daemon then checks the whole store


class DamagedStore(InputError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(
            f"{path}: the store is damaged ({cause}); `breathd store check --repair` saves what is readable, "
            "as the daemon does when it starts"
        )
        self.cause = cause


def is_damage(error: BaseException | None) -> bool:
    """A full disk, a lock or a failure of input or output is not: the bytes may be sound."""
    while error is not None:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or isinstance(error, zlib.error | DamagedStore):
            return True
        if isinstance(error, sqlite3.OperationalError) and str(error).startswith(_GARBLED):
            return True
        error = error.__cause__
    return False


_GARBLED = ("Could not decode to UTF-8", "unsupported file format", "malformed JSON")


def suspect(folder: Path) -> None:
    with contextlib.suppress(OSError):
        private_file(folder / SUSPECT_NAME).close()

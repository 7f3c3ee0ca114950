"""Results from other settings, on their way into a store. They wait as a file, since they may be many."""

import re
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import TypeVar

import msgspec

from ...records import InputError
from ..files import private_file, private_folder
from ..log import Log
from ..rows import Reprocessing
from . import deletion

T = TypeVar("T")

FOLDER = "incoming"
STALE_S = 86_400  # a file that is this old was left by a command that was killed

_ID = re.compile(r"p[0-9a-f]{12}")


class _Kind(msgspec.Struct):
    kind: str


def staged_path(folder: Path, id_: str) -> Path:
    if not _ID.fullmatch(id_):
        raise InputError(f"{id_[:80]!r} is not the id of a reprocessing")
    return folder / FOLDER / id_


def stage(folder: Path, id_: str, setup: bytes, payloads: Iterable[bytes]) -> None:
    """A line for the setup, and one for each result."""
    path = staged_path(folder, id_)
    private_folder(path.parent)
    for other in path.parent.iterdir():
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > STALE_S:
                other.unlink()
    try:
        with private_file(path) as file:
            file.writelines(line + b"\n" for line in chain([setup], payloads))
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def steps(folder: Path, head: Reprocessing) -> Generator[Callable[[Log], object]]:
    """Each is for a transaction of its own. Nothing shows until the last is done. The setup is the file's."""

    def begin(log: Log, setup: bytes) -> None:
        _check(log, head)
        row = head._replace(setup=_checked(setup, dict, head)[1])
        if not log.change("INSERT OR IGNORE INTO reprocessings VALUES (NULL, ?, ?, ?, ?, ?, ?, 0)", *row):
            raise InputError(f"reprocessing {head.id} is stored already")

    def add(log: Log, lines: list[bytes]) -> None:
        _check(log, head)
        for line in lines:
            result, payload = _checked(line, _Kind, head)
            log.change("INSERT INTO reprocessed VALUES (NULL, ?, ?, ?)", head.id, result.kind, payload)

    try:
        file = staged_path(folder, head.id).open("rb")
    except OSError as error:
        raise InputError(f"the results of reprocessing {head.id} cannot be read: {error.strerror}") from None
    with file:
        setup = file.readline()
        yield lambda log: begin(log, setup)
        while lines := file.readlines(deletion.STEP_BYTES // 8):
            yield lambda log, lines=lines: add(log, lines)
    yield lambda log: log.change("UPDATE reprocessings SET whole = 1 WHERE id = ?", head.id)


def drop_unfinished(log: Log) -> bool:
    """One step, while none is on its way in. Says whether there was anything to do."""
    for (id_,) in log.rows("SELECT id FROM reprocessings WHERE NOT whole LIMIT 1"):
        deletion.drop_some_of(log, id_)
        return True
    return False


def _checked(line: bytes, shape: type[T], head: Reprocessing) -> tuple[T, str]:
    try:
        return msgspec.json.decode(line, type=shape), line.decode().rstrip()
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"the results of reprocessing {head.id} cannot be read: {error}") from None


def _check(log: Log, head: Reprocessing) -> None:
    if log.recording(head.recording) is None:
        raise InputError(f"there is no recording {head.recording[:80]!r}")

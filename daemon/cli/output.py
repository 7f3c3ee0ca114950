"""Where a command writes a table."""

import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ...records import InputError
from ...storage.schema import FILE_NAME


@contextmanager
def destination(path: Path | None) -> Iterator[TextIO]:
    """A file appears whole or not at all, so a failure leaves an earlier one as it was."""
    if path is None:
        sys.stdout.reconfigure(encoding="utf-8", newline="")  # pyright: ignore[reportAttributeAccessIssue]
        yield sys.stdout
        sys.stdout.flush()
        return
    if Path(os.path.realpath(path)).name in (FILE_NAME, f"{FILE_NAME}-wal", f"{FILE_NAME}-shm"):
        raise InputError(f"{path}: that is a store's own file; choose another name")
    special = path.is_symlink() or (path.exists() and not path.is_file())  # such as a pipe
    partial = path if special else path.with_name(f".breathd-{os.getpid()}-{path.name[-50:]}.partial")
    try:
        with _unwinding_on_sigterm(), partial.open("w", encoding="utf-8", newline="") as out:
            if not special and path.exists():
                shutil.copymode(path, partial)  # a file that was kept private stays so
            yield out
            if not special:
                out.flush()
                os.fsync(out.fileno())  # or a power cut could leave the name on an empty file
        if not special:
            partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        if not special and partial.is_file():
            partial.unlink()


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Or `timeout` and systemd would leave the hidden part of a file behind, and with it the subjects' names."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

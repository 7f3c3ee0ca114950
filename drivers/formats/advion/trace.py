"""A recorded run as a trace."""

import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ....records import Scans
from ..options import ReadOptions
from ..source import Source, file_error
from ..trace import TraceFile
from .members import Archive, Loose, runs_in
from .run import AdvionRun

_ARCHIVE = re.compile(rb"PK\x03\x04.*?\.(?:scans|spectra|masses|meta|method|tune|ion)", re.DOTALL)
_LIST = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?<scans\b")


def loose_run(folder: Path) -> Path | None:
    """The `.scans` file of the run in this folder, or in the one folder that unpacking its archive made there."""
    try:
        found = runs_in(folder)
        if not found and len(inner := list(folder.iterdir())) == 1 and inner[0].is_dir():
            found = runs_in(inner[0])
    except OSError as error:
        raise file_error(folder, f"cannot be read: {error.strerror}") from None
    if len(found) > 1:
        raise file_error(folder, f"this folder holds {len(found)} Advion runs; give the .scans file of one")
    return found[0] if found else None


def is_advion(source: Source, head: bytes) -> bool:
    if source.gzipped:
        return False
    if _ARCHIVE.match(head) or _LIST.match(head):
        return True
    if not head.startswith(b"PK\x03\x04"):
        return False
    with source.open() as file:  # the archive's index is at its end
        file.seek(max(0, file.seek(0, 2) - len(head)))
        return b".spectra" in file.read()


class AdvionTrace(TraceFile):
    """Loose files may be those of a run that is still going, and are read as far as they are whole."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source, self._options = source, options
        self._zipped = source.head(2) == b"PK"
        with self._blamed():
            channels = self._open().bins.channels
        super().__init__(source, "advion-datx" if self._zipped else "advion-folder", channels, options.kind)

    def _open(self) -> AdvionRun:
        return AdvionRun((Archive if self._zipped else Loose)(self._source.path), self._options)

    def _read(self) -> Generator[tuple[Scans, float]]:
        source, count = self._source, 0
        with self._blamed():
            run = self._open()
            while scans := run.peek():
                for number, scan in enumerate(scans, count + 1):
                    if scan.fault is not None:
                        raise source.error(f"scan {number}: {scan.fault}")
                    if scan.differs:
                        source.warn("some scans do not add up to their stored totals; the file may be damaged")
                run.advance(len(scans))
                count += len(scans)
                block = Scans(np.array([scan.time_s for scan in scans]), np.array([scan.values for scan in scans]))
                # Of the part of the list that is taken in, the entries that still wait are not yet done.
                yield (
                    block,
                    run.offset / max(run.offset, run.members.size("scans")) * count / (count + len(run.entries)),
                )
        if run.entries and self._zipped:
            raise source.error(f"scan {count + 1}: the .spectra file ends before it")
        if run.entries or not run.closed:
            source.warn(f"the run is unfinished or cut short; the {count:,} scans that are whole were read")

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            with self._source.blamed():
                yield
        except OSError as error:
            raise self._source.error(f"cannot be read: {error.strerror or error}") from None

"""Advion runs as they are written: loose files that grow, and then the `.datx` that they are zipped into."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, takewhile
from pathlib import Path

import numpy as np

from ...records import Description, Scans
from ..formats.advion.members import ENDINGS, Archive, Loose
from ..formats.advion.run import AdvionRun, Scan
from ..formats.options import ReadOptions
from ..runs.names import is_temporary
from .reading import ChangedError, Found, Piece

MAX_DEPTH = 3  # folders below the one given: a project, a day and a run
DAMAGED = "a scan in the run's file is damaged"


class AdvionFolder:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.place, self._options = str(path.absolute()), options

    def look(self, lost_inode: int | None) -> list[Found]:
        return list(self._runs(self.place, 0))

    def open(self, found: Found) -> "AdvionReader":
        return AdvionReader(Path(found.path), self._options)

    def _runs(self, folder: str, depth: int) -> Iterator[Found]:
        with os.scandir(folder) as listing:
            entries = {entry.name: entry for entry in listing if not is_temporary(entry.name)}
        for name, entry in entries.items():
            stem, _, ending = name.rpartition(".")
            with suppress(OSError):  # it went between the listing and now
                if entry.is_dir():
                    yield from self._runs(entry.path, depth + 1) if depth < MAX_DEPTH else ()
                elif ending.lower() == "datx":
                    status = Path(entry.path).stat()
                    yield Found(entry.path, status.st_size, status.st_mtime_ns, status.st_ino)
                elif ending == "scans":
                    # Not the listing's own sizes, which Windows lets lag behind a file that is open.
                    files = [Path(folder, f"{stem}.{each}").stat() for each in ENDINGS]
                    size, modified_ns = sum(file.st_size for file in files), max(file.st_mtime_ns for file in files)
                    yield Found(entry.path, size, modified_ns, files[0].st_ino, named=Path(self.place).name == stem)


class AdvionReader:
    """A damaged scan is sent with no values, so that a sound copy of the run has each scan at the same count."""

    unique = True

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        self._run = run = AdvionRun(Loose(path) if path.suffix == ".scans" else Archive(path), options)
        self.name, self.growing = f"{run.members.name} {run.date}", run.members.growing
        self.description = Description(kind="ms", channels=run.bins.channels)
        self.closed = False
        self._hole: str | None = None

    def read(self) -> list[Piece] | None:
        scans = self._peek()
        while self.growing and scans and scans[-1].padded:  # zeros are what is not written yet, unless more follows
            if not scans.pop().blank:
                break
        self.closed = not scans and (not self.growing or (self._run.closed and not self._run.entries))
        return self._pieces(scans) if scans else None

    def rest(self) -> list[Piece]:
        return self._pieces(list(takewhile(lambda scan: not scan.blank, self._peek()))) if self.growing else []

    def modified_ns(self) -> int:
        return self._path.stat().st_mtime_ns

    def _peek(self) -> list[Scan]:
        run = self._run
        if self.growing and run.members.read("scans", 0, len(run.head)) != run.head:
            raise ChangedError
        return run.peek()

    def _pieces(self, scans: list[Scan]) -> list[Piece]:
        self._run.advance(len(scans))
        pieces = []
        for (timeless, damaged), group in groupby(scans, lambda scan: (np.isnan(scan.time_s), scan.fault is not None)):
            alike = list(group)
            if not timeless:
                block = Scans(np.array([scan.time_s for scan in alike]), np.array([scan.values for scan in alike]))
                pieces.append(Piece(block, None if damaged else self._hole))
            self._hole = DAMAGED if damaged else None
        return pieces

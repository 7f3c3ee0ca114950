"""The CSV traces at a path: one file, or those in a folder."""

import logging
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

import msgspec

from ...records import InputError
from ..formats.options import ReadOptions
from ..formats.source import Source, UnfinishedError
from ..formats.syft import SyftTrace, is_syft
from ..runs.names import is_temporary
from .reading import Found, Piece, Reader
from .table import GrowingTable

log = logging.getLogger(__name__)

TRACES = ("*.csv", "*.tsv", "*.txt")
MAX_WARNINGS = 20  # in the log, for each file


class CsvFiles:
    """Which of the two the path is may show only when it appears."""

    def __init__(self, path: Path, only: tuple[str, ...], options: ReadOptions) -> None:
        if options.kind not in (None, "ms", "co2"):
            raise InputError(f"--kind is {options.kind!r}, and a trace is of the kind ms or co2")
        self._path, self._only, self._options = path.absolute(), only or TRACES, options
        self.place = str(self._path)
        self._is_folder = not path.suffix
        self._told: tuple[str, set[str]] = ("", set())  # the latest file, and its warnings

    def look(self, lost_inode: int | None) -> list[Found]:
        self._is_folder = self._path.is_dir() if self._path.exists() else self._is_folder
        folder = self._path if self._is_folder else self._path.parent
        if self._is_folder or lost_inode:
            names = [entry.name for entry in folder.iterdir()]
        else:
            folder.stat()
            names = [self._path.name]
        listed = []
        for name in names:
            wanted = self._matches(name) if self._is_folder else name == self._path.name
            with suppress(OSError):  # it is not there yet, or has just gone
                if (wanted or lost_inode) and (path := folder / name).is_file():
                    status = path.stat()
                    if wanted or status.st_ino == lost_inode:
                        named = wanted and not self._is_folder
                        listed.append(Found(str(path), status.st_size, status.st_mtime_ns, status.st_ino, named))
        return listed

    def open(self, found: Found) -> Reader:
        if found.path != self._told[0]:
            self._told = found.path, set()
        source = _Unnamed(found.path)
        if source.gzipped:
            raise source.error("a gzipped file cannot be followed; `breathd replay` sends one")
        reader = (_Export if is_syft(source.head(8192)) else GrowingTable)(source, self._options)
        source.tell(self._told[1])
        return reader

    def _matches(self, name: str) -> bool:
        return not is_temporary(name) and any(fnmatch(name.casefold(), each.casefold()) for each in self._only)


class _Unnamed(Source):
    """Its warnings go to the log without the file's name, which may be a person's, once it is known to be a trace."""

    _told: set[str] | None = None

    def tell(self, told: set[str]) -> None:
        self._told, early = told, self.warnings
        for warning in early:
            self.warn(warning)

    def warn(self, cause: str, line: int | None = None, column: str | None = None) -> None:
        warning = self.error(cause, line, column).cause
        if self._told is None:
            self.warnings.append(warning)
        elif warning not in self._told and len(self._told) < MAX_WARNINGS:
            self._told.add(warning)
            log.warning("%s", warning)


class _Export:
    """Syft's software writes each table when the run is over, so the file is read once its table is whole."""

    unique, growing = False, False

    def __init__(self, source: Source, options: ReadOptions) -> None:
        trace = SyftTrace(source, options)
        if not trace.whole:
            raise UnfinishedError("the table has no end yet")
        self.name, self._path = str(source.path), source.path
        self.description = msgspec.structs.replace(trace.description, origin="live")
        self._pieces: list[Piece] | None = [Piece(scans) for scans in trace.blocks()]
        self.closed = False

    def read(self) -> list[Piece] | None:
        pieces, self._pieces, self.closed = self._pieces, None, True
        return pieces

    def rest(self) -> list[Piece]:
        return []

    def modified_ns(self) -> int:
        return self._path.stat().st_mtime_ns

"""What is in a watched folder. Threads do the looking, so that a slow share delays no message to the daemon."""

import contextlib
import fnmatch
import logging
import os
import stat
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .names import is_temporary
from .queue import Stamp

log = logging.getLogger(__name__)

EAGER_S = 0.25  # between looks while a file is being timed
POLL_S = 1.0
RESCAN_S = 10.0  # in case a notification is lost, as all are on most network shares
REST = 4  # times as long as a look took, so that a large folder costs at most a fifth of a core


@dataclass(frozen=True, slots=True)
class Selection:
    folder: Path
    only: tuple[str, ...] = ()  # wildcards for a run's name
    ignore: tuple[str, ...] = ()  # for the name of a run or of a subfolder
    spool: Path | None = None  # it holds copies of runs

    def list(self) -> dict[Path, Stamp]:
        """Raises OSError if the folder itself cannot be read."""
        return dict(self._walk(self.folder))

    def _walk(self, folder: Path) -> Iterator[tuple[Path, Stamp]]:
        for path in sorted(folder.iterdir()):
            if is_temporary(path.name) or _fits(path.name, self.ignore) or path == self.spool:
                continue
            with contextlib.suppress(OSError):  # gone since it was listed, or not ours to read
                status = path.stat()
                if getattr(status, "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_HIDDEN:
                    continue
                if stat.S_ISDIR(status.st_mode) and path.suffix.lower() != ".d":
                    if not path.is_symlink():  # which could lead back here
                        yield from self._walk(path)
                elif not self.only or _fits(path.name, self.only):
                    yield path, _stamp(path, status)


def absolute(path: Path) -> Path:
    """As the watcher and the macro both spell it. A run that is a link keeps its own name."""
    return path.resolve() if path.name in ("", "..") else path.parent.resolve() / path.name


def _fits(name: str, wildcards: tuple[str, ...]) -> bool:
    return any(fnmatch.fnmatchcase(name.casefold(), wildcard.casefold()) for wildcard in wildcards)


def stamp_of(path: Path) -> Stamp | None:
    try:
        return _stamp(path, path.stat())
    except OSError:
        return None


def _stamp(path: Path, status: os.stat_result) -> Stamp:
    parts = []
    if stat.S_ISDIR(status.st_mode):
        for folder, _, names in os.walk(path):
            for name in names:
                with contextlib.suppress(OSError):
                    parts.append(Path(folder, name).stat())
    parts = parts or [status]
    return Stamp(max(p.st_mtime_ns for p in parts), sum(p.st_size for p in parts), max(p.st_ctime_ns for p in parts))


class Listing(NamedTuple):
    stamps: dict[Path, Stamp]
    at_s: float  # monotonic, when the look began


class Lookout:
    """Lists the folder when the system says that it has changed, and now and then whatever it says."""

    def __init__(self, selection: Selection) -> None:
        self.latest: Listing | None = None
        self.reachable = True
        self._selection, self._period_s = selection, POLL_S
        self._wake, self._closing = threading.Event(), threading.Event()

    @contextlib.contextmanager
    def looking(self, poll: bool) -> Iterator[None]:
        self._period_s = POLL_S if poll else RESCAN_S
        threading.Thread(target=self._look, name="lookout", daemon=True).start()
        listener = threading.Thread(target=self._listen, name="listener", daemon=True)
        if not poll:
            listener.start()
        try:
            yield
        finally:
            self._closing.set()
            self._wake.set()
            if not poll:
                listener.join(2.0)  # a dead share can hold it for minutes

    def look_soon(self) -> None:
        self._wake.set()

    def _look(self) -> None:
        while not self._closing.is_set():
            self._wake.clear()
            started_s = time.monotonic()
            try:
                self.latest = Listing(self._selection.list(), started_s)
            except OSError as error:
                if self.reachable:
                    log.warning("the watched folder cannot be read (%s); waiting for it", error.strerror)
                self.reachable = False
                self._period_s = POLL_S  # when it comes back it may be another folder, which nothing listens to
            else:
                if not self.reachable:
                    log.info("the watched folder is back")
                self.reachable = True
            self._closing.wait(max(EAGER_S, min(REST * (time.monotonic() - started_s), RESCAN_S)))
            self._wake.wait(self._period_s - EAGER_S)

    def _listen(self) -> None:
        import watchfiles

        told = False
        while not self._closing.is_set():
            try:
                changes = watchfiles.watch(
                    self._selection.folder,
                    watch_filter=None,
                    debounce=round(1000 * EAGER_S),
                    stop_event=self._closing,
                    ignore_permission_denied=True,
                    rust_timeout=round(1000 * POLL_S),
                    yield_on_timeout=True,
                )
                for number, changed in enumerate(changes):
                    if changed or not number:  # what happened before it began to listen was not announced
                        self._wake.set()
            except (OSError, RuntimeError, ValueError) as error:  # its text may name a file
                if not told:
                    log.warning("changes to the folder are not announced (%s); polling it", type(error).__name__)
                told, self._period_s = True, POLL_S
                self._closing.wait(RESCAN_S)

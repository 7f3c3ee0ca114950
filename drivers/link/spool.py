"""A live driver's messages, on disk until the daemon has committed them."""

import contextlib
import dataclasses
import logging
import math
import os
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import filelock
import platformdirs

from ...records import Description, InputError, wire
from ...records.recordings import RecordingPlan
from .clock import now_ms, skew_ms
from .parcel import Parcel
from .salvage import Wreck, set_aside
from .spool_file import NoRoomError, SpoolFile
from .spool_rows import DamageError, SpooledStream

log = logging.getLogger(__name__)

T = TypeVar("T")

LIMIT_MB = 10_000.0  # over two weeks of a compact mass spectrometer
LIMIT_VARIABLE = "BREATHD_SPOOL_LIMIT_MB"
ROOM_AGAIN = 0.9  # of a limit, so that a spool which empties slowly gives one gap and not many
MEMORY_BYTES = 2**26  # for what waits while the disk is full: hours of that spectrometer
PARCEL_BYTES = 600  # what Python takes for one, besides its frame
WRITTEN_AT_ONCE = 2**18
RETRY_S = 0.25
RELEASE_S = 1.0  # acknowledged messages are deleted in groups, since each deletion waits for the disk
DAMAGED = "the driver's spool was damaged"


def default_folder() -> Path:
    return platformdirs.user_state_path("breathd", appauthor=False) / "spool"


def spool_path(folder: Path, instrument: str) -> Path:
    return folder / f"{instrument}.spool"


def limit_bytes(limit_mb: float | None) -> float:
    given = (os.environ.get(LIMIT_VARIABLE) or LIMIT_MB) if limit_mb is None else limit_mb
    with contextlib.suppress(ValueError):
        if float(given) > 0:
            return 1e6 * float(given)
    what = LIMIT_VARIABLE if limit_mb is None else "the spool's limit"
    raise InputError(f"{what} is {given!r}, and must be a number of megabytes above 0")


class Spool:
    """One instrument's spool, shared by the thread that acquires and the thread that sends.

    What the disk refuses waits in memory. It is not sent from there, since a crash would give its numbers to others.
    """

    def __init__(self, folder: Path, instrument: str, limit_mb: float | None = None) -> None:
        self.path, self._limit_bytes = spool_path(folder, instrument), limit_bytes(limit_mb)
        self._mutex = threading.RLock()
        self._lock = filelock.FileLock(folder / f"{instrument}.lock", mode=0o600, thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(f"{self.path}: another driver is running for instrument {instrument!r}") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot keep a spool here: {error.strerror}") from None
        self._streams: dict[str, SpooledStream] = {}
        self._written: dict[str, SpooledStream] = {}  # each as far as the disk has it
        self._unwritten, self._unwritten_bytes = deque[tuple[SpooledStream, list[Parcel]]](), 0
        self._retry_s, self._full = -math.inf, False
        self._acknowledged, self._released_s = ("", 0), time.monotonic()
        self._loss = self.path.with_suffix(".loss")  # an empty file, since it must outlast the spool and a restart
        with contextlib.ExitStack() as undo:
            undo.callback(self._lock.release)
            self._file = SpoolFile(self.path)
            undo.callback(lambda: self._file.close())
            try:
                self._written = {stream.id: stream for stream in self._file.streams()}
            except DamageError as error:
                self._salvage(error, opening=True)
            undo.pop_all()
        self._streams = dict(self._written)
        self.found = {stream.id: stream.seq for stream in self._streams.values()}  # how far earlier runs had come

    def close(self) -> None:
        with self._mutex:
            self._retry_s = -math.inf
            self.write()
            if any(parcels for _, parcels in self._unwritten):
                log.error("%s has no room for the last scans, which are lost; the next run records a gap", self.path)
            self._file.close()
            self._lock.release()

    def streams(self) -> list[SpooledStream]:
        """Oldest first. All but the last have ended, and wait only to be delivered."""
        with self._mutex:
            return list(self._streams.values())

    def stream(self, stream: str) -> SpooledStream:
        return self._streams[stream]

    def loss(self) -> str | None:
        """Why a stream that the daemon has may never be finished, until `loss_is_known`."""
        return DAMAGED if self._loss.exists() else None

    def loss_is_known(self) -> None:
        with contextlib.suppress(OSError):
            self._loss.unlink()

    def size(self) -> int:
        """In bytes, on disk and in memory."""
        return self._ask(lambda: self._file.used_bytes()) + self._unwritten_bytes

    def has_room(self) -> bool:
        share = ROOM_AGAIN if self._full else 1.0
        if self.size() >= share * self._limit_bytes:  # no scan is lost for the sake of those that the daemon has
            self.release(*self._acknowledged)
        self._full = self.size() >= share * self._limit_bytes or self._unwritten_bytes >= share * MEMORY_BYTES
        return not self._full

    def begin(self, description: Description, plan: RecordingPlan | None) -> SpooledStream:
        stream = SpooledStream(uuid.uuid4().hex, description, plan=plan, begun_ms=plan and now_ms(), skew_ms=skew_ms())
        self.append(stream, [])
        return stream

    def append(self, stream: SpooledStream, parcels: list[Parcel]) -> None:
        """Stores the parcels together with `stream`, which already counts them."""
        with self._mutex:
            if (known := self._streams.get(stream.id)) is not None:
                stream = dataclasses.replace(stream, alias=known.alias)
            self._hold(stream, parcels)

    def rename(self, stream: str) -> None:
        """What this run has added goes to the daemon as another stream, and the rest is dropped."""
        with self._mutex:
            self.release(stream, self.found.pop(stream))
            self._hold(dataclasses.replace(self._streams[stream], alias=uuid.uuid4().hex), [])
            self._note_loss()

    def write(self) -> None:
        """Puts on disk what waits in memory, if there is room by now."""
        with self._mutex:
            while self._unwritten and time.monotonic() >= self._retry_s:
                stream, parcels, count = *self._unwritten[0], 1
                parcels, size = list(parcels), _size(parcels)
                while count < len(self._unwritten) and size < WRITTEN_AT_ONCE:
                    later, more = self._unwritten[count]
                    if later.id != stream.id:
                        break
                    stream, size, count = later, size + _size(more), count + 1
                    parcels += more
                if not self._put(stream, parcels):
                    return
                for _ in range(count):
                    self._unwritten.popleft()
                self._unwritten_bytes -= size
            if not self._unwritten and self._retry_s > -math.inf:
                log.info("%s can be written again", self.path)
                self._retry_s = -math.inf

    def first_seq(self, stream: str) -> int:
        """The oldest message that can still be sent."""
        with self._mutex:
            written = self._written.get(stream)
            after = 1 if written is None else written.seq + (not written.ended)  # an end can always be made again
            return min(self._ask(lambda: self._file.first_seq(stream)) or after, after)

    def get(self, stream: str, seq: int) -> Parcel | None:
        """That message, once it is on disk. In place of one that the disk has lost, a gap."""
        with self._mutex:
            if (written := self._written.get(stream)) is None or not 0 < seq <= written.seq:
                return None
            if (parcel := self._ask(lambda: self._file.get(stream, seq))) is not None:
                return parcel
        if written.ended and seq == written.seq:
            return Parcel(wire.End(stream=stream, seq=seq), b"", now_ms())
        return Parcel(wire.Hole(stream=stream, seq=seq, reason=DAMAGED), b"", now_ms())

    def acknowledge(self, stream: str, seq: int) -> None:
        """The daemon has the messages up to `seq`, which are released soon."""
        self._acknowledged = stream, seq
        if time.monotonic() - self._released_s >= RELEASE_S:
            self.release(stream, seq)
            self._released_s = time.monotonic()

    def release(self, stream: str, seq: int) -> None:
        with contextlib.suppress(NoRoomError):  # a later one takes these with it
            self._ask(lambda: self._file.release(stream, seq))

    def forget(self, stream: str) -> None:
        """Drops a stream whose end is acknowledged, or that never had a message."""
        with self._mutex, contextlib.suppress(NoRoomError):  # the next run finds that the daemon has it
            self._streams.pop(stream, None)
            self._written.pop(stream, None)
            self._unwritten = deque(each for each in self._unwritten if each[0].id != stream)
            self._unwritten_bytes = sum(_size(parcels) for _, parcels in self._unwritten)
            self._ask(lambda: self._file.forget(stream))

    def _note_loss(self) -> None:
        with contextlib.suppress(OSError):
            self._loss.touch(mode=0o600)

    def _hold(self, stream: SpooledStream, parcels: list[Parcel]) -> None:
        self._streams[stream.id] = stream
        self._unwritten.append((stream, parcels))
        self._unwritten_bytes += _size(parcels)
        self.write()

    def _put(self, stream: SpooledStream, parcels: list[Parcel]) -> bool:
        try:
            self._ask(lambda: self._file.append(stream, parcels))
        except NoRoomError as error:
            if self._retry_s == -math.inf:
                log.warning("%s cannot be written (%s); scans wait in memory until it can", self.path, error)
            self._retry_s = time.monotonic() + RETRY_S
            return False
        self._written[stream.id] = stream
        return True

    def _ask(self, job: Callable[[], T]) -> T:
        with self._mutex:
            try:
                return job()
            except DamageError as error:
                self._salvage(error, opening=False)
            try:
                return job()
            except DamageError as error:
                raise InputError(f"{self.path}: even a new spool is damaged, so its disk is failing: {error}") from None

    def _salvage(self, error: DamageError, opening: bool) -> None:
        self._file.close()
        aside = set_aside(self.path)
        self._file = SpoolFile(self.path)
        with contextlib.closing(Wreck(aside)) as wreck:
            if opening:
                self._written = {stream.id: stream for stream in wreck.streams()}
                self._note_loss()  # for the case that the stream which was running is not among them
            saved = wreck.copy_to(self._file, self._written)
        log.error("%s is damaged (%s), and is set aside as %s", self.path, error, aside.name)
        log.warning("%d messages of it could be read; any others are recorded as a gap", saved)


def _size(parcels: list[Parcel]) -> int:
    return sum(PARCEL_BYTES + len(parcel.frame) for parcel in parcels)

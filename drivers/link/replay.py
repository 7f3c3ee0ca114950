"""A file as one recording. It needs no spool: the daemon says how much it has, and the file has the rest."""

import contextlib
import hashlib
import logging
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

import msgspec

from ...records import Description, InputError, wire
from ...records.recordings import RecordingPlan, check_name
from ..formats import TraceFile
from .backlogs import CHUNK_BYTES, ChunkBacklog, Greeting, ScanBacklog, after, check_run_size
from .sender import Sender, now_ms

log = logging.getLogger(__name__)


class Bookmark(msgspec.Struct):
    """What a later run needs in order to go on with the same recording."""

    stream: str
    plan: str  # a digest, salted with the stream's id, since the plan names a subject
    start_ms: float | None = None  # the wall time given to the file's first scan


class _Replay(ABC):
    _key: str  # of the content and the instrument

    def __init__(self, description: Description, instrument: str, plan: RecordingPlan) -> None:
        self._description, self._instrument, self._plan = description, check_name("an instrument", instrument), plan

    def run(self, connect: str, folder: Path, resume: bool, on_progress: Callable[[float], None]) -> wire.Ack:
        """Returns once everything is acknowledged and the recording is closed."""
        path = folder / f"replay-{self._key}.json"
        bookmark = _load(path) if resume else None
        if resume and bookmark is None:
            log.warning("there is no earlier replay of this file as %r to resume; starting one", self._instrument)
        if bookmark is None:
            bookmark = Bookmark(stream := uuid.uuid4().hex, self._digest(stream))
        elif self._plan.asks_for_something and bookmark.plan != self._digest(bookmark.stream):
            raise InputError("--resume goes on with a recording that began with another subject, role or other choice")
        hello = wire.Hello(
            stream=bookmark.stream,
            instrument=self._instrument,
            description=self._description,
            time_ms=now_ms(),
            recording=self._plan,
        )
        backlog, saved = self._backlog(hello, bookmark), False
        with contextlib.closing(Sender(connect, backlog)) as sender:
            while True:
                sender.step(backlog.wait_s())
                if sender.rebuff is not None and sender.ack is None:  # the file has its scans, and someone is waiting
                    raise InputError(sender.rebuff)
                if sender.ack is not None:
                    if not saved:  # once the daemon has answered, and before anything is sent
                        bookmark.start_ms = bookmark.start_ms or float(round(now_ms()))
                        _save(path, bookmark)
                        saved = True
                    on_progress(self._share(sender.ack))
                    if sender.ack.ended:
                        return sender.ack

    @abstractmethod
    def _backlog(self, hello: wire.Hello, bookmark: Bookmark) -> Greeting: ...

    @abstractmethod
    def _share(self, ack: wire.Ack) -> float:
        """How much of the file the daemon has."""

    def _digest(self, salt: str) -> str:
        asked = msgspec.structs.replace(self._plan, source=None)
        return hashlib.sha256(msgspec.json.encode((salt, asked), order="sorted")).hexdigest()


class Replay(_Replay):
    """Scans, paced by their times. It reads the file through when made, so that a fault shows before any is sent."""

    def __init__(
        self, trace: TraceFile, instrument: str, plan: RecordingPlan, speed: float, on_progress: Callable[[float], None]
    ) -> None:
        super().__init__(trace.description, instrument, plan)
        self._trace, self._speed = trace, speed
        self._scans, self._origin_s = 0, 0.0
        times, values = hashlib.sha256(msgspec.json.encode((instrument, trace.description))), hashlib.sha256()
        for block in trace.blocks():
            wire.check_times(block, None)
            self._origin_s = self._origin_s if self._scans else float(block.t_s[0])
            self._scans += len(block)
            times.update(block.t_s.tobytes())
            values.update(block.values.tobytes())
            on_progress(trace.progress)
        self._key = times.hexdigest()[:16] + values.hexdigest()[:16]

    def _backlog(self, hello: wire.Hello, bookmark: Bookmark) -> Greeting:
        def time_ms(t_s: float) -> float:
            assert bookmark.start_ms is not None
            return bookmark.start_ms + 1000 * (t_s - self._origin_s)

        trace = self._trace
        return ScanBacklog(hello, lambda skip: after(trace.blocks(), skip), time_ms, self._speed, trace.incomplete)

    def _share(self, ack: wire.Ack) -> float:
        return ack.scans / self._scans


class BytesReplay(_Replay):
    """The file of a GC-MS run or peak list, which the caller has found to be whole."""

    def __init__(self, path: Path, instrument: str, plan: RecordingPlan) -> None:
        super().__init__(Description(kind="gcms", origin="replayed"), instrument, plan)
        self._path, self._size = path, check_run_size(path.stat().st_size)
        with path.open("rb") as file:
            self._sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        self._key = hashlib.sha256(f"{instrument} {self._sha256}".encode()).hexdigest()[:32]

    def _backlog(self, hello: wire.Hello, bookmark: Bookmark) -> Greeting:
        return ChunkBacklog(hello, lambda: self._path.open("rb"), self._size, self._sha256, now_ms(), now_ms())

    def _share(self, ack: wire.Ack) -> float:
        return min(1.0, ack.seq * CHUNK_BYTES / self._size)


def _load(path: Path) -> Bookmark | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Bookmark)
    except (OSError, msgspec.DecodeError):
        return None


def _save(path: Path, bookmark: Bookmark) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        path.touch(mode=0o600)
        path.write_bytes(msgspec.json.encode(bookmark))
    except OSError as error:
        log.warning("%s: %s; this replay cannot be resumed if it is stopped", path, error.strerror)

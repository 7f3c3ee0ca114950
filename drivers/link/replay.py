"""A file as one recording. It needs no spool: the daemon says how many scans it has, and the file has the rest."""

import contextlib
import hashlib
import logging
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec
import numpy as np

from ...records import InputError, Scans, wire
from ...records.recordings import RecordingPlan, check_name
from ..formats import TraceFile
from .sender import Parcel, Sender, block_rows, now_ms

log = logging.getLogger(__name__)

OVERDUE_WAIT_S = 0.02  # a scan is overdue while the window is full or the daemon is away, or if it has just fallen due


class Bookmark(msgspec.Struct):
    """What a later run needs in order to go on with the same recording."""

    stream: str
    plan: str  # a digest, salted with the stream's id, since the plan names a subject
    start_ms: float | None = None  # the wall time given to the file's first scan


class Replay:
    """Reads the file once through when it is made, so that a fault in it shows before anything is sent."""

    def __init__(
        self, trace: TraceFile, instrument: str, plan: RecordingPlan, speed: float, on_progress: Callable[[float], None]
    ) -> None:
        check_name("an instrument", instrument)
        self._scans = 0
        self._trace, self._instrument, self._plan, self._speed = trace, instrument, plan, speed
        self._origin_s = 0.0
        times, values = hashlib.sha256(msgspec.json.encode((instrument, trace.description))), hashlib.sha256()
        for block in trace.blocks():
            wire.check_times(block, None)
            self._origin_s = self._origin_s if self._scans else float(block.t_s[0])
            self._scans += len(block)
            times.update(block.t_s.tobytes())
            values.update(block.values.tobytes())
            on_progress(trace.progress)
        self._key = times.hexdigest()[:16] + values.hexdigest()[:16]

    def run(self, connect: str, folder: Path, resume: bool, on_progress: Callable[[float], None]) -> wire.Ack:
        """Returns once every scan is acknowledged and the recording is closed."""
        path = folder / f"replay-{self._key}.json"
        bookmark = _load(path) if resume else None
        if resume and bookmark is None:
            log.warning("there is no earlier replay of this file as %r to resume; starting one", self._instrument)
        if bookmark is None:
            bookmark = Bookmark(stream := uuid.uuid4().hex, self._digest(stream))
        elif self._plan.asks_for_something and bookmark.plan != self._digest(bookmark.stream):
            raise InputError("--resume goes on with a recording that began with another subject, role or other choice")
        backlog = _FileBacklog(self._trace, self._instrument, self._plan, self._speed, self._origin_s, bookmark)
        saved = False
        with contextlib.closing(Sender(connect, backlog)) as sender:
            while True:
                sender.step(backlog.wait_s())
                if sender.ack is not None:
                    if not saved:  # once the daemon has answered, and before any scan is sent
                        _save(path, bookmark)
                        saved = True
                    on_progress(sender.ack.scans / self._scans)
                    if sender.ack.ended:
                        return sender.ack

    def _digest(self, salt: str) -> str:
        asked = msgspec.structs.replace(self._plan, source=None)
        return hashlib.sha256(msgspec.json.encode((salt, asked), order="sorted")).hexdigest()


def _load(path: Path) -> Bookmark | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Bookmark)
    except (OSError, msgspec.DecodeError):
        return None


def _save(path: Path, bookmark: Bookmark) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        path.write_bytes(msgspec.json.encode(bookmark))
    except OSError as error:
        log.warning("%s: %s; this replay cannot be resumed if it is stopped", path, error.strerror)


class _FileBacklog:
    """Cuts the file into blocks as they fall due, and keeps those that are on their way."""

    def __init__(
        self, trace: TraceFile, instrument: str, plan: RecordingPlan, speed: float, origin_s: float, bookmark: Bookmark
    ) -> None:
        self._trace, self._instrument, self._plan = trace, instrument, plan
        self._speed, self._origin_s, self._bookmark = speed, origin_s, bookmark
        self._held: dict[int, Parcel] = {}
        self._counts: dict[int, int] = {}  # scans up to and including each message, from the last acknowledged on
        self._blocks: Iterator[Scans] = iter(())
        self._rest: Scans | None = None  # the scans read and not yet made into a message; None at the end
        self._paced_from: tuple[float, float] | None = None  # a monotonic time, and the file's time that was due then
        self._seq = 0
        self._ended = False

    def hello(self) -> wire.Hello:
        return wire.Hello(
            stream=self._bookmark.stream,
            instrument=self._instrument,
            description=self._trace.description,
            time_ms=now_ms(),
            recording=self._plan,
        )

    def resume(self, ack: wire.Ack) -> None:
        if self._bookmark.start_ms is None:
            self._bookmark.start_ms = float(round(now_ms()))
        if self._counts.get(ack.seq) == ack.scans:
            return
        self._held, self._counts, self._seq, self._ended = {}, {ack.seq: ack.scans}, ack.seq, ack.ended
        self._blocks, skip = self._trace.blocks(), ack.scans
        while (block := next(self._blocks, None)) is not None and skip >= len(block):
            skip -= len(block)
        self._rest = None if block is None else block[skip:]
        self._paced_from = None if self._rest is None else (time.monotonic(), float(self._rest.t_s[0]))

    def release(self, seq: int) -> None:
        self._held = {n: parcel for n, parcel in self._held.items() if n > seq}
        self._counts = {n: count for n, count in self._counts.items() if n >= seq}

    def get(self, seq: int) -> Parcel | None:
        if seq > self._seq and not self._ended and (parcel := self._make(seq)) is not None:
            rows = parcel.header.rows if isinstance(parcel.header, wire.Block) else 0
            self._held[seq], self._counts[seq], self._seq = parcel, self._counts[self._seq] + rows, seq
        return self._held.get(seq)

    def waiting(self, seq: int) -> int:
        return max(0, self._seq - seq)

    def wait_s(self) -> float:
        """How long the sender may sleep. An answer from the daemon wakes it sooner."""
        if self._rest is None:
            return wire.HEARTBEAT_S
        due_in_s = float(self._due_in_s(self._rest.t_s[:1])[0])
        return max(due_in_s, 0.001) if due_in_s > 0 else OVERDUE_WAIT_S

    def _due_in_s(self, t_s: np.ndarray) -> np.ndarray:
        assert self._paced_from is not None
        started_s, first_s = self._paced_from
        return started_s + (t_s - first_s) / self._speed - time.monotonic()

    def _make(self, seq: int) -> Parcel | None:
        stream, start_ms = self._bookmark.stream, self._bookmark.start_ms
        assert start_ms is not None
        if self._rest is None:
            self._ended = True
            return Parcel(wire.End(stream=stream, seq=seq), b"", now_ms())
        due_in_s = self._due_in_s(self._rest.t_s[: block_rows(self._rest.values.shape[1])])
        rows = int(np.count_nonzero(due_in_s <= 0))
        if not rows:
            return None
        scans, rest = self._rest[:rows], self._rest[rows:]
        self._rest = rest if len(rest) else next(self._blocks, None)
        header, frame = wire.pack_scans(stream, seq, start_ms + 1000 * float(scans.t_s[0] - self._origin_s), scans)
        overdue_s = -float(due_in_s[0]) if np.isfinite(self._speed) else 0.0
        return Parcel(header, frame, now_ms() - 1000 * overdue_s)

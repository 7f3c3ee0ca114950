"""Backlogs that need no spool: the daemon says how far it has got, and a file has the rest."""

import math
import time
from collections.abc import Callable, Iterator
from typing import BinaryIO

import msgspec
import numpy as np

from ...records import InputError, Scans, wire
from .parcel import Parcel
from .sender import block_rows, now_ms

CHUNK_BYTES = 2**18  # fixed for good, since a resumed stream finds its place in the file from `seq` alone
OVERDUE_WAIT_S = 0.02  # a scan is overdue while the window is full or the daemon is away, or if it has just fallen due


class Greeting:
    """A stream with no message to send, which only asks how far the daemon has got."""

    def __init__(self, hello: wire.Hello) -> None:
        self._hello = hello

    def hello(self) -> wire.Hello:
        return msgspec.structs.replace(self._hello, time_ms=now_ms())

    def resume(self, ack: wire.Ack) -> None:
        pass

    def release(self, seq: int) -> None:
        pass

    def get(self, seq: int) -> Parcel | None:
        return None

    def waiting(self, seq: int) -> int:
        return 0

    def preview(self) -> Parcel | None:
        return None

    def spool_bytes(self) -> int:
        return 0

    def wait_s(self) -> float:
        """How long the sender may sleep. An answer from the daemon wakes it sooner."""
        return wire.HEARTBEAT_S


class Failure(Greeting):
    """Ends a stream with an error, after whatever the daemon has of it."""

    def __init__(self, hello: wire.Hello, error: str) -> None:
        super().__init__(hello)
        self._error, self._seq = error, 0

    def resume(self, ack: wire.Ack) -> None:
        self._seq = 0 if ack.ended else ack.seq + 1

    def get(self, seq: int) -> Parcel | None:
        return ending(self._hello.stream, seq, self._error) if seq == self._seq else None


class ChunkBacklog(Greeting):
    """The bytes of a GC-MS run, and then its completion. The run has been waiting since `ready_ms`."""

    def __init__(
        self,
        hello: wire.Hello,
        opener: Callable[[], BinaryIO],
        size: int,
        sha256: str,
        ended_ms: float,
        ready_ms: float,
    ) -> None:
        super().__init__(hello)
        self.last_seq = math.ceil(size / CHUNK_BYTES) + 1
        self._opener, self._ready_ms = opener, ready_ms
        self._completion = wire.Completion(stream=hello.stream, seq=self.last_seq, sha256=sha256, time_ms=ended_ms)
        self._ended = False

    def resume(self, ack: wire.Ack) -> None:
        self._ended = ack.ended

    def get(self, seq: int) -> Parcel | None:
        if self._ended or seq > self.last_seq:
            return None
        if seq == self.last_seq:
            return Parcel(self._completion, b"", self._ready_ms)
        with self._opener() as file:
            file.seek((seq - 1) * CHUNK_BYTES)
            return Parcel(wire.Chunk(stream=self._hello.stream, seq=seq), file.read(CHUNK_BYTES), self._ready_ms)

    def waiting(self, seq: int) -> int:
        return 0 if self._ended else max(0, self.last_seq - seq)


class ScanBacklog(Greeting):
    """Cuts scans into blocks as they fall due, and keeps those that are on their way.

    `blocks(n)` gives the scans after the first `n`, and an empty block while the next is not written yet. `time_ms`
    gives the wall time of a scan's own. `ready_ms` is for a run that is not paced: it has been waiting since then.
    """

    def __init__(
        self,
        hello: wire.Hello,
        blocks: Callable[[int], Iterator[Scans]],
        time_ms: Callable[[float], float],
        speed: float = math.inf,
        error: str | None = None,
        ready_ms: float | None = None,
    ) -> None:
        super().__init__(hello)
        self._open, self._time_ms, self._speed, self._error, self._ready_ms = blocks, time_ms, speed, error, ready_ms
        self._held: dict[int, Parcel] = {}
        self._counts: dict[int, int] = {}  # scans up to and including each message, from the last acknowledged on
        self._blocks: Iterator[Scans] = iter(())
        self._rest: Scans | None = None  # the scans read and not yet made into a message; None at the end
        self._paced_from: tuple[float, float] | None = None  # a monotonic time, and the file's time that was due then
        self._seq = 0
        self._ended = self._previewed = False

    def resume(self, ack: wire.Ack) -> None:
        in_step = self._counts.get(ack.seq) == ack.scans and not ack.ended
        if in_step and not self._previewed:
            return
        self._previewed = False
        self._held, self._counts, self._seq, self._ended = {}, {ack.seq: ack.scans}, ack.seq, ack.ended
        self._blocks = iter(()) if ack.ended else self._open(ack.scans)
        self._rest, self._paced_from = next(self._blocks, None), self._paced_from if in_step else None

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

    def preview(self) -> Parcel | None:
        """Scans that are paced go on falling due. `resume` then reads them again."""
        if math.isinf(self._speed):
            return None
        if not self._counts and not self._previewed:  # the daemon has never said where to begin
            self._blocks = self._open(0)
            self._rest = next(self._blocks, None)
        self._previewed = True
        if self._held:
            return self._held.pop(min(self._held))
        scans, _ = self._take_due()
        return None if scans is None else Parcel(*wire.pack_scans(self._hello.stream, 1, 0.0, scans), 0.0)

    def wait_s(self) -> float:
        if not self._rest:
            return wire.HEARTBEAT_S
        due_in_s = float(self._due_in_s(self._rest.t_s[:1])[0])
        return max(due_in_s, 0.001) if due_in_s > 0 else OVERDUE_WAIT_S

    def _due_in_s(self, t_s: np.ndarray) -> np.ndarray:
        self._paced_from = self._paced_from or (time.monotonic(), float(t_s[0]))
        started_s, first_s = self._paced_from
        return started_s + (t_s - first_s) / self._speed - time.monotonic()

    def _take_due(self) -> tuple[Scans | None, float]:
        """With how long the first of them is overdue."""
        if not self._rest:
            return None, 0.0
        due_in_s = self._due_in_s(self._rest.t_s[: block_rows(self._hello.description)])
        rows = int(np.count_nonzero(due_in_s <= 0))
        if not rows:
            return None, 0.0
        scans, rest = self._rest[:rows], self._rest[rows:]
        self._rest = rest if len(rest) else next(self._blocks, None)
        return scans, -float(due_in_s[0]) if np.isfinite(self._speed) else 0.0

    def _make(self, seq: int) -> Parcel | None:
        if self._rest is not None and not len(self._rest):
            self._rest = next(self._blocks, None)
        if self._rest is None:
            self._ended = True
            return ending(self._hello.stream, seq, self._error)
        scans, overdue_s = self._take_due()
        if scans is None:
            return None
        header, frame = wire.pack_scans(self._hello.stream, seq, self._time_ms(float(scans.t_s[0])), scans)
        if self._ready_ms is not None:
            return Parcel(header, frame, max(self._ready_ms, header.time_ms))
        return Parcel(header, frame, now_ms() - 1000 * overdue_s)


def after(blocks: Iterator[Scans], skip: int) -> Iterator[Scans]:
    """The blocks without their first `skip` scans."""
    for block in blocks:
        if skip < len(block):
            yield block[skip:]
        skip = max(0, skip - len(block))


def ending(stream: str, seq: int, error: str | None = None) -> Parcel:
    return Parcel(
        wire.End(stream=stream, seq=seq, error=error[: wire.MAX_ERROR_LENGTH] if error else None), b"", now_ms()
    )


def check_run_size(size: int) -> int:
    if size > wire.MAX_RUN_BYTES:
        raise InputError(f"the run has {size} bytes, and the limit is {wire.MAX_RUN_BYTES}; gzip it or centroid it")
    return size

"""A live stream on its way: scans made into parcels, and the spool as a sender sees it."""

import dataclasses
import logging
import time
from collections import deque
from typing import NamedTuple

import msgspec

from ...records import Scans, wire
from .clock import now_ms, skew_ms
from .parcel import Parcel
from .sender import block_rows
from .spool import Spool
from .spool_rows import SpooledStream

log = logging.getLogger(__name__)

CURRENT_S = 2.0  # longer than it takes to hear that the daemon stores nothing, so that the waveform has no hole
RECENT_BLOCKS = 64


class BehindError(Exception):
    """The daemon has more of the stream than the spool knew of, so the spool's next numbers are taken."""


class Taken(NamedTuple):
    """Scans on the stream's clock, with the wall times of the last of them and of their sending."""

    scans: Scans
    last_ms: float
    made_ms: float
    skew_ms: float

    def parcels(self, stream: SpooledStream) -> list[Parcel]:
        rows, parcels = block_rows(stream.description), list[Parcel]()
        for seq, row in enumerate(range(0, len(self.scans), rows), start=stream.seq + 1):
            time_ms = self.last_ms - 1000 * float(self.scans.t_s[-1] - self.scans.t_s[row])
            header, frame = wire.pack_scans(stream.id, seq, time_ms, self.scans[row : row + rows])
            parcels.append(Parcel(header, frame, self.made_ms, self.skew_ms))
        return parcels


class Recent:
    """The latest blocks, whether or not the spool had room for them. One thread adds, and another takes."""

    def __init__(self) -> None:
        self._blocks: deque[tuple[float, Parcel]] = deque(maxlen=RECENT_BLOCKS)

    def add(self, parcels: list[Parcel]) -> None:
        self._blocks.extend((time.monotonic(), parcel) for parcel in parcels)

    def take(self, stream: str) -> Parcel | None:
        while self._blocks:
            made_s, parcel = self._blocks.popleft()
            if parcel.header.stream == stream and time.monotonic() - made_s < CURRENT_S:
                return parcel
        return None


class SpoolBacklog:
    def __init__(self, spool: Spool, instrument: str, stream: str, recent: Recent) -> None:
        self.id, self._spool, self._instrument, self._recent = stream, spool, instrument, recent
        self._on_wire = spool.stream(stream).alias or stream

    def hello(self) -> wire.Hello:
        stream = self._spool.stream(self.id).at_skew(skew_ms())
        return wire.Hello(
            stream=self._on_wire,
            instrument=self._instrument,
            description=stream.description,
            time_ms=now_ms(),
            first_seq=self._spool.first_seq(self.id),
            recording=stream.plan,
            began_ms=stream.begun_ms,
            lost=self._spool.loss(),
        )

    def resume(self, ack: wire.Ack) -> None:
        if ack.seq > self._spool.found.get(self.id, ack.seq):
            log.warning("%s is an old copy, or has lost its last writes; going on in a new stream", self._spool.path)
            self._spool.rename(self.id)
            raise BehindError
        self._spool.found.pop(self.id, None)
        self._spool.loss_is_known()

    def release(self, seq: int) -> None:
        self._spool.acknowledge(self.id, seq)

    def settle(self, ack: wire.Ack) -> None:
        if ack.ended:
            if ack.seq < self._spool.stream(self.id).seq:
                log.warning("the daemon has deleted a recording, so the rest of its scans are dropped")
            self._spool.forget(self.id)
        else:
            self._spool.release(self.id, ack.seq)

    def get(self, seq: int) -> Parcel | None:
        parcel = self._spool.get(self.id, seq)
        if parcel is None or self._on_wire == self.id:
            return parcel
        return dataclasses.replace(parcel, header=msgspec.structs.replace(parcel.header, stream=self._on_wire))

    def preview(self) -> Parcel | None:
        return self._recent.take(self.id)

    def waiting(self, seq: int) -> int:
        return max(0, self._spool.stream(self.id).seq - seq)

    def spool_bytes(self) -> int:
        return self._spool.size()

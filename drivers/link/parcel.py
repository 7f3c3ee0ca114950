"""What a sender sends, and what it takes that from."""

from dataclasses import dataclass
from typing import Protocol

import msgspec

from ...records import wire
from .clock import step_ms

LATE_S = 1.0  # a block that waited this long for a connection is no longer current


@dataclass(frozen=True, slots=True)
class Parcel:
    """A numbered message that is kept until it is acknowledged."""

    header: wire.Sequenced
    frame: bytes
    made_ms: float
    skew_ms: float | None = None  # of the wall clock that its times are on, where a step since then is to be undone

    def for_sending(self, skew_ms: float, accepted_ms: float) -> list[bytes]:
        header, by_ms = self.header, step_ms(self.skew_ms, skew_ms)
        if isinstance(header, wire.Block | wire.Completion):
            late = accepted_ms - (self.made_ms + by_ms) > 1000 * LATE_S
            header = msgspec.structs.replace(header, time_ms=max(0.0, header.time_ms + by_ms), late=late)
        return [wire.encode(header), *([self.frame] if isinstance(header, wire.Block | wire.Chunk) else [])]


class Backlog(Protocol):
    """Where a stream's unacknowledged messages come from."""

    def hello(self) -> wire.Hello: ...

    def resume(self, ack: wire.Ack) -> None:
        """The daemon has answered a hello, and wants what follows `ack.seq`."""

    def release(self, seq: int) -> None:
        """The messages up to `seq` are committed."""

    def get(self, seq: int) -> Parcel | None:
        """That message, if it exists yet."""

    def waiting(self, seq: int) -> int:
        """How many messages are ready after `seq`."""
        ...

    def preview(self) -> Parcel | None:
        """The next block of current scans, for a daemon that stores none just now. Its `seq` means nothing."""

    def spool_bytes(self) -> int: ...

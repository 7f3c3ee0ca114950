"""Messages that have been read from the socket and not yet handled, in a queue for each connection."""

from collections import deque
from typing import NamedTuple

# A commit takes this much from each driver in turn. ZeroMQ's own turns go by messages, which would give a live
# instrument one scan for each block of someone else's backlog.
TURN_BYTES = 2**15
BATCH_BYTES = 2**19
MESSAGE_BYTES = 256  # what a message counts for besides its frames, so that empty ones are not free
FULL_BYTES = 2**26  # past this the socket is left unread, and drivers wait


class Arrival(NamedTuple):
    peer: bytes
    frames: list[bytes]
    time_ms: float  # when it was read
    prompt: bool = True  # False if it may have waited in the socket, so that `time_ms` says little of its sending

    @property
    def size(self) -> int:
        return MESSAGE_BYTES + sum(map(len, self.frames))


class Inbox:
    def __init__(self) -> None:
        self._queues: dict[bytes, deque[Arrival]] = {}  # in the order of their next turns
        self._bytes = 0

    def __bool__(self) -> bool:
        return bool(self._queues)

    @property
    def full(self) -> bool:
        return self._bytes >= FULL_BYTES

    def put(self, arrival: Arrival) -> None:
        self._queues.setdefault(arrival.peer, deque()).append(arrival)
        self._bytes += arrival.size

    def take_batch(self) -> list[Arrival]:
        batch: list[Arrival] = []
        taken = 0
        for peer in list(self._queues):
            if taken >= BATCH_BYTES:
                break
            queue, until = self._queues.pop(peer), taken + TURN_BYTES
            while queue and taken < until:
                batch.append(queue.popleft())
                taken += batch[-1].size
            if queue:
                self._queues[peer] = queue
        self._bytes -= taken
        return batch

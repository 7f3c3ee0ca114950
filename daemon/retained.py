"""The messages that a broker keeps, which say how things stand. Each new connection is given them all again."""

from collections import deque

SUPERSEDED_HELD = 10_000  # past this the oldest are dropped; the store has them all


def as_late(payload: bytes) -> bytes:
    return payload.removesuffix(b"}") + b',"late":true}'


class Retained:
    def __init__(self) -> None:
        self._latest: dict[str, bytes] = {}
        self._unsent: dict[str, None] = {}  # topics, in the order of their changes
        self._superseded: deque[tuple[str, bytes]] = deque(maxlen=SUPERSEDED_HELD)

    def put(self, topic: str, payload: bytes, every_change: bool = False) -> None:
        """With `every_change`, one that this replaces before it was sent still goes out first, marked late."""
        if every_change and topic in self._unsent:
            self._superseded.append((topic, as_late(self._latest[topic])))
        self._unsent.pop(topic, None)
        self._latest[topic], self._unsent[topic] = payload, None

    def start_again(self) -> None:
        self._unsent = dict.fromkeys(self._latest)

    def next(self) -> tuple[str, bytes] | None:
        """It stays the next until it is `sent`, so that a broken connection loses none."""
        if self._superseded:
            return self._superseded[0]
        return next(((topic, self._latest[topic]) for topic in self._unsent), None)

    def sent(self, topic: str, payload: bytes) -> None:
        if self._superseded and self._superseded[0] in ((topic, payload), (topic, as_late(payload))):
            self._superseded.popleft()
        elif self._latest[topic] is payload:
            del self._unsent[topic]

"""The host's side of a dialogue with one device. It does no I/O, and is told the time."""

import math
from abc import ABC, abstractmethod
from collections import Counter

from ...records import InputError
from ...records.streams import Kind
from .events import Condition, Event, Scale

SPACING_S = 0.05  # between commands, for devices that take one at a time
SILENT_S = 2.0  # 40 frames of the slowest capnograph, and longer than an adapter holds bytes back
NO_ANSWER = Condition("the device sends nothing; check its power and cable")


class Device(ABC):
    kind: Kind = "co2"
    period_s: float | None = None  # None when each reading brings its time
    checksummed = True
    silent_s = SILENT_S
    repeat_s = 1.0  # an unanswered command is sent again; a device that is slow to start must not get two starts
    scale: Scale | None = None  # as far as it is known before the device has spoken
    farewell: tuple[bytes, ...] = ()

    def __init__(self) -> None:
        self.streaming = False
        self.complaint = NO_ANSWER  # what to report if no readings come
        self._sent: Counter[bytes] = Counter()
        self._sent_s: dict[bytes, float] = {}

    @abstractmethod
    def connect(self) -> None:
        """The port has been opened, so the next byte continues nothing."""

    @abstractmethod
    def receive(self, data: bytes, now_s: float) -> list[Event]:
        """`data` is empty when the port was read and had nothing."""

    @abstractmethod
    def _wanted(self) -> list[bytes]:
        """The commands that have not yet had their effect, in the order to send them."""

    def restart(self) -> None:
        """The device may have been switched off, so nothing that it was told or has said holds."""
        self.streaming, self.complaint = False, NO_ANSWER
        self._sent.clear()
        self._sent_s.clear()

    def command(self, now_s: float) -> bytes:
        """What to write now, which is mostly nothing."""
        if now_s - max(self._sent_s.values(), default=-math.inf) >= SPACING_S:
            for command in self._wanted():
                if now_s - self._sent_s.get(command, -math.inf) >= self.repeat_s:
                    self._sent[command] += 1
                    self._sent_s[command] = now_s
                    return command
        return b""


def period_of(rate_hz: float) -> float:
    if not 0.001 <= rate_hz <= 10_000:
        raise InputError(f"--rate-hz is {rate_hz:g}, and must be from 0.001 to 10000")
    return 1 / rate_hz

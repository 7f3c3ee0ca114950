"""The GSS SprintIR. It is only ever sent the three commands below: others, such as G, U and X, recalibrate it."""

import re

from msgspec import Struct

from ...records import InputError
from .device import Device, period_of
from .events import Event, Noise, Reading, Scale, co2_scale
from .splitter import LineSplitter

ASK_MULTIPLIER, BOTH_VALUES, STREAM = b".\r\n", b"M 6\r\n", b"K 1\r\n"
MULTIPLIERS = (1, 10, 100)  # no model has another, so another is damage
PPM_PER_PERCENT = 10_000

# With no checksum, the exact shape is all that shows a lost or an added byte.
_MEASUREMENT = re.compile(rb"Z (\d{5}) z (\d{5})(?!\d)")
_MULTIPLIER = re.compile(rb"\. ?(\d{5}|10{0,2})")
_REPLY = re.compile(rb"[KM] \d{1,5}|\?")
_REMAINS = re.compile(rb"\d{3}")  # of a number, which random bytes seldom make
_DIGITS = 10  # in a line


class Measurement(Struct, frozen=True):
    """In ppm, once multiplied."""

    filtered: int
    unfiltered: int


class Multiplier(Struct, frozen=True):
    value: int


class Reply(Struct, frozen=True):
    text: str


class SprintIrDecoder:
    def __init__(self) -> None:
        self._lines = LineSplitter(longest=256)

    def feed(self, data: bytes) -> list[Measurement | Multiplier | Reply | Noise]:
        return [event for line in self._lines.feed(data) for event in _parse(line.strip(b" "))]


def _parse(line: bytes) -> list[Measurement | Multiplier | Reply | Noise]:
    if (match := _MULTIPLIER.fullmatch(line)) and int(match[1]) in MULTIPLIERS:
        return [Multiplier(int(match[1]))]
    if _REPLY.fullmatch(line):
        return [Reply(line.decode())]
    # A damaged line ending joins two lines, and both may still be whole.
    found: list[Measurement | Multiplier | Reply | Noise] = []
    end = 0
    for match in _MEASUREMENT.finditer(line):
        found += [*_noise(line[end : match.start()]), Measurement(int(match[1]), int(match[2]))]
        end = match.end()
    return found + _noise(line[end:])


def _noise(stray: bytes) -> list[Noise]:
    readings = len(re.findall(rb"\d", stray)) / _DIGITS if _REMAINS.search(stray) else 0.0
    return [Noise(readings)] if stray else []


class SprintIr(Device):
    checksummed = False

    def __init__(self, multiplier: int | None = None, rate_hz: float = 20.0) -> None:
        super().__init__()
        if multiplier not in (None, *MULTIPLIERS):
            raise InputError(f"--multiplier is {multiplier}, and must be 1, 10 or 100")
        self.period_s = period_of(rate_hz)
        self.scale = None if multiplier is None else _scale(multiplier)
        self._decoder = SprintIrDecoder()
        self._scaled = self.scale is not None

    def connect(self) -> None:
        self._decoder = SprintIrDecoder()

    def restart(self) -> None:
        super().restart()
        self._scaled = self.scale is not None

    def receive(self, data: bytes, now_s: float) -> list[Event]:
        found: list[Event] = []
        for line in self._decoder.feed(data):
            if isinstance(line, Measurement):
                self.streaming = True
                found.append(Reading((line.unfiltered,), now_s))
            elif isinstance(line, Noise):
                found.append(line)
            elif isinstance(line, Multiplier) and not self._scaled:
                self._scaled = True
                found.append(_scale(line.value))
        return found

    def _wanted(self) -> list[bytes]:
        modes = [command for command in (BOTH_VALUES, STREAM) if not (self.streaming and self._sent[command])]
        return modes if self._scaled else [ASK_MULTIPLIER, *modes]


def _scale(multiplier: int) -> Scale:
    return co2_scale("%", multiplier, PPM_PER_PERCENT)

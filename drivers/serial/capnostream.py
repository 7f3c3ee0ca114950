"""The Medtronic Capnostream 20."""

from functools import reduce
from operator import xor

from msgspec import Struct

from . import events
from .device import Device, period_of
from .events import Condition, Event, Noise, Reading, Scale, co2_scale

ENABLE, DISABLE = bytes.fromhex("85 01 01 00"), bytes.fromhex("85 01 02 03")
START, STOP = bytes.fromhex("85 01 04 05"), bytes.fromhex("85 01 05 04")

_HEADER, _ESCAPE = 0x85, 0x80
_WAVE, _NUMERICS = 0, 1
_UNITS = {1: "mmHg", 2: "kPa", 3: "%"}
_END_OF_BREATH = 0x08
# By status bit. Where several are set, the first of these is the cause of the others.
_CONDITIONS = (
    (0x80, events.MALFUNCTION),
    (0x40, events.NO_SAMPLE_LINE),
    (0x04, events.OCCLUSION),
    (0x20, events.PURGING),
    (0x10, events.ZEROING),
    (0x02, events.WARMING_UP),
    (0x01, Condition("the device marks its values as invalid")),
)


class Wave(Struct, frozen=True):
    counter: int
    co2: float  # in mmHg, or in tenths of the unit that `Numerics` names
    end_of_breath: bool = False
    condition: Condition | None = None


class Numerics(Struct, frozen=True):
    """The monitor's own figures, with None for those that it marks invalid."""

    time_s: int
    end_tidal_co2: float | None
    inspired_co2: float | None
    rate_per_min: int | None
    spo2_percent: int | None
    pulse_per_min: int | None
    unit: str | None


class Message(Struct, frozen=True):
    """Any other frame. Some carry a patient's id, so the data of none leaves the decoder."""

    code: int


Frame = Wave | Numerics | Message


class CapnostreamDecoder:
    """A header byte is escaped everywhere else, so it always begins a frame, whatever a length byte has promised."""

    def __init__(self) -> None:
        self._body: bytearray | None = None  # unescaped, from the length on; None between frames
        self._escaped = False
        self._lost = False  # a stretch of noise is told once

    def feed(self, data: bytes) -> list[Frame | Noise]:
        found: list[Frame | Noise] = []
        for byte in data:
            body = self._body
            if byte == _HEADER:
                if body is not None:
                    self._lose(found)
                self._body, self._escaped = bytearray(), False
            elif body is None or (self._escaped and _ESCAPE + byte not in (_ESCAPE, _HEADER)):
                self._lose(found)
            elif byte == _ESCAPE:
                self._escaped = True
            else:
                body.append(_ESCAPE + byte if self._escaped else byte)
                self._escaped = False
                if len(body) < body[0] + 2:
                    continue
                if (frame := _parse(body)) is None:
                    self._lose(found)
                else:
                    found.append(frame)
                    self._body, self._lost = None, False
        return found

    def _lose(self, found: list[Frame | Noise]) -> None:
        if not self._lost:
            found.append(Noise())
        self._body, self._lost = None, True


def _parse(body: bytearray) -> Frame | None:
    if not body[0] or reduce(xor, body):
        return None
    code, data = body[1], body[2:-1]
    if code == _WAVE:
        if len(data) != 4:
            return None
        counter, whole, fraction, status = data
        condition = next((condition for bit, condition in _CONDITIONS if status & bit), None)
        return Wave(counter, whole + fraction / 256, bool(status & _END_OF_BREATH), condition)
    if code == _NUMERICS:
        if len(data) < 27:
            return None
        unit = _UNITS.get(data[25])
        end_tidal, inspired = (None if byte == 0xFF or not unit else byte / _per(unit) for byte in data[4:6])
        rate, spo2, pulse = (None if byte == 0xFF else byte for byte in data[6:9])
        return Numerics(int.from_bytes(data[:4]), end_tidal, inspired, rate, spo2, pulse, unit)
    return Message(code)


def _per(unit: str) -> int:
    return 1 if unit == "mmHg" else 10


class Capnostream(Device):
    scale = co2_scale("mmHg", sure=False)
    farewell = (STOP, DISABLE)

    def __init__(self, rate_hz: float = 20.0) -> None:
        super().__init__()
        self.period_s = period_of(rate_hz)
        self._decoder = CapnostreamDecoder()
        self._attempts = 0
        self._answered = False
        self._told: Scale | None = None

    def connect(self) -> None:
        self._decoder, self._attempts = CapnostreamDecoder(), 0

    def restart(self) -> None:
        super().restart()
        self._attempts += 1
        self._answered, self._told = False, None

    def receive(self, data: bytes, now_s: float) -> list[Event]:
        found: list[Event] = []
        for frame in self._decoder.feed(data):
            if isinstance(frame, Noise):
                found.append(frame)
                continue
            self._answered = True
            if isinstance(frame, Wave):
                self.streaming = True
                found.append(Reading((frame.co2,), now_s, frame.condition, frame.counter, wrap=256))
            elif isinstance(frame, Numerics) and frame.unit:
                # A change of unit ends a recording, so it has to be said twice.
                sure = self._told is None or self._told.channels[0].unit == frame.unit
                if (scale := co2_scale(frame.unit, per=_per(frame.unit), sure=sure)) != self._told:
                    found.append(scale)
                self._told = scale
        return found

    def _wanted(self) -> list[bytes]:
        if self._answered:
            return [] if self.streaming else [START]
        # A monitor finds the baud rate from the enable command alone. One that was left enabled may not answer it.
        return [ENABLE] if self._attempts % 2 else [ENABLE, START]

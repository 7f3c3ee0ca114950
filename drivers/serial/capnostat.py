"""The Capnostat 5 and LoFlo, and the modules that copy their protocol."""

from msgspec import Struct

from ...records import InputError
from . import events
from .device import Device, period_of
from .events import ONE_PERCENT, Condition, Event, Noise, Reading, co2_scale

_WAVEFORM, _SETTING, _REFUSAL, _STOP = 0x80, 0x84, 0xC8, 0xC9
_PRESSURE, _GASES = 1, 11  # settings
_STATUS, _END_TIDAL, _RATE, _INSPIRED, _BREATH = 1, 2, 3, 4, 5  # a waveform's parameters

NO_VALUE = Condition("the device has no value yet", routine=True)
NOT_SET_UP = Condition("the device is waiting for its pressure and gas settings", routine=True)
REFUSING = Condition("the device refuses its commands, as it does while it starts", routine=True)
# By status byte, from 0, and bits. "No breath" is not among them: the values are good, and they show an apnoea.
_CONDITIONS = (
    (0, 0x02, events.NO_SAMPLE_LINE),
    (3, 0x04, events.OCCLUSION),
    (0, 0x08, events.OUT_OF_RANGE),
    (1, 0x10, NOT_SET_UP),
    (1, 0x0C, events.ZEROING),
)


def _command(code: int, *data: int) -> bytes:
    frame = bytes([code, len(data) + 1, *data])
    return frame + bytes([-sum(frame) & 0x7F])


START, STOP = _command(_WAVEFORM, 0), _command(_STOP)


class Waveform(Struct, frozen=True):
    """A sample, and at most one of the module's own figures."""

    sequence: int
    co2: float | None  # None for the bottom of the scale, -10, which no gas gives
    status: bytes | None = None
    end_tidal_co2: float | None = None
    rate_per_min: int | None = None
    inspired_co2: float | None = None
    breath: bool = False


class Reply(Struct, frozen=True):
    command: int
    data: bytes


class Refusal(Struct, frozen=True):
    data: bytes


Frame = Waveform | Reply | Refusal


class CapnostatDecoder:
    """Only a command byte has its top bit set, so it always begins a frame, whatever a count has promised."""

    def __init__(self) -> None:
        self._frame = bytearray()
        self._lost = False  # a stretch of noise is told once

    def feed(self, data: bytes) -> list[Frame | Noise]:
        found: list[Frame | Noise] = []
        frame = self._frame
        for byte in data:
            begins = byte >= 0x80
            if begins == bool(frame):  # a frame cut short, or a byte of none
                self._lose(found)
            if begins or frame:
                frame.append(byte)
            if len(frame) >= 2 and len(frame) == frame[1] + 2:
                if (parsed := _parse(bytes(frame))) is None:
                    self._lose(found)
                else:
                    found.append(parsed)
                    frame.clear()
                    self._lost = False
        return found

    def _lose(self, found: list[Frame | Noise]) -> None:
        if not self._lost:
            found.append(Noise())
        self._frame.clear()
        self._lost = True


def _parse(frame: bytes) -> Frame | None:
    if not frame[1] or sum(frame) & 0x7F:
        return None
    command, data = frame[0], frame[2:-1]
    if command != _WAVEFORM:
        return Refusal(data) if command == _REFUSAL else Reply(command, data)
    if len(data) < 3:
        return None
    level = 128 * data[1] + data[2]
    sequence, co2 = data[0], (level - 1000) / 100 if level else None
    parameter, rest = data[3] if len(data) > 3 else None, data[4:]
    if parameter == _STATUS:
        return Waveform(sequence, co2, status=rest) if rest else None
    if parameter not in (_END_TIDAL, _RATE, _INSPIRED) or len(rest) < 2:
        return Waveform(sequence, co2, breath=parameter == _BREATH)
    number = 128 * rest[0] + rest[1]
    if parameter == _RATE:
        return Waveform(sequence, co2, rate_per_min=number)
    if parameter == _END_TIDAL:
        return Waveform(sequence, co2, end_tidal_co2=number / 10)
    return Waveform(sequence, co2, inspired_co2=number / 10)


class Capnostat(Device):
    farewell = (STOP,)

    def __init__(
        self, pressure_mmhg: int = 760, oxygen_percent: int = 16, unit: str = "mmHg", rate_hz: float = 100.0
    ) -> None:
        super().__init__()
        if not 400 <= pressure_mmhg <= 850:
            raise InputError(f"--pressure-mmhg is {pressure_mmhg}, and must be from 400 to 850")
        if not 0 <= oxygen_percent <= 100:
            raise InputError(f"--oxygen-percent is {oxygen_percent}, and must be from 0 to 100")
        if unit not in ONE_PERCENT:
            raise InputError(f"--unit is {unit!r}, and must be one of {', '.join(ONE_PERCENT)}")
        self.period_s, self.scale = period_of(rate_hz), co2_scale(unit)
        self._settings = {
            _PRESSURE: _command(_SETTING, _PRESSURE, *divmod(pressure_mmhg, 128)),
            _GASES: _command(_SETTING, _GASES, oxygen_percent, 0, 0, 0),  # the balance is air, with no anaesthetic
        }
        self._decoder = CapnostatDecoder()
        self._confirmed: set[int] = set()
        self._condition: Condition | None = None  # a status comes only now and then, and holds until the next
        self._sequence: int | None = None
        self._wrap, self._seen_127 = 128, False

    def connect(self) -> None:
        self._decoder = CapnostatDecoder()

    def restart(self) -> None:
        super().restart()
        self._confirmed.clear()
        self._condition = self._sequence = None

    def receive(self, data: bytes, now_s: float) -> list[Event]:
        found: list[Event] = []
        for frame in self._decoder.feed(data):
            if isinstance(frame, Waveform):
                found.append(self._read(frame, now_s))
            elif isinstance(frame, Noise):
                self._sequence = None
                found.append(frame)
            elif isinstance(frame, Refusal):
                self.complaint = REFUSING
            elif frame.command == _SETTING:
                self._confirmed.update(frame.data[:1])
        return found

    def _read(self, frame: Waveform, now_s: float) -> Reading:
        if not self.streaming:
            self.streaming = True
            self._sent.clear()  # it may have woken between the settings and the start
        if frame.status is not None:
            status = frame.status.ljust(4, b"\0")
            self._condition = next((condition for at, bits, condition in _CONDITIONS if status[at] & bits), None)
            if self._condition == NOT_SET_UP:
                self._confirmed.clear()
                self._sent.clear()
        # Whether the last number of the sequence is 127 or 126 is unconfirmed, and a wrong guess is a gap each second.
        if frame.sequence == 127:
            self._wrap, self._seen_127 = 128, True
        elif (self._sequence, frame.sequence) == (126, 0) and not self._seen_127:
            self._wrap = 127
        self._sequence = frame.sequence
        condition = self._condition or (NO_VALUE if frame.co2 is None else None)
        return Reading((frame.co2 or 0.0,), now_s, condition, frame.sequence, self._wrap)

    def _wanted(self) -> list[bytes]:
        settings = [command for number, command in self._settings.items() if number not in self._confirmed]
        return [command for command in settings if not self._sent[command]] if self.streaming else [*settings, START]

"""Any device that writes a line of numbers for each reading."""

import math
from collections.abc import Sequence

from msgspec import Struct

from ...records import Channel, Description, InputError
from ..formats.headings import is_co2, to_channel
from .device import SILENT_S, Device, period_of
from .events import ONE_PERCENT, Event, Noise, Reading, Scale
from .line_format import COUNTER, TIME, Line, LineDecoder, LineFormat

TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
UNKNOWN_RATE_SILENT_S = 10.0  # an instrument that is slower than this resolves no breath
SILENT_PERIODS = 4
LEAST_POLL_S = 0.02  # the port is read that often
SHARED_S = 0.02  # lines that arrive together are spread over this long at most, since each needs a time of its own
IDLE_S = 0.1  # no byte for this long, and no line is under way
_CO2_UNITS = {unit.lower(): (unit, 1) for unit in ONE_PERCENT} | {"vol%": ("%", 1), "ppm": ("%", 10_000)}


class LineSettings(Struct, frozen=True, kw_only=True):
    """As the flags of `breathd drive lines` give them."""

    form: LineFormat
    kind: str | None = None  # None is co2 for a lone channel of that name, and otherwise ms
    units: tuple[str, ...] = ()  # this and the next two have an entry for each channel, or one for all
    scales: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()
    rate_hz: float | None = None
    time_unit: str = "s"
    counter_wrap: int | None = None
    start: tuple[bytes, ...] = ()
    stop: tuple[bytes, ...] = ()
    poll: bytes | None = None
    silent_s: float | None = None

    def __post_init__(self) -> None:
        names = self.form.names
        if self.kind not in (None, "co2", "ms"):
            raise InputError(f"--kind is {self.kind!r}, and must be co2 or ms")
        if self.time_unit not in TIME_UNITS_S:
            raise InputError(f"--time-unit is {self.time_unit!r}, and must be one of {', '.join(TIME_UNITS_S)}")
        for flag, given in (("--unit", self.units), ("--scale", self.scales), ("--offset", self.offsets)):
            if len(given) not in (0, 1, count := len(self.form.channels)):
                raise InputError(f"{flag} has {len(given)} entries, and needs one, or one for each of {count} channels")
        if not all(map(math.isfinite, self.scales + self.offsets)) or 0 in self.scales:
            raise InputError("--scale and --offset must be finite, and --scale not 0")
        if self.rate_hz is None and (self.poll is not None or COUNTER in names):
            raise InputError(f"{'a counter' if self.poll is None else '--poll'} needs --rate-hz")
        if self.rate_hz is not None and period_of(self.rate_hz) < LEAST_POLL_S and self.poll is not None:
            raise InputError(f"--rate-hz is {self.rate_hz:g}, and with --poll can be {1 / LEAST_POLL_S:g} at most")
        if self.counter_wrap is not None and (self.counter_wrap < 4 or COUNTER not in names):
            raise InputError(f"--counter-wrap needs a field named {COUNTER!r}, and must be at least 4")
        if self.silent_s is not None and not 0.5 <= self.silent_s <= 86_400:
            raise InputError(f"--silent-s is {self.silent_s:g}, and must be from 0.5 to 86400")


class Lines(Device):
    checksummed = False

    def __init__(self, settings: LineSettings) -> None:
        super().__init__()
        self._settings, self.farewell = settings, settings.stop
        form, count = settings.form, len(settings.form.channels)
        units = _for_each(settings.units or ("",), count)
        channels = tuple(to_channel(name, unit) for name, unit in zip(form.channels, units, strict=True))
        self.kind = "co2" if settings.kind == "co2" or (not settings.kind and _is_lone_co2(channels)) else "ms"
        self.scale = _co2_scale(channels) if self.kind == "co2" else Scale(channels)
        Description(kind=self.kind, channels=self.scale.channels)  # so that a bad label is refused at once
        scales, offsets = _for_each(settings.scales or (1.0,), count), _for_each(settings.offsets or (0.0,), count)
        self._factors = list(zip(scales, offsets, strict=True))
        self._every_s = period_of(settings.rate_hz) if settings.rate_hz else None
        # A polled device has no rate of its own, unless it counts its answers.
        steady = COUNTER in form.names or not (TIME in form.names or settings.poll)
        self.period_s = self._every_s if steady else None
        usual_s = max(SILENT_S, SILENT_PERIODS * self._every_s) if self._every_s else UNKNOWN_RATE_SILENT_S
        self.silent_s = settings.silent_s or usual_s
        self.repeat_s = max(SILENT_S, 2 * (self._every_s or 0.0))  # only a line shows that a start has worked
        self._poll_s = self._line_s = -math.inf
        self.connect()

    def connect(self) -> None:
        self._decoder = LineDecoder(self._settings.form)
        self._in_step = False  # until then a line may be the tail of one, and "38.25" read as "8.25"
        self._heard_s: float | None = None
        self._idle = False

    def restart(self) -> None:
        super().restart()
        if self._idle:  # half a line from before must not begin the next
            self._decoder = LineDecoder(self._settings.form)

    def receive(self, data: bytes, now_s: float) -> list[Event]:
        if data or self._heard_s is None:
            self._heard_s = now_s
        self._idle = now_s - self._heard_s >= IDLE_S
        self._in_step |= self._idle
        if not self._in_step:
            ends = [at for at in (data.find(b"\r"), data.find(b"\n")) if at >= 0]
            data, self._in_step = data[min(ends, default=len(data)) :], bool(ends)
        lines = self._decoder.feed(data)
        apart_s = min(SHARED_S, now_s - self._line_s) / max(1, len(lines))
        found: list[Event] = []
        for number, line in enumerate(lines, 1):
            arrival_s = now_s - apart_s * (len(lines) - number)
            found.append(line if isinstance(line, Noise) else self._read(line, arrival_s))
        return found

    def command(self, now_s: float) -> bytes:
        if not self._in_step:  # or its answer would be taken for the tail of a line
            return b""
        if (command := super().command(now_s)) or not (self._settings.poll and self._every_s):
            return command
        if now_s < self._poll_s or not all(self._sent[command] for command in self._settings.start):
            return b""
        self._poll_s = (self._poll_s if now_s - self._poll_s < self._every_s else now_s) + self._every_s
        return self._settings.poll

    def _wanted(self) -> list[bytes]:
        return [command for command in self._settings.start if not (self.streaming and self._sent[command])]

    def _read(self, line: Line, arrival_s: float) -> Reading:
        self.streaming, self._line_s = True, arrival_s
        values = tuple(
            value * scale + offset for value, (scale, offset) in zip(line.values, self._factors, strict=True)
        )
        if self.period_s is not None:
            return Reading(values, arrival_s, counter=line.counter, wrap=self._settings.counter_wrap)
        time_s = arrival_s if line.time is None else line.time * TIME_UNITS_S[self._settings.time_unit]
        return Reading(values, arrival_s, time_s=time_s)


def _for_each(given: Sequence, count: int) -> list:
    return list(given) * (count // len(given))


def _is_lone_co2(channels: tuple[Channel, ...]) -> bool:
    return len(channels) == 1 and is_co2(channels[0])


def _co2_scale(channels: tuple[Channel, ...]) -> Scale:
    if len(channels) != 1:
        raise InputError(f"a capnograph has one channel, and these lines have {len(channels)}; skip the others with _")
    if (known := _CO2_UNITS.get(channels[0].unit.lower())) is None:
        raise InputError("CO2 needs its unit: give --unit mmHg, kPa, % or ppm")
    return Scale((Channel("co2", unit=known[0]),), per=known[1])

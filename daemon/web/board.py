"""What stations have published. It is untrusted, so it is checked and bounded."""

import contextlib
from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta
from msgspec.structs import asdict, replace

from ...records import InputError
from ...records.alarms import URGENCY, Priority
from ...records.info import InstrumentState
from ...records.recordings import check_name
from ...records.streams import Kind
from ..clock import Clock

S = TypeVar("S", bound=msgspec.Struct)
Dated = TypeVar("Dated", "WardBreath", "WardRun")

TOPICS = [f"breathd/+/{end}" for end in ("status", "+/info", "+/alarm/+", "+/breath", "+/ims_run", "+/gcms_run")]
MOST_STATIONS, MOST_INSTRUMENTS, MOST_ALARMS = 200, 50, 200  # the last two for each station
MOST_BYTES = 2**22  # a breath of the widest stream is smaller
CURRENT_S = 20.0  # a breath stands for the present until a pause would count as apnoea
MOST_LETTERS = 500

Time = Annotated[int, Meta(ge=0, lt=2**53)]
Quality = Literal["good", "poor"]
StationState = Literal["online", "offline", "unknown"]

_STATES: dict[bytes, StationState] = {b"online": "online", b"offline": "offline"}


class WardBreath(msgspec.Struct, frozen=True, kw_only=True):
    """`age_s` counts from when it was heard, or for a `late` one from its own time."""

    rate_per_min: float | None = None
    quality: Quality
    end_tidal_co2: float | None = None
    co2_unit: str | None = None
    recording: str | None = None
    time_ms: Time
    age_s: float = 0.0
    late: bool = False
    current: bool = False


class WardRun(msgspec.Struct, frozen=True, kw_only=True):
    """`peaks` counts the components of a GC-MS run."""

    kind: Literal["ims_run", "gcms_run"]
    peaks: Time | None = None
    quality: Quality | None = None
    time_ms: Time
    age_s: float = 0.0
    late: bool = False


class WardAlarm(msgspec.Struct, frozen=True, kw_only=True):
    """One that is not `live` is the last word of a station that cannot be heard now."""

    instrument: str
    name: str
    state: Literal["active", "latched", "cleared"]
    priority: Priority
    category: Literal["physiological", "technical"]
    message: str
    acknowledged: bool
    silenced_until_ms: Time | None = None
    raised_ms: Time
    live: bool = False


class WardInstrument(msgspec.Struct, frozen=True, kw_only=True):
    """Its `state` is unknown unless its station is online."""

    instrument: str
    state: InstrumentState | Literal["unknown"] = "unknown"
    condition: str | None = None
    routine: bool = False
    stream_kind: Kind | None = None
    simulated: bool = False
    replayed: bool = False
    recording: str | None = None
    breath: WardBreath | None = None
    run: WardRun | None = None


class WardStation(msgspec.Struct, frozen=True, kw_only=True):
    station: str
    own: bool
    state: StationState
    instruments: list[WardInstrument]
    alarms: list[WardAlarm]


class _Components(msgspec.Struct):
    components: Time | None = None


@dataclass(slots=True)
class _Instrument:
    info: WardInstrument
    breath: tuple[float, WardBreath] | None = None  # each with when it happened, on our steady clock
    run: tuple[float, WardRun] | None = None


@dataclass(slots=True)
class _Station:
    state: StationState = "unknown"
    instruments: dict[str, _Instrument] = field(default_factory=dict)
    alarms: dict[tuple[str, str], WardAlarm] = field(default_factory=dict)


class Board:
    """What has been heard. It does no I/O."""

    def __init__(self, own: str, clock: Clock) -> None:
        self._own, self._clock = own, clock
        self._stations: dict[str, _Station] = {}

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        """A message that cannot be used is skipped. An empty one deletes what its topic had."""
        with contextlib.suppress(InputError, msgspec.DecodeError, UnicodeError, RecursionError):
            match topic.split("/") if len(payload) <= MOST_BYTES else None:
                case ["breathd", station, "status"] if not payload:
                    self._stations.pop(station, None)
                case ["breathd", station, "status"]:
                    self._station(station).state = _STATES.get(payload, "unknown")
                case ["breathd", station, name, "info"] if not payload:
                    self._stations.get(station, _Station()).instruments.pop(name, None)
                case ["breathd", station, name, "info"]:
                    info = _checked(payload, WardInstrument, instrument=name, breath=None, run=None)
                    self._instrument(station, name).info = info
                case ["breathd", station, name, "breath"]:
                    breath = _checked(payload, WardBreath)
                    self._instrument(station, name).breath = self._dated(breath, retained)
                case ["breathd", station, name, "ims_run" | "gcms_run"]:
                    run = _checked(payload, WardRun)
                    if run.kind == "gcms_run":
                        run = replace(run, peaks=msgspec.json.decode(payload, type=_Components).components)
                    self._instrument(station, name).run = self._dated(run, retained)
                case ["breathd", station, instrument, "alarm", name]:
                    self._hear_alarm(station, check_name("an instrument", instrument), name[:MOST_LETTERS], payload)

    def forget_states(self) -> None:
        """For a new connection, whose retained messages say again whatever is still so."""
        for station in self._stations.values():
            station.state = "unknown"
            station.alarms.clear()
            for name, instrument in station.instruments.items():
                instrument.info = WardInstrument(instrument=name)

    def _hear_alarm(self, station: str, instrument: str, name: str, payload: bytes) -> None:
        alarm = _checked(payload, WardAlarm, instrument=instrument, name=name) if payload else None
        if alarm is None or alarm.state == "cleared":
            self._stations.get(station, _Station()).alarms.pop((instrument, name), None)
            return
        alarms = self._station(station).alarms
        alarms[instrument, name] = alarm
        if len(alarms) > MOST_ALARMS:
            del alarms[min(reversed(alarms), key=lambda key: URGENCY[alarms[key].priority])]

    def _station(self, name: str) -> _Station:
        if name not in self._stations and len(self._stations) >= MOST_STATIONS and name != self._own:
            raise InputError("too many stations")
        return self._stations.setdefault(check_name("a station", name), _Station())

    def _instrument(self, station: str, name: str) -> _Instrument:
        check_name("an instrument", name)
        instruments = self._station(station).instruments
        if name not in instruments and len(instruments) >= MOST_INSTRUMENTS:
            # A broker keeps the `info` of every replay there ever was, and those must not crowd out a bed.
            gone = [key for state in ("ended", "silent") for key in instruments if instruments[key].info.state == state]
            if not gone:
                raise InputError("too many instruments")
            del instruments[gone[0]]
        return instruments.setdefault(name, _Instrument(WardInstrument(instrument=name)))

    def _dated(self, result: Dated, retained: bool) -> tuple[float, Dated]:
        """The other station's clock may be wrong, so it is believed only of what is known to be old."""
        late = result.late or retained
        age_s = max(0.0, (self._clock.wall_ms() - result.time_ms) / 1000) if late else 0.0
        return self._clock.steady_s() - age_s, replace(result, late=late)

    def stations(self, connected: bool) -> list[WardStation]:
        """In the order of their names."""
        shown = []
        for name, station in sorted(self._stations.items()):
            state = station.state if connected else "unknown"
            instruments = [self._shown(each, state == "online") for _, each in sorted(station.instruments.items())]
            alarms = [replace(alarm, live=state == "online") for _, alarm in sorted(station.alarms.items())]
            shown.append(
                WardStation(station=name, own=name == self._own, state=state, instruments=instruments, alarms=alarms)
            )
        return shown

    def _shown(self, instrument: _Instrument, online: bool) -> WardInstrument:
        now_s, info = self._clock.steady_s(), instrument.info
        if not online:
            info = replace(info, state="unknown", condition=None, routine=False, recording=None)
        if instrument.breath is not None:
            at_s, breath = instrument.breath
            measuring = info.state == "connected" and info.condition is None and info.recording == breath.recording
            current = measuring and not breath.late and now_s - at_s < CURRENT_S
            info = replace(info, breath=replace(breath, age_s=now_s - at_s, current=current))
        if instrument.run is not None:
            at_s, run = instrument.run
            info = replace(info, run=replace(run, age_s=now_s - at_s))
        return info


def _checked(payload: bytes, shape: type[S], **ours: object) -> S:
    """Only the fields that we show, with long texts cut short, and `ours` in place of what the payload says."""
    value = msgspec.json.decode(payload, type=shape)
    cut = {name: text[:MOST_LETTERS] for name, text in asdict(value).items() if isinstance(text, str)}
    return replace(value, **cut | ours)

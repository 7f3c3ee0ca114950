"""Each instrument as the outside sees it: its stream and its driver's word, taken together."""

from ..records.info import Info, InstrumentState
from .clock import Clock
from .devices import SILENT_S, Device, Devices
from .sources import Source, Sources


class Instruments:
    def __init__(self, sources: Sources, devices: Devices, clock: Clock) -> None:
        self._sources, self._devices, self._clock = sources, devices, clock
        self._latest: dict[str, tuple[object, Info]] = {}  # each with what it was made from
        self._told: dict[str, Info] = {}

    def infos(self) -> list[Info]:
        """In the order of their names."""
        now_s = self._clock.steady_s()
        names = {*self._latest, *(s.stream.instrument for s in self._sources), *(d.instrument for d in self._devices)}
        return [self._info(name, now_s) for name in sorted(names)]

    def changed_infos(self) -> list[Info]:
        """Those that differ from the last ones that this gave."""
        changed = [info for info in self.infos() if self._told.get(info.instrument) is not info]
        self._told |= {info.instrument: info for info in changed}
        return changed

    def _info(self, name: str, now_s: float) -> Info:
        source, device = self._sources.of_instrument(name), self._devices.of_instrument(name)
        state = _state(source, device, now_s)
        heard = device if device is not None and device.present(now_s) else None
        condition, routine = (heard.condition, heard.routine) if heard else (None, False)
        described = source.description if source else device
        kind, origin = (described.kind, described.origin) if described else (None, "live")
        recording = source.stream.recording if source else None
        made_from = source and source.stream.id, state, condition, routine, recording, kind, origin
        if name not in self._latest or self._latest[name][0] != made_from:
            channels = source.description.channels if source else ()
            info = Info(
                instrument=name,
                state=state,
                condition=condition,
                routine=routine,
                recording=recording,
                stream_kind=kind,
                simulated=origin == "simulated",
                replayed=origin == "replayed",
                channels=[channel.label for channel in channels],
                units=[channel.unit for channel in channels],
            )
            self._latest[name] = made_from, info
        return self._latest[name][1]


def _state(source: Source | None, device: Device | None, now_s: float) -> InstrumentState:
    if source is not None and not source.stream.ended:
        state = source.state(now_s)
        # A driver that has restarted may have nothing to describe yet. One that died fell silent all at once.
        outlives = device and device.driver and device.present(now_s) and device.heard_s > source.heard_s + SILENT_S
        return "waiting" if state == "silent" and outlives else state
    if device is None:
        return "ended"
    return "waiting" if device.present(now_s) else "silent"

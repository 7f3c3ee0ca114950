"""What drivers say of themselves and their devices, with or without a stream."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

from ..records import wire
from ..records.streams import Kind, Origin
from ..storage.log import Log
from .clock import Clock

log = logging.getLogger(__name__)

SILENT_S = 2.5  # two heartbeats missed, and half of the wait for a third


@dataclass(slots=True)
class Device:
    instrument: str
    kind: Kind | None
    origin: Origin
    heard_s: float
    driver: str | None = None  # the id that its driver's messages carry; None until one has come since the start
    condition: str | None = None
    routine: bool = False

    def present(self, now_s: float) -> bool:
        return now_s - self.heard_s < SILENT_S


class Devices:
    """A driver is remembered until it says that it is leaving, so one that died while the daemon was down is missed."""

    def __init__(self, store: Log, clock: Clock) -> None:
        self._log, self._clock = store, clock
        self._devices: dict[str, Device] = {}
        self._left: set[str] = set()  # and still in the log
        self.reload()

    def reload(self) -> None:
        """Those that were heard stay as they are, since what they said has no bearing on the log."""
        self._stored: dict[str, tuple[Kind | None, Origin]] = {}
        for instrument, kind, origin in self._log.devices():
            self._stored[instrument] = kind, origin
            if instrument not in self._left:
                self._devices.setdefault(instrument, Device(instrument, kind, origin, self._clock.steady_s()))

    def __iter__(self) -> Iterator[Device]:
        return iter(self._devices.values())

    def of_instrument(self, instrument: str) -> Device | None:
        return self._devices.get(instrument)

    def has_room_for(self, instrument: str, most: int) -> bool:
        now_s = self._clock.steady_s()
        return instrument in self._devices or sum(device.present(now_s) for device in self) < most

    def save(self) -> None:
        """Apart from hearing, which goes on while the store cannot be written."""
        for name in self._left:
            self._log.forget_device(name)
            self._stored.pop(name, None)
        for name, device in self._devices.items():
            if self._stored.get(name) != (device.kind, device.origin):
                self._log.save_device(name, device.kind, device.origin)
                self._stored[name] = device.kind, device.origin
        self._left.clear()

    def hear(self, said: wire.Presence) -> None:
        now_s, name = self._clock.steady_s(), said.instrument
        known = self._devices.get(name)
        if known is not None and known.driver not in (None, said.stream) and known.present(now_s):
            return  # a second driver, which is waiting for the instrument
        if said.leaving:
            self._devices.pop(name, None)
            self._left |= {name} & self._stored.keys()
            return
        kind = said.kind or (known.kind if known else None)
        if said.condition != (known.condition if known else None):
            log.info("%s: %s", name, "its condition is over" if said.condition is None else repr(said.condition))
        self._devices[name] = Device(name, kind, said.origin, now_s, said.stream, said.condition, said.routine)

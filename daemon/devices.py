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
        self.reload()

    def reload(self) -> None:
        """Those that were heard stay as they are, since what they said has no bearing on the log."""
        self._stored: dict[str, tuple[Kind | None, Origin]] = {}
        for instrument, kind, origin in self._log.devices():
            self._stored[instrument] = kind, origin
            self._devices.setdefault(instrument, Device(instrument, kind, origin, self._clock.steady_s()))

    def __iter__(self) -> Iterator[Device]:
        return iter(self._devices.values())

    def of_instrument(self, instrument: str) -> Device | None:
        return self._devices.get(instrument)

    def hear(self, said: wire.Presence) -> None:
        now_s, name = self._clock.steady_s(), said.instrument
        known = self._devices.get(name)
        if known is not None and known.driver not in (None, said.stream) and known.present(now_s):
            return  # a second driver, which is waiting for the instrument
        if said.leaving:
            self._log.forget_device(name)
            self._devices.pop(name, None)
            self._stored.pop(name, None)
            return
        kind = said.kind or (known.kind if known else None)
        if self._stored.get(name) != (kind, said.origin):
            self._log.save_device(name, kind, said.origin)
            self._stored[name] = kind, said.origin
        if said.condition != (known.condition if known else None):
            log.info("%s: %s", name, "its condition is over" if said.condition is None else repr(said.condition))
        self._devices[name] = Device(name, kind, said.origin, now_s, said.stream, said.condition, said.routine)

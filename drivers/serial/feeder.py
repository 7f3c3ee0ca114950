"""Turns a device's readings into what an outlet takes: blocks of scans, gaps and conditions."""

import logging
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from ...records import Description, Scans
from ...records.streams import Origin, measured
from ..link.outlet import Outlet
from .device import Device
from .events import ONE_PERCENT, Condition, Noise, Reading, Scale
from .rate import RateCheck
from .screen import SPIKE_PERIOD_S, Screen
from .timebase import Timebase

log = logging.getLogger(__name__)

ROUTINE_S = 180.0  # a warm-up takes two minutes at most, so what lasts longer is not passing by itself


class Feeder:
    """`epoch_ms` gives the wall time of a time on the monotonic clock."""

    def __init__(self, outlet: Outlet, device: Device, origin: Origin, epoch_ms: Callable[[float], float]) -> None:
        self._outlet, self._device, self._epoch_ms = outlet, device, epoch_ms
        self._origin: Origin = origin
        self._scale: Scale | None = None
        self._screen = Screen(device.checksummed, None)
        self._timebase = Timebase(device.period_s, device.checksummed)
        self._rate = RateCheck(device.period_s) if device.period_s and origin == "live" else None
        self._condition: Condition | None = None
        self._since_s = 0.0
        self._reported: Condition | None = None

    def rescale(self, scale: Scale) -> None:
        """For the readings that follow."""
        if (scale := replace(scale, sure=True)) == self._scale:
            return
        self._send(self._screen.finish())
        self._scale, percent = scale, None
        if self._device.kind == "co2" and (self._device.period_s or 0.0) <= SPIKE_PERIOD_S:
            percent = ONE_PERCENT[scale.channels[0].unit] * scale.per / scale.times
        self._screen = Screen(self._device.checksummed, percent)
        self._outlet.describe(Description(kind=self._device.kind, channels=scale.channels, origin=self._origin))

    def feed(self, events: list[Reading | Noise]) -> None:
        self._send([reading for event in events for reading in self._screen.feed(event)])

    def interrupt(self, condition: Condition | None, now_s: float) -> None:
        """The readings have stopped, for this reason or because the driver is stopping."""
        self._send(self._screen.finish())
        self._timebase.interrupt()
        if self._rate:
            self._rate.interrupt()
        if condition:
            self._report(condition, now_s)

    def _send(self, readings: list[Reading]) -> None:
        block: list[tuple[float, tuple[float, ...]]] = []
        for reading, (t_s, gap) in zip(readings, self._timebase.place(readings), strict=True):
            if gap or reading.condition:
                self._send_block(block)
            self._report(reading.condition, reading.arrival_s)
            if gap:
                self._outlet.gap(gap)
            if not reading.condition:
                block.append((t_s, reading.values))
            if self._rate:
                self._rate.count(reading)
        self._send_block(block)

    def _send_block(self, block: list[tuple[float, tuple[float, ...]]]) -> None:
        if block and self._scale:
            t_s, values = zip(*block, strict=True)
            scans = Scans(np.array(t_s), measured(np.array(values)) * self._scale.times / self._scale.per)
            self._outlet.send(scans, self._epoch_ms(self._timebase.acquired_s(t_s[0], t_s[-1])))
        block.clear()

    def _report(self, condition: Condition | None, now_s: float) -> None:
        if condition != self._condition:
            self._condition, self._since_s = condition, now_s
        if condition and now_s - self._since_s > ROUTINE_S:
            condition = Condition(condition.text)
        if condition != self._reported:
            self._reported = condition
            log.info("%s: %s", self._outlet.instrument, condition.text if condition else "the device is measuring")
            self._outlet.report(condition.text if condition else None, bool(condition and condition.routine))

"""Ionicon's messages as scans: each measurement is a stream, and cycles that never came are a gap."""

import json
import logging
from collections import deque

import numpy as np

from ...records import Description, InputError, Scans
from ..formats.bins import Bins
from ..formats.flight import Calibration
from ..formats.options import ReadOptions
from ..link.outlet import Outlet
from .cycles import Cycle, decode_cycle
from .pace import Pace

log = logging.getLogger(__name__)

SAME_START_S = 5.0  # between two cycles' accounts of when their measurement began
STOPPED_MS = 1000.0  # after the instrument says that it is idle, its last cycle may still be on the way
REMEMBERED = 64  # cycles, to know one that the broker delivers twice

MISSED = "cycles of the instrument did not arrive"
UNREADABLE = "the instrument's messages cannot be read; the driver's log says why"


class Measurements:
    def __init__(self, outlet: Outlet, options: ReadOptions) -> None:
        self._outlet, self._options = outlet, options
        self._going: _Measurement | None = None
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=REMEMBERED)
        self._idle_ms: float | None = None  # since when the instrument has been idle and has sent no cycle
        self._fault: str | None = None

    def hear_cycle(self, payload: bytes, now_ms: float) -> None:
        try:
            cycle = decode_cycle(payload)
            if cycle[:3] in self._recent:
                return
            going = self._going if self._going and self._going.goes_on_with(cycle) else None
            measurement = going or _Measurement(cycle, self._options, now_ms)
        except InputError as error:
            self._refuse(str(error))
            return
        if going is None:
            self._end()
            self._outlet.describe(measurement.description)
        elif cycle.number > going.last.number + 1:
            self._outlet.gap(MISSED)
        self._going, self._fault = measurement, None
        self._idle_ms = self._idle_ms and now_ms
        self._recent.append(cycle[:3])
        self._outlet.report(None)
        self._outlet.send(*measurement.take(cycle, now_ms))

    def hear_state(self, payload: bytes, now_ms: float) -> None:
        try:
            idle = json.loads(payload.decode("latin-1"))["DataElement"]["Value"] == "ACQ_Idle"
        except (ValueError, LookupError, TypeError, RecursionError):
            return
        self._idle_ms = now_ms if idle else None

    def tick(self, now_ms: float) -> None:
        """While connected."""
        if self._idle_ms is not None and now_ms - self._idle_ms >= STOPPED_MS:
            self._end()
            self._idle_ms = self._fault = None
            self._outlet.report(None)

    def _end(self) -> None:
        if self._going is not None:
            self._outlet.end()
            self._going = None

    def _refuse(self, cause: str) -> None:
        """One bad message is only a gap, which the next cycle's number shows. A second in a row is a condition."""
        if cause != self._fault:
            log.warning("a cycle cannot be read: %s", cause)
        if self._fault is not None:
            self._outlet.report(UNREADABLE)
        self._fault = cause


class _Measurement:
    """Its channels are those of its first cycle, and each cycle is summed by its own calibration."""

    def __init__(self, first: Cycle, options: ReadOptions, now_ms: float) -> None:
        self._bins: Bins = first.calibration.bins(len(first.spectrum), options)
        self._calibration: Calibration = first.calibration
        self._pace = Pace(first.t_s, now_ms)  # not the cycle's own stamp, which is from another host's clock
        self.description = Description(kind="ms", channels=self._bins.channels)
        self.last = first

    def goes_on_with(self, cycle: Cycle) -> bool:
        last = self.last
        if cycle.number <= last.number or cycle.t_s <= last.t_s or len(cycle.spectrum) != len(last.spectrum):
            return False
        # With no cycle missing, a start that has moved is only the instrument's clock being set.
        moved_s = abs((cycle.stamp_s - cycle.t_s) - (last.stamp_s - last.t_s))
        return cycle.number == last.number + 1 or moved_s <= SAME_START_S

    def take(self, cycle: Cycle, now_ms: float) -> tuple[Scans, float]:
        """The scan, and when it was acquired."""
        self.last = cycle
        self._calibration = cycle.calibration if cycle.calibration.usable else self._calibration
        self._pace.hear(cycle.t_s, now_ms)
        sums = self._calibration.sums(cycle.spectrum, self._bins)
        return Scans(np.array([cycle.t_s]), np.where(np.isinf(sums), np.nan, sums)[None]), self._pace.time_ms(cycle.t_s)

"""How far the breath detector has got with each instrument, and whether its signal moves at all."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...processing.alarms.observations import Waveform
from ...records import Scans
from ...records.streams import Array
from ...storage.reader import Reader

LULL_S = 10.0  # a tracer that is missing or unchanged for this long may be a dead sensor's, as for `no_signal`
LULLS_KEPT = 100  # more than come between two looks


class Point(NamedTuple):
    """An instrument's latest, with what a fast stream has shown on the way to it."""

    trace: dict[str, Any]  # its payload
    heard_s: float
    read_since_s: float  # the end of the last long hole in the tracer
    moved_s: float  # when it last changed
    lulls_s: tuple[tuple[float, float], ...]  # from one change to the next, where that was long

    def sound_since_s(self, t_s: float) -> float:
        """Since when the tracer had been read and moving, at that time."""
        lulls_s = (*self.lulls_s, (self.moved_s + LULL_S, t_s))
        return max((min(end_s, t_s) for start_s, end_s in lulls_s if start_s < t_s), default=t_s)


def next_point(last: Point | None, trace: dict[str, Any], heard_s: float) -> Point:
    t_s = trace["t_s"]
    if last is None or last.trace["recording"] != trace["recording"]:
        return Point(trace, heard_s, 0.0, t_s, ((-math.inf, t_s),))
    read_since_s = t_s if t_s - last.trace["t_s"] >= LULL_S else last.read_since_s
    if trace["value"] == last.trace["value"]:
        return Point(trace, heard_s, read_since_s, last.moved_s, last.lulls_s)
    lulls_s = (*last.lulls_s[-LULLS_KEPT:], (last.moved_s, t_s)) if t_s - last.moved_s >= LULL_S else last.lulls_s
    return Point(trace, heard_s, read_since_s, t_s, lulls_s)


@dataclass(slots=True)
class _Stillness:
    trace: dict[str, Any]  # at the last look
    event: int  # the last in the log by then
    moved_s: float
    flat_s: float | None = None
    scan: Array | None = None  # what every scan has been since


class Waveforms:
    def __init__(self) -> None:
        self._stillness: dict[str, _Stillness] = {}

    def of(self, point: Point, spectrometer: bool, log: Reader, last_event: int, now_s: float) -> Waveform:
        """A capnogram is flat in a true apnoea, while a working spectrometer always has some noise."""
        trace = point.trace
        return Waveform(
            recording=trace["recording"],
            t_s=trace["t_s"],
            age_s=now_s - point.heard_s,
            exhaling=trace["phase"] == "exhale",
            late=trace.get("late", False),
            read_since_s=point.read_since_s if spectrometer else 0.0,
            flat_s=self._flat_s(trace, log, last_event) if spectrometer else 0.0,
        )

    def _flat_s(self, trace: dict[str, Any], log: Reader, last_event: int) -> float | None:
        still = self._stillness.get(trace["instrument"])
        if still is None or still.trace["recording"] != trace["recording"]:
            still = self._stillness[trace["instrument"]] = _Stillness(trace, last_event, trace["t_s"])
        elif trace is not still.trace:
            # The tracer alone can rest at zero, under its detection limit, so then the whole scans are read.
            if trace["value"] != still.trace["value"] or _scans_move(still, log):
                still.moved_s, still.scan = trace["t_s"], None
            still.trace, still.event, still.flat_s = trace, last_event, trace["t_s"] - still.moved_s
        return still.flat_s


def _scans_move(still: _Stillness, log: Reader) -> bool:
    for _, _, event in log.events(still.trace["recording"], still.event):
        for scan in event.values if isinstance(event, Scans) else ():
            if still.scan is not None and not np.array_equal(scan, still.scan, equal_nan=True):
                return True
            still.scan = scan
    return False

"""A spectrometer's file and its capnograph's as one stream of events, for `analyze --co2`."""

import math
from collections.abc import Iterator
from pathlib import Path

from ...drivers import ReadOptions, open_trace
from ...drivers.formats import TraceFile
from ...records import InputError, Paired, Scans, Tick
from ...records.co2 import co2_column
from ...records.events import Event
from ..pairing import LEAD_S

STRIDE_S = 60.0  # how far either may run ahead, which is well within what gating holds


class Co2File:
    def __init__(self, path: Path, reading: ReadOptions) -> None:
        """Of the flags for the spectrometer's file, it takes those that tell how the same computer writes text."""
        self._path = path
        self.trace = open_trace(path, ReadOptions(decimal=reading.decimal, encoding=reading.encoding))
        described = self.trace.description
        if described.kind == "ims":
            raise InputError(f"{path}: this is a GC-IMS run, and --co2 takes a capnogram")
        self._column = co2_column(described)
        self._unit = described.channels[self._column].unit

    def beside(self, spectrometer: TraceFile) -> Iterator[Event]:
        """Both files' times are taken as one clock."""
        co2, first_s, reached_s, last_s = _strides(self.trace), None, -math.inf, -math.inf
        overlap = False
        for scans in _strides(spectrometer):
            yield scans
            first_s, last_s = float(scans.t_s[0]) if first_s is None else first_s, float(scans.t_s[-1])
            while reached_s < last_s and (block := next(co2, None)) is not None:
                wanted, reached_s = block.t_s > first_s - LEAD_S, float(block.t_s[-1])
                overlap |= block.t_s[0] <= last_s and reached_s >= first_s
                yield Paired(Scans(block.t_s[wanted], block.values[wanted][:, [self._column]]), self._unit)
            if reached_s < last_s:
                yield Tick(last_s)
        if not overlap:
            self.trace.warnings.append(
                f"{self._path}: none of its times lie within the spectrometer's, {first_s:g} to {last_s:g} s, "
                "so no breath was gated; the two files must be on one clock"
            )


def _strides(trace: TraceFile) -> Iterator[Scans]:
    for block in trace.blocks():
        while len(block):
            rows = int(block.t_s.searchsorted(block.t_s[0] + STRIDE_S))
            yield block[:rows]
            block = block[rows:]

"""The CO2 that an emulated device measures: a recorded trace, or the simulator's."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....records import InputError, Scans
from ....records.co2 import co2_column, co2_unit, convert_co2
from ...formats.detect import open_trace
from ...simulators.co2 import Co2Simulator

MOST_PERCENT = 15.0  # no breath holds more, so a trace that goes higher and names no unit is in mmHg


@dataclass(frozen=True, slots=True)
class Gas:
    blocks: Callable[[], Iterable[Scans]]  # a fresh pass
    column: int
    unit: str

    def sampled(self, rate_hz: float, unit: str) -> Iterator[float]:
        """Its value at each turn of a device's clock, on a straight line between the scans on either side."""
        factor, turn = convert_co2(1.0, self.unit, unit), 0
        t_s = values = np.empty(0)
        origin_s = None
        for scans in self.blocks():
            known = np.isfinite(scans.values[:, self.column])
            if not known.any():
                continue
            origin_s = scans.t_s[known][0] if origin_s is None else origin_s
            t_s = np.concatenate([t_s[-1:], scans.t_s[known] - origin_s])
            values = np.concatenate([values[-1:], factor * scans.values[known, self.column]])
            end = math.floor(t_s[-1] * rate_hz + 1e-6) + 1
            for first in range(turn, end, 4096):  # a hole in the file may be of any length
                yield from np.interp(np.arange(first, min(first + 4096, end)) / rate_hz, t_s, values).tolist()
            turn = end


def simulated_gas() -> Gas:
    def blocks() -> Iterator[Scans]:
        simulator = Co2Simulator()
        return (simulator.read(100) for _ in itertools.count())

    return Gas(blocks, 0, "mmHg")


def recorded_gas(path: Path, unit: str | None = None) -> Gas:
    """The file is read through once, so that a fault in it shows before anything is sent."""
    trace = open_trace(path)
    if trace.description.kind != "co2":
        raise InputError(f"{path}: this is no CO2 trace; one has a time column and a column named co2")
    column = co2_column(trace.description)
    highest = max(np.fmax.reduce(scans.values[:, column], initial=-math.inf) for scans in trace.blocks())
    if highest == -math.inf:
        raise InputError(f"{path}: the CO2 column has no values")
    if unit is not None and co2_unit(unit) is None:
        raise InputError(f"--file-unit is {unit!r}, and must be mmHg, kPa, %, ppm or fraction")
    stated = co2_unit(unit or trace.description.channels[column].unit)
    return Gas(trace.blocks, column, stated or ("mmHg" if highest > MOST_PERCENT else "%"))

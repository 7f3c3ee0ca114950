"""The message that an Ionicon instrument publishes for each cycle: LabVIEW's flattened data, big-endian."""

import math
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ...records import InputError, wire
from ..formats.bins import MAX_SPECTRUM_SAMPLES
from ..formats.flight import Calibration, fitted

_MAX_ITEMS = 100_000  # in the lists of names and groups, together; an instrument has some hundreds


class Cycle(NamedTuple):
    number: float  # since the measurement began. The count within the current file starts again with each file.
    stamp_s: float  # since 1904, on the instrument's clock
    t_s: float  # since the measurement began
    spectrum: npt.NDArray
    calibration: Calibration


def decode_cycle(payload: bytes) -> Cycle:
    """Raises InputError. Most of the message is only walked through, since the calibration is at its end."""
    cursor = _Cursor(payload)
    _, number, stamp_s, t_s, _, _ = cursor.values(">f8", 6).tolist()
    spectrum = cursor.array(">f4")
    cursor.array(">f4")  # the sum of the spectra so far
    cursor.array(">f4", dimensions=2)  # the monitored peaks
    cursor.values(">f8", 6)  # the times again, for the traces of the peak table
    cursor.array(">f4", dimensions=2)
    for _ in range(4):  # their raw, corrected and concentration sums, and the calculated traces
        cursor.array(">f4")
    cursor.skip_texts()
    cursor.array(">f4")  # the peaks' centres
    for _ in range(cursor.items()):  # groups of further readings: a name, names, units, values, flags and times
        cursor.array("u1")
        cursor.skip_texts()
        cursor.skip_texts()
        for dtype in (">f4", "u1", "V16"):
            cursor.array(dtype)
    masses, samples, parameters = (cursor.array(">f8") for _ in range(3))
    if not (math.isfinite(number) and math.isfinite(stamp_s) and abs(t_s) < wire.MAX_TIME_S / 2):
        raise InputError("its times are not numbers")
    if not 0 < len(spectrum) <= MAX_SPECTRUM_SAMPLES:
        raise InputError(f"its spectrum has {len(spectrum):,} samples")
    return Cycle(number, stamp_s, t_s, spectrum, _calibration(masses, samples, parameters))


def _calibration(masses: npt.NDArray, samples: npt.NDArray, parameters: npt.NDArray) -> Calibration:
    """Parameters beyond two belong to a curve that is not published, so then the calibration's peaks are fitted."""
    stated = Calibration(*[*parameters[:2].tolist(), 0.0, 0.0][:2])
    if len(masses) != len(samples) or (stated.usable and not parameters[2:].any()):
        return stated
    through_peaks = fitted(masses, samples)
    return through_peaks if through_peaks.usable else stated


class _Cursor:
    def __init__(self, payload: bytes) -> None:
        self._payload, self._at, self._items = payload, 0, 0

    def values(self, dtype: str, count: int) -> npt.NDArray:
        size = count * np.dtype(dtype).itemsize
        if size > len(self._payload) - self._at:
            raise InputError("it ends before its counts say")
        self._at += size
        return np.frombuffer(self._payload, dtype, count, self._at - size)

    def array(self, dtype: str, dimensions: int = 1) -> npt.NDArray:
        """Flat. Its sizes come first."""
        return self.values(dtype, math.prod(self.values(">u4", dimensions).tolist()))

    def items(self) -> int:
        (count,) = self.values(">u4", 1).tolist()
        self._items += count
        if self._items > _MAX_ITEMS:
            raise InputError("it lists more names than any instrument has")
        return count

    def skip_texts(self) -> None:
        for _ in range(self.items()):
            self.array("u1")

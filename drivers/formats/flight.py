"""Ionicon's time-of-flight spectra, whose mass axis is calibrated afresh for each cycle."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ...records import InputError
from ...records.streams import Array
from .bins import Bins, bins_for, window_sums
from .options import ReadOptions


class Calibration(NamedTuple):
    """m/z = ((sample - b) / a)^2, with samples counted from 0. No ion arrives before sample `b`."""

    a: float
    b: float

    @property
    def usable(self) -> bool:
        return 1e-3 < self.a < 1e12 and abs(self.b) < 1e12  # false for NaN, and for the zeros of an unset one

    def bins(self, samples: int, options: ReadOptions) -> Bins:
        """Raises InputError."""
        after_b = np.arange(samples, dtype=np.float64) - self.b
        if not (self.usable and samples and after_b[-1] >= 0):
            raise InputError("there is no usable mass calibration")
        return bins_for((after_b[after_b >= 0] / self.a) ** 2, options)

    def sums(self, spectra: npt.NDArray, bins: Bins) -> Array:
        edges = np.ceil(self.a * np.sqrt(np.maximum(bins.windows, 0)) + self.b)
        return window_sums(spectra, np.clip(edges, 0, spectra.shape[-1]).astype(np.intp))


def fitted(masses: Array, samples: Array) -> Calibration:
    """Through the peaks that the instrument calibrates on. It is not `usable` unless there are two."""
    known = (masses > 0) & (masses < 1e9) & (np.abs(samples) < 1e12)
    roots, samples = np.sqrt(masses[known]), samples[known]
    if len(roots) < 2 or np.ptp(roots) < 1e-6:
        return Calibration(0.0, 0.0)
    centred = roots - roots.mean()
    a = float(centred @ samples / (centred @ centred))
    return Calibration(a, float(samples.mean() - a * roots.mean()))

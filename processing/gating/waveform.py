"""A stretch of CO2 on an even grid, and what a spectrometer would show of it."""

import math

import numpy as np

from ...records.streams import Array, Mask, Rows

GRID_S = 0.02  # a scan of the fastest spectrometer
HOLE_S, HOLE_SAMPLES = 1.0, 3  # a longer stretch without CO2 is not bridged by a straight line
WASHOUTS_S = np.array([0.0, 0.05, 0.1, 0.16, 0.25, 0.4, 0.6, 0.9, 1.4])  # the time constants of inlets that are tried
USUAL, SLOW = 2, 6  # the two among them that a search begins with
SETTLES = 6  # time constants, after which a washout has forgotten how it began


def grid_between(first_s: float, last_s: float) -> Array:
    return np.arange(round(first_s / GRID_S), round(last_s / GRID_S) + 1, dtype=np.float64) * GRID_S


class Waveform:
    """It reaches from `first_s` to `last_s` whatever the samples cover, and knows which part they do."""

    def __init__(self, t_s: Array, values: Array, first_s: float, last_s: float) -> None:
        # The grid is fixed in time, so that a value does not depend on which stretch it is taken from.
        self._first = math.floor(first_s / GRID_S)
        grid_s = np.arange(self._first, math.ceil(last_s / GRID_S) + 1) * GRID_S
        self._levels, self._known = np.zeros(len(grid_s)), np.zeros(len(grid_s), dtype=bool)
        if len(t_s) > 1:
            self._levels = np.interp(grid_s, t_s, values)
            steps_s = np.diff(t_s)
            bridged = steps_s <= max(HOLE_S, HOLE_SAMPLES * float(np.median(steps_s)))
            self._known = np.concatenate([[False], bridged, [False]])[t_s.searchsorted(grid_s)]
        self._unknown_before = np.concatenate([[0], np.cumsum(~self._known)])

    def cells(self, t_s: Array) -> Rows:
        return np.clip(np.rint(t_s / GRID_S).astype(np.intp) - self._first, 0, len(self._levels) - 1)

    def lagged_cells(self, t_s: Array, delays_s: Array) -> Rows:
        """A row for each delay: the cells that a spectrometer with that delay shows at the times."""
        return self.cells(t_s - delays_s[:, None])

    def known(self, cells: Rows) -> Mask:
        return self._known[cells]

    def covers(self, first_s: Array, last_s: Array) -> Mask:
        return self._unknown_before[self.cells(last_s) + 1] == self._unknown_before[self.cells(first_s)]

    def through_inlet(self, washouts_s: Array, mean_s: float = 0.0) -> Array:
        """A row for each time constant of a first-order washout, as seen by means over `mean_s`."""
        count = len(self._levels)
        size = 1 << (count + math.ceil((SETTLES * washouts_s.max() + mean_s) / GRID_S)).bit_length()
        # The transform is circular, so the padding carries the last level on and leads up to the first.
        padded = np.full(size, self._levels[0])
        padded[:count], padded[count : count + math.ceil(mean_s / GRID_S) + 1] = self._levels, self._levels[-1]
        hz = np.fft.rfftfreq(size, GRID_S)
        response = np.sinc(hz * mean_s) / (1 + 2j * np.pi * hz * washouts_s[:, None])
        return np.fft.irfft(np.fft.rfft(padded) * response, size)[:, :count]

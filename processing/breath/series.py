"""Measures of one channel's series: its two levels, and its rhythm."""

import math
from typing import NamedTuple

import numpy as np

from ...records.streams import Array, Mask
from .arrays import NORMAL_MAD, detrended, quantile

FEWEST_LOW, FEWEST_HIGH = 4, 3  # frames; a state with fewer cannot be measured
CYCLE_S = (0.75, 20)  # 4 to 60 breaths a minute, with room to spare
ROUNDING_STEP = 0.6  # of a baseline that never varies: a rise of more is not just its last digit flickering
UNLIKE = -0.2  # the correlation at half a cycle; evenly spaced spikes have about 0


class Levels(NamedTuple):
    """A series split into a low and a high state."""

    high: Mask
    base: float
    top: float
    explained: float  # the share of the variance that lies between the states
    spread: float  # the baseline's standard deviation
    wander: float  # the range of most of the baseline

    @property
    def from_zero(self) -> bool:
        """Whether the baseline's noise is hidden, as it is under a detection limit or by coarse rounding."""
        return self.base == 0 or (self.spread == 0 and self.top - self.base < ROUNDING_STEP * abs(self.base))


def clipped(frames: Array) -> Array:
    """A series, or each column, cut off at the highest level that it keeps for three frames or a tenth of the time."""
    kept = np.minimum(np.minimum(frames[2:], frames[1:-1]), frames[:-2]).max(axis=0)
    rank = round(0.9 * (len(frames) - 1))
    return np.minimum(frames, np.maximum(kept, np.partition(frames, rank, axis=0)[rank]))


def split(frames: Array) -> Levels | None:
    """Otsu's split. None when either state is too brief to measure."""
    ranked, count = np.sort(frames), len(frames)
    if not ranked[-1] - ranked[0] > 1e-9 * abs(ranked[-1]) + 1e-100:
        return None
    centred, lows = ranked - ranked.mean(), np.arange(1, count)
    between = np.cumsum(centred)[:-1] ** 2 * count / (lows * (count - lows))
    cut = int(between.argmax()) + 1
    if cut < FEWEST_LOW or count - cut < FEWEST_HIGH:
        return None
    high = frames >= ranked[cut]
    base, top = quantile(ranked[:cut], 0.3), quantile(ranked[cut:], 0.7)
    # The upper part of the low state is washout, so its spread is taken from the lower half and from its small steps.
    lower_half = (quantile(ranked[:cut], 0.5) - quantile(ranked[:cut], 0.1)) / 1.28  # as in normal noise
    away = frames[np.convolve(high, [1, 1, 1], "same") == 0]  # from the edges
    wander = quantile(away, 0.75) - quantile(away, 0.1)
    steps = np.abs(np.diff(frames))
    stepwise = quantile(steps[~high[1:] & ~high[:-1]], 0.5) / (NORMAL_MAD * math.sqrt(2))
    return Levels(high, base, top, float(between.max() / (centred @ centred)), max(lower_half, stepwise), wander)


def autocorrelation(frames: Array) -> Array:
    """Pearson's correlation of a series with itself, at each lag up to half its length."""
    rest, count = detrended(frames), len(frames)
    lags = np.arange(count // 2 + 1)
    energy = np.concatenate([[0], np.cumsum(rest**2)])
    scale = np.sqrt(energy[count - lags]) * np.sqrt(energy[count] - energy[lags])
    products = np.correlate(rest, rest, "full")[count - 1 :][lags]
    return np.clip(products / np.maximum(scale, 1e-300), -0.99, 0.99)


def rhythm_s(correlation: Array, count: int, frame_s: float, needed_z: float) -> float | None:
    """The cycle, if the series is unlike itself half a cycle later and like itself a whole one later, beyond chance."""
    negative = np.flatnonzero(correlation < 0)
    if not len(negative):
        return None
    quarter = int(negative[0])
    trough = quarter + int(correlation[quarter : 3 * quarter + 1].argmin())
    later = correlation[trough : 3 * trough + 1]
    cycle = trough + int(later.argmax())
    if cycle < 3 or count < 2.5 * cycle or not CYCLE_S[0] <= cycle * frame_s <= CYCLE_S[1]:
        return None
    # Bartlett's variance, which allows for noise that is itself correlated over a few frames.
    inflation = 1 + 2 * float(np.sum(correlation[1:quarter] ** 2))
    variance = inflation * (1 / (count - trough - 3) + 1 / (count - cycle - 3))
    z = (math.atanh(correlation[cycle]) - math.atanh(correlation[trough])) / math.sqrt(variance)
    return cycle * frame_s if z > needed_z and correlation[trough] < UNLIKE else None


def run_lengths(high: Mask) -> Array:
    edges = np.flatnonzero(np.diff(high, prepend=False, append=False))
    return (edges[1::2] - edges[::2]).astype(np.float64)


def usual_run(high: Mask) -> float:
    """The length of the run that the median high frame lies in."""
    runs = run_lengths(high)
    return quantile(np.repeat(runs, runs.astype(int)), 0.5)

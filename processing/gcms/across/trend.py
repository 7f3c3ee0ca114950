"""Drift that is too large or too steep for the landmarks: after a column was trimmed, or at another flow."""

import numpy as np

from ....records.streams import Array
from ..drift import Pairs

FEWEST_UNIQUE = 5  # peaks on the line. Fewer could lie on one by chance.
ON_THE_LINE = 2 / 3  # of the unique peaks; homologues that were paired with the wrong rung lie on no one line


def better_line_s(pairs: Pairs, times_s: Array, drift_s: Array, window_s: float) -> Array | None:
    """A straight drift at each of a run's times, if it fits more of the peaks with just one partner than `drift_s`."""
    pairs = pairs.at(np.flatnonzero(np.bincount(pairs.component)[pairs.component] == 1))
    at_s, delay_s = times_s[pairs.component], pairs.delay_s
    if len(np.unique(at_s)) < FEWEST_UNIQUE:
        return None
    first, second = np.nonzero(at_s[:, None] < at_s)
    slope = np.median((delay_s[second] - delay_s[first]) / (at_s[second] - at_s[first]))  # Theil and Sen
    line_s = np.median(delay_s - slope * at_s) + slope * times_s
    ours, theirs = (np.count_nonzero(np.abs(delay_s - each[pairs.component]) < window_s) for each in (line_s, drift_s))
    return line_s if ours >= max(theirs + 1, FEWEST_UNIQUE, ON_THE_LINE * len(at_s)) else None

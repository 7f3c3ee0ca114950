"""The shapes that the continuous selections look for in a signal: its peaks and its slow trend."""

import numpy as np

from ...records.streams import Array

# The paper does not define a peak, but finds about one a breath, which every local maximum would not give.
PROMINENCE = 0.3  # of the signal's spread
SPREAD_QUANTILES = (0.02, 0.98)  # so that a spike does not set the spread

# The defaults of `loess` in R, in which the paper's work was done.
LOESS_SPAN = 0.75
LOESS_DEGREE = 2
LOESS_KNOTS = 33  # the line is so smooth that it can be fitted at a few times and interpolated, as R does too


def find_peaks(signal: Array) -> list[int]:
    """The maxima that the signal rises to, and falls from, by the prominence.

    The last need not have fallen yet, since a window ends as its breath does.
    """
    low, high = np.quantile(signal, SPREAD_QUANTILES)
    swing = PROMINENCE * float(high - low)
    peaks: list[int] = []
    rising, extreme = False, float(signal[0])
    for row, value in enumerate(signal.tolist()):
        if rising and value > extreme:
            peaks[-1], extreme = row, value
        elif rising and value < extreme - swing:
            rising, extreme = False, value
        elif not rising and value > extreme + swing:
            peaks.append(row)
            rising, extreme = True, value
        elif not rising:
            extreme = min(extreme, value)
    return peaks


def loess(t_s: Array, signal: Array) -> Array:
    """Cleveland's local regression at each of the times: a polynomial through the nearest, with tricube weights."""
    neighbours = int(LOESS_SPAN * len(t_s))
    if neighbours <= LOESS_DEGREE + 2:  # too few to smooth: the polynomial would pass through every point
        return np.full(len(t_s), signal.mean())
    knots_s = t_s[np.unique(np.linspace(0, len(t_s) - 1, LOESS_KNOTS).round().astype(np.intp))]
    offsets = t_s - knots_s[:, None]
    offsets /= np.partition(np.abs(offsets), neighbours - 1, axis=1)[:, neighbours - 1, None]
    weights = np.maximum(1 - np.abs(offsets) ** 3, 0) ** 3
    terms = np.vander(offsets.ravel(), LOESS_DEGREE + 1, increasing=True).reshape(*offsets.shape, -1)
    weighted = terms.transpose(0, 2, 1) * weights[:, None, :]
    level = np.median(signal)  # taken out, so that rounding cannot lift a flat signal above its own line
    coefficients = np.linalg.pinv(weighted @ terms, hermitian=True) @ (weighted @ (signal - level))[..., None]
    return level + np.interp(t_s, knots_s, coefficients[:, 0, 0])

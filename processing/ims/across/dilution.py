"""Probabilistic quotient normalisation (Dieterle et al. 2006)."""

import numpy as np

from ....records.streams import Array, Mask

COMMON = 0.5  # of the samples. A feature that most lack says what a sample holds, and not how dilute it is.


def dilution_factors(values: Array, detected: Mask) -> Array:
    """For each row, the median of its quotients with the median row; NaN where it has none of the common features."""
    usable = values > 0
    common = (usable & detected).mean(axis=0) >= COMMON
    values = np.where(usable, values, np.nan)[:, common]
    factors = np.full(len(values), np.nan)
    if (rows := usable[:, common].any(axis=1)).any():
        with np.errstate(over="ignore"):  # an infinite quotient is outvoted like any other that is far out
            factors[rows] = np.nanmedian(values[rows] / np.nanmedian(values, axis=0), axis=1)
    return np.where(np.isfinite(factors), factors, np.nan)

"""Small array routines. NumPy's own are slow on short arrays, or warn about missing values."""

import numpy as np

from ...records.streams import Array, Mask

NORMAL_MAD = 0.6745  # the median absolute value of normal noise, in standard deviations


def quantile(values: Array, share: float) -> float:
    """The nearest-rank quantile of a series with no NaN, and 0 of an empty one."""
    return float(np.sort(values)[round(share * (len(values) - 1))]) if len(values) else 0.0


def row_medians(values: Array) -> Array:
    """The lower median of what is present in each row; NaN where nothing is."""
    present = (values == values).sum(axis=1)
    return np.sort(values, axis=1)[np.arange(len(values)), (present - 1) // 2]


def column_means(values: Array, where: Mask) -> Array:
    """The mean of each column's marked cells, and 0 where none is marked."""
    return np.where(where, values, 0).sum(axis=0) / np.maximum(where.sum(axis=0), 1)


def held(values: Array) -> Array:
    """Each NaN replaced by the latest value above it in its column, where there is one."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))[:, None]), axis=0)
    return np.take_along_axis(values, latest, axis=0)


def binned(values: Array, size: int) -> Array:
    """Means of `size` rows at a time. The oldest rows are left out when they do not fill a bin."""
    if size == 1:
        return values
    return values[len(values) % size :].reshape(-1, size, *values.shape[1:]).mean(axis=1)


def detrended(values: Array) -> Array:
    """What is left of a series, or of each column, once its best straight line is taken away."""
    ramp = np.arange(len(values)) - (len(values) - 1) / 2
    return values - values.mean(axis=0) - np.multiply.outer(ramp, ramp @ values / (ramp @ ramp))


def smoothed(values: Array, reach: int) -> Array:
    """The mean of each value and its `reach` neighbours on either side."""
    if reach == 0:
        return values
    sums, rows = np.concatenate([[0], np.cumsum(values)]), np.arange(len(values))
    first, stop = np.maximum(rows - reach, 0), np.minimum(rows + reach + 1, len(values))
    return (sums[stop] - sums[first]) / (stop - first)

"""Tests of a difference between two groups, for every column at once. NaN is left out, column by column."""

from typing import NamedTuple

import numpy as np

from ...records.streams import Array, Mask
from ..scoring.metrics import ROUNDING
from ..scoring.moments import Moments


class Difference(NamedTuple):
    p_value: Array  # two-sided
    sign: Array  # 1 where the first group is the higher, -1 where the second is, and 0 where neither


def student(first: Array, second: Array) -> Difference:
    """Student's t-test, with a pooled variance. Each column needs two values of each group."""
    from scipy.special import stdtr

    a, b = Moments.of(first), Moments.of(second)
    freedom = a.count + b.count - 2
    error = np.sqrt((a.squares + b.squares) / freedom * (1 / a.count + 1 / b.count))
    difference = a.mean - b.mean
    # A constant column's means differ by rounding alone, and over no spread that would be certain.
    differs = np.abs(difference) > ROUNDING * np.maximum(np.abs(a.mean), np.abs(b.mean))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        p_value = 2 * stdtr(freedom, -np.abs(difference) / error)
    return Difference(np.where(differs, p_value, 1.0), np.sign(difference) * differs)


def mann_whitney(first: Array, second: Array) -> Difference:
    """Exact for a column without ties in which a group has at most eight values, and otherwise approximate."""
    from scipy.stats import mannwhitneyu

    first, second = np.sort(first, axis=0), np.sort(second, axis=0)  # NaN sorts last
    steps = np.diff(np.sort(np.vstack([first, second]), axis=0), axis=0)
    sizes = [(~np.isnan(group)).sum(axis=0) for group in (first, second)]
    # SciPy picks one method for all the columns of a call, so only columns that are alike may share one.
    shapes = np.column_stack([*sizes, (steps == 0).any(axis=0)])
    varied = (steps > 0).any(axis=0)
    p_value, sign = np.ones(len(shapes)), np.zeros(len(shapes))
    for shape in np.unique(shapes[varied], axis=0):
        columns, (m, n, _) = varied & (shapes == shape).all(axis=1), shape
        wins, p_value[columns] = mannwhitneyu(first[:m, columns], second[:n, columns])
        sign[columns] = np.sign(wins - m * n / 2)
    return Difference(p_value, sign)


def overlap(first: Array, second: Array) -> Mask:
    """False where every value of one group is above every value of the other."""
    return (np.fmin.reduce(first) <= np.fmax.reduce(second)) & (np.fmin.reduce(second) <= np.fmax.reduce(first))


def q_values(p_values: Array) -> Array:
    """Benjamini and Hochberg's: the least false discovery rate at which each test would be called."""
    order = np.argsort(p_values)
    scaled = p_values[order] * (len(order) / np.arange(1, len(order) + 1))
    q = np.empty(len(order))
    q[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return q

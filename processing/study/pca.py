"""Principal components of a study's samples, for an overview of what sets them apart."""

from typing import NamedTuple

import numpy as np

from ...records.streams import Array
from .empties import least_amounts

FEWEST_SAMPLES = 3  # two lie on a line
LEAST_FRACTION = 0.3  # rarer features, once scaled, would each put a sample on an axis of its own
FLAT = 1e-9  # a spread below this share of a column's size is rounding


class Components(NamedTuple):
    scores: Array  # a row for each sample, and two columns
    explained: tuple[float, float]  # shares of the variance
    features: int  # how many took part


def principal_components(amounts: Array) -> Components | None:
    """Of the logarithms, scaled to unit variance. None if too few samples or features vary.

    What was not detected counts as half of the least amount. A column with a negative value has no logarithm taken.
    """
    if len(amounts) < FEWEST_SAMPLES:
        return None
    empty = np.isnan(amounts) | (amounts == 0)
    signed = (amounts < 0).any(axis=0)
    values = np.where(empty, np.where(signed, 0, least_amounts(amounts) / 2), amounts)
    values = np.log(values, out=values, where=~signed & (values > 0))
    varied = values.std(axis=0) > FLAT * np.abs(values).max(axis=0)
    values = values[:, varied & ((~empty).mean(axis=0) > LEAST_FRACTION)]
    if values.shape[1] < 2:
        return None
    left, sizes, loadings = np.linalg.svd((values - values.mean(axis=0)) / values.std(axis=0, ddof=1), False)
    # A component's sign is arbitrary. This makes it the same whatever the order of the rows.
    signs = np.sign(loadings[[0, 1], np.abs(loadings[:2]).round(9).argmax(axis=1)])
    shares = sizes**2 / (sizes**2).sum()
    return Components(left[:, :2] * sizes[:2] * signs, (float(shares[0]), float(shares[1])), values.shape[1])

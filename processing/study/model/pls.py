"""Partial least squares with one response, for all the folds of a cross-validation at once."""

import numpy as np

from ....records.streams import Array
from .logistic import times

SPENT = 1e-10  # a component with less variance is rounding: the features have no more directions


def pls_coefficients(x: Array, y: Array, weights: Array, components: int) -> Array:
    """Components by problems by features: the regression on the first component, the first two, and so on.

    `x` is problems by rows by features. It and `y` have a mean of zero under each problem's `weights`.
    """
    residual = np.broadcast_to(y, weights.shape)
    coefficients = np.zeros((components + 1, len(x), x.shape[2]))
    earlier: list[tuple[Array, Array]] = []  # each component's direction and scores, of unit variance
    for count in range(components):
        direction = times(x.mT, weights * residual)
        size = np.linalg.norm(direction, axis=1, keepdims=True)
        direction /= np.where(size > SPENT, size, np.inf)
        scores = times(x, direction)
        for earlier_direction, earlier_scores in earlier:
            shared = (weights * scores * earlier_scores).sum(axis=1, keepdims=True)
            direction, scores = direction - shared * earlier_direction, scores - shared * earlier_scores
        variance = (weights * scores**2).sum(axis=1, keepdims=True)
        spread = np.sqrt(np.where(variance > SPENT, variance, np.inf))
        direction, scores = direction / spread, scores / spread
        earlier.append((direction, scores))
        slope = (weights * scores * residual).sum(axis=1, keepdims=True)
        residual = residual - slope * scores
        coefficients[count + 1] = coefficients[count] + slope * direction
    return coefficients[1:]

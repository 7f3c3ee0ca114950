"""Logistic regression, for many small problems at once. Each array's first axis is the problem."""

import numpy as np

from ....records.streams import Array

# On a coefficient, in log odds for each standard deviation. Groups that separate fully have no best fit without it,
# and would give only probabilities of 0 and 1. It is weak: one deviation may still turn 10% into 90%.
PRIOR_SD = 2.5
TOLERANCE = 1e-9  # on the gradient
MOST_STEPS = 100
MOST_HALVINGS = 30


def probability(log_odds: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def loss(log_odds: Array, y: Array) -> Array:
    """Half of each row's deviance."""
    return np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds))) - y * log_odds


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def fit_logistic(x: Array, y: Array, weights: Array, prior_sd: float = PRIOR_SD) -> Array:
    """Each problem's intercept and then its coefficients. `x` is problems by rows by features; `weights` are counts."""
    x = np.concatenate([np.ones((*x.shape[:2], 1)), x], axis=2)
    precision = np.r_[0, np.full(x.shape[2] - 1, prior_sd**-2)]
    fitted = np.zeros((len(x), x.shape[2]))

    def cost(trial: Array) -> Array:
        return (weights * loss(times(x, trial), y)).sum(axis=-1) + trial**2 @ precision / 2

    for _ in range(MOST_STEPS):
        p = probability(times(x, fitted))
        gradient = times(x.mT, weights * (p - y)) + precision * fitted
        if np.abs(gradient).max(initial=0) < TOLERANCE * weights.sum():
            break
        curvature = (x.mT * (weights * p * (1 - p))[:, None]) @ x + np.diag(precision + TOLERANCE)
        step, before = np.linalg.solve(curvature, gradient[..., None])[..., 0], cost(fitted)
        for _ in range(MOST_HALVINGS):
            if not (worse := cost(fitted - step) > before * (1 + 1e-12)).any():
                break
            step[worse] /= 2
        fitted -= step
    return fitted

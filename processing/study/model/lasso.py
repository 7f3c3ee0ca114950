"""The lasso's path for logistic regression, for all the folds of a cross-validation at once.

A permutation test follows some ten thousand paths, and scikit-learn's solvers take a millisecond or more for each point
of each. This is Newton's method on the few features that are in the model, with the folds as a leading axis.
"""

import numpy as np

from ....records.streams import Array, Mask
from .logistic import MOST_HALVINGS, loss, probability, times

ENTERING = 4  # features in a step. Dozens of alike ones qualify together, and most would leave again.
MOST_STEPS = 200  # for one penalty; a handful is usual
DAMPING = 1e-9  # lets a step be found among features that repeat one another


class LassoPaths:
    """Minimises the weighted mean loss plus the penalty times the coefficients' absolute sum, as glmnet does.

    `x` is problems by rows by features. Each problem's `weights` sum to 1, and a row with none is only predicted.
    """

    def __init__(self, x: Array, y: Array, weights: Array, tolerance: float = 0.01) -> None:
        self._x = np.concatenate([np.ones((len(x), 1, len(y))), x.mT], axis=1)  # a row a feature, to gather quickly
        self._y, self._weights = y, weights
        self._tolerance = tolerance  # on the gradient, as a share of the penalty
        self._each = np.arange(len(x))[:, None]
        share = weights @ y
        self.fitted = np.zeros(self._x.shape[:2])  # the intercept, and then the coefficients
        self.fitted[:, 0] = np.log(share / (1 - share))
        self._arrive(np.repeat(self.fitted[:, :1], len(y), axis=1))
        self.largest_penalty = np.abs(self._gradient).max(axis=1)  # the least that leaves each model empty

    def move_to(self, penalty: float) -> None:
        for _ in range(MOST_STEPS):
            signs = np.sign(self.fitted)
            signs[:, 0] = 0
            inside = signs != 0
            inside[:, 0] = True
            excess = np.where(inside, np.abs(self._gradient + penalty * signs), np.abs(self._gradient) - penalty)
            if excess.max() <= self._tolerance * penalty:
                return
            urge = np.where(inside | (excess <= self._tolerance * penalty), 0, excess)
            most = min(ENTERING, urge.shape[1])
            entering = (urge > 0) & (urge >= np.partition(urge, -most, axis=1)[:, -most, None])
            self._step(penalty, np.where(entering, -np.sign(self._gradient), signs), inside | entering)

    def _arrive(self, log_odds: Array) -> None:
        self.log_odds = log_odds
        self._p = probability(log_odds)
        self._gradient = times(self._x, self._weights * (self._p - self._y))

    def _step(self, penalty: float, signs: Array, working: Mask) -> None:
        """The cost is smooth while no sign changes, so the step ends where a coefficient reaches zero."""
        columns = np.argsort(~working, axis=1, kind="stable")[:, : working.sum(axis=1).max()]
        at = self._each, columns
        x, signs, working, fitted = self._x[at], signs[at], working[at], self.fitted[at]
        slope = self._gradient[at] + penalty * signs
        curvature = (x * (self._weights * self._p * (1 - self._p))[:, None]) @ x.mT
        damping = DAMPING * np.eye(columns.shape[1])
        while True:
            system = curvature * (working[:, None] & working[..., None]) + damping
            step = np.linalg.solve(system, (-slope * working)[..., None])[..., 0].astype(np.float64)
            if not (contrary := (fitted == 0) & (step * signs < 0)).any():
                break
            working &= ~contrary

        to_zero = np.divide(-fitted, step, out=np.full(step.shape, np.inf), where=step * signs < 0)
        length = np.minimum(to_zero.min(axis=1, keepdims=True), 1)
        change = times(x.mT, step)
        before = (self._weights * loss(self.log_odds, self._y)).sum(axis=1, keepdims=True)
        dearer = penalty * (signs * step).sum(axis=1, keepdims=True)
        for _ in range(MOST_HALVINGS):
            after = (self._weights * loss(self.log_odds + length * change, self._y)).sum(axis=1, keepdims=True)
            if not (worse := after + length * dearer > before + 1e-14).any():
                break
            length[worse] /= 2
        self.fitted[at] = np.where(to_zero <= length, 0, fitted + length * step)
        self._arrive(self.log_odds + length * change)

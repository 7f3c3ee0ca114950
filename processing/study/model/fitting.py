"""Fitting one model to training samples, with the inner cross-validation that sets its complexity."""

from dataclasses import dataclass

import numpy as np

from ....records.streams import Array, Mask
from .cohort import Cohort
from .folds import balanced, deal, fewest
from .lasso import LassoPaths
from .logistic import fit_logistic, loss, times
from .pls import pls_coefficients
from .preparation import Preparation, learn_preparation
from .roc import areas
from .settings import ModelSettings

PENALTIES = np.geomspace(1, 0.01, 30)  # of the largest; glmnet's range for more features than samples
PAST_BEST = 1.2  # the path ends where the held-out deviance is this many times its least, as it seldom comes back
MOST_COMPONENTS = 10
LEAST_SLOPE = 1.0  # log odds for a PLS score of 1: half of what the score says at face value


@dataclass(frozen=True, slots=True, eq=False)
class Fitted:
    preparation: Preparation
    intercept: float
    coefficients: Array

    def log_odds(self, values: Array) -> Array:
        # Not a matrix product, whose rounding differs from row to row and would break the ties of equal samples.
        return self.intercept + (self.preparation.inputs(values) * self.coefficients).sum(axis=1)


class _Training:
    """Problem 0 has all the samples. Each other one gives an inner fold no weight, and is prepared without it."""

    def __init__(self, cohort: Cohort, settings: ModelSettings, rng: np.random.Generator) -> None:
        kept = [np.ones(len(cohort.y), dtype=np.bool_)]
        if settings.model != "single" and fewest(cohort.y, cohort.subjects) >= 2:
            fold = deal(cohort.y, cohort.subjects, settings.inner_folds, rng)
            kept += [fold != each for each in range(fold.max() + 1)]
        values = cohort.values[:, None] if cohort.resamples is None else cohort.resamples
        samples, copies, features = values.shape
        self.y = np.repeat(cohort.y, copies).astype(np.float64)
        self.count = len(np.unique(2 * cohort.subjects + cohort.y))  # what the samples are worth against the prior
        self.x = np.empty((len(kept), samples * copies, features))
        self.weights = np.zeros(self.x.shape[:2])
        for problem, rows in enumerate(kept):
            part, own = cohort.only(rows), np.repeat(rows, copies)
            self.weights[problem, own] = weights = np.repeat(balanced(part.y, part.subjects) / copies, copies)
            preparation = learn_preparation(
                values[rows].reshape(len(weights), features),
                np.repeat(part.detected, copies, axis=0),
                weights,
                pqn=settings.pqn,
                log=settings.log,
                allowed=part.allowed(),
            )
            self.x[problem] = preparation.inputs(values.reshape(len(self.y), features))
            if problem == 0:
                self.preparation = preparation
        self.held_out = (self.weights[1:] == 0) * self.weights[0]  # each inner fold's rows, with their weights

    def logistic(self, chosen: Mask) -> Fitted:
        coefficients = np.zeros(len(chosen))
        if not chosen.any():  # exactly, so that every sample ties
            return Fitted(self.preparation, 0.0, coefficients)
        (fitted,) = fit_logistic(self.x[:1, :, chosen], self.y, self.count * self.weights[0])
        coefficients[chosen] = fitted[1:]
        return Fitted(self.preparation, float(fitted[0]), coefficients)


def fit(cohort: Cohort, settings: ModelSettings, rng: np.random.Generator) -> Fitted:
    training = _Training(cohort, settings, rng)
    if settings.model == "pls-da":
        return _pls(training)
    return training.logistic(_lasso(training) if settings.model == "lasso" else _single(training, settings.marker))


def _lasso(training: _Training) -> Mask:
    """The features at the largest penalty whose held-out deviance is within a standard error of the least."""
    paths = LassoPaths(training.x, training.y, training.weights)
    shares = training.held_out.sum(axis=1)
    if not len(shares) or paths.largest_penalty[0] < 1e-9:
        return np.zeros(training.x.shape[2], dtype=np.bool_)
    chosen, means, errors = [], [], []
    for penalty in paths.largest_penalty[0] * PENALTIES:
        paths.move_to(penalty)
        by_fold = (training.held_out * loss(paths.log_odds[1:], training.y)).sum(axis=1) / shares
        chosen.append(paths.fitted[0, 1:] != 0)
        means.append(shares @ by_fold)
        errors.append(np.sqrt(shares @ (by_fold - means[-1]) ** 2 / (len(shares) - 1)))
        if means[-1] > PAST_BEST * min(means):
            break
    return chosen[one_standard_error(np.array(means), np.array(errors))]


def one_standard_error(means: Array, errors: Array) -> int:
    """The first, and so the simplest, that is within a standard error of the best."""
    best = means.argmin()
    return int(np.argmax(means <= means[best] + errors[best]))


def _single(training: _Training, marker: int | None) -> Mask:
    """The feature with the AUC furthest from 0.5, and of equals the one whose groups lie furthest apart."""
    x, chosen = training.x[0], np.zeros(training.x.shape[2], dtype=np.bool_)
    if marker is None:
        apart = np.abs((training.weights[0] * (2 * training.y - 1)) @ x)
        marker = int(np.lexsort((apart, np.abs(areas(x.T, training.y == 1) - 0.5).round(12)))[-1])
    chosen[marker] = x[:, marker].any()
    return chosen


def _pls(training: _Training) -> Fitted:
    """With the fewest components that give the best held-out AUC. Held-out scores also set the probabilities."""
    y = training.y
    paths = pls_coefficients(training.x, 2 * y - 1, training.weights, MOST_COMPONENTS)
    if not len(training.held_out) or not paths[0, 0].any():
        return Fitted(training.preparation, 0.0, LEAST_SLOPE * paths[0, 0])
    scores = (times(training.x[1:], paths[:, 1:]) * (training.held_out > 0)).sum(axis=1)
    best = int(areas(scores, y == 1).round(12).argmax())
    (fitted,) = fit_logistic(scores[None, best, :, None], y, training.count * training.weights[0])
    intercept, slope = fitted.tolist()
    if slope < LEAST_SLOPE:  # scores that mean little still rank the samples, and are never turned round
        intercept, slope = -LEAST_SLOPE * float(training.weights[0] @ scores[best]), LEAST_SLOPE
    return Fitted(training.preparation, intercept, slope * paths[best, 0])

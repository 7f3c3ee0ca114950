"""ROC curves, their areas and Youden's index. `scores` has a row for each repeat of a cross-validation.

Each figure is the mean of the repeats' own. Intervals take subjects, and not samples, as independent.
"""

import math
from typing import NamedTuple

import numpy as np

from ....records.streams import Array, Mask, Rows
from .folds import BOTH, WITH, WITHOUT, sides

Z = 1.959963984540054  # for 95%
BOOTSTRAPS = 2000  # Rosenthal et al. 2019, section 2.4.3


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def areas(scores: Array, y: Mask) -> Array:
    """Each row's AUC. A tie counts a half."""
    return np.array([_below(row[~y], row[y]).mean() for row in scores])


def curve(scores: Array, y: Mask) -> tuple[Array, Array]:
    """False and true positive rates. The repeats' curves are averaged upwards, which keeps their mean area."""
    each = [_rates(row, y, np.ones((1, len(y)))) for row in scores]
    grid = np.unique(np.concatenate([false[0] for false, _ in each]))
    heights = np.zeros((len(grid), 2))  # as the curve arrives at a false positive rate, and as it leaves
    for (false,), (true,) in each:
        first, last = np.searchsorted(false, grid), np.searchsorted(false, grid, "right") - 1
        between = np.interp(grid, false, true)
        heights += np.where(first <= last, [true[first], true[last]], between).T / len(each)
    return np.repeat(grid, 2), heights.ravel()


def auc_variance(scores: Array, y: Mask, subjects: Rows) -> float:
    """DeLong's, in Obuchowski's (1997) form for several samples a subject."""
    return _variance(_placements(scores, y), y, subjects)


def auc_interval(scores: Array, y: Mask, subjects: Rows) -> Estimate:
    """DeLong's on the logit scale, widened to Newcombe's, since it has no width when the groups separate or all tie."""
    auc = float(areas(scores, y).mean())
    low, high = newcombe_interval(auc, len(np.unique(subjects[y])), len(np.unique(subjects[~y])))
    if 0 < auc < 1:
        reach = math.exp(min(Z * math.sqrt(auc_variance(scores, y, subjects)) / (auc * (1 - auc)), 100))
        low, high = min(low, auc / (auc + (1 - auc) * reach)), max(high, auc / (auc + (1 - auc) / reach))
    unsteady = Z * math.sqrt(_between_repeats(areas(scores, y)))
    low, high = auc - math.hypot(auc - low, unsteady), auc + math.hypot(high - auc, unsteady)
    return Estimate(auc, max(low, 0.0), min(high, 1.0))


def newcombe_interval(auc: float, m: int, n: int) -> tuple[float, float]:
    """Method 5 of Newcombe (2006): the true areas from which `auc` lies within Z of their standard errors."""
    true = np.linspace(0, 1, 10_001)
    shape = (1 - true) / (2 - true) + true / (1 + true)
    variance = true * (1 - true) * (1 + ((m + n) / 2 - 1) * shape) / (m * n)
    within = true[(true - auc) ** 2 <= Z**2 * variance]
    return float(within.min(initial=auc)), float(within.max(initial=auc))


def delong_test(scores: Array, others: Array, y: Mask, subjects: Rows) -> tuple[Estimate, float]:
    """The first AUC less the other, and the two-sided p-value."""
    lead = _placements(scores, y) - _placements(others, y)
    variance = _variance(lead, y, subjects) + _between_repeats(areas(scores, y) - areas(others, y))
    difference, error = float(lead[y].mean()), math.sqrt(variance)
    if error < 1e-12:  # as between a perfect model and an empty one: every subject says the same, so count them
        subjects_each = min(len(np.unique(subjects[y])), len(np.unique(subjects[~y])))
        p_value = 1.0 if abs(difference) < 1e-12 else 2.0 ** (1 - subjects_each)
    else:
        p_value = math.erfc(abs(difference) / error / math.sqrt(2))
    return Estimate(difference, max(difference - Z * error, -1.0), min(difference + Z * error, 1.0)), p_value


def youden_interval(scores: Array, y: Mask, subjects: Rows, rng: np.random.Generator) -> Estimate:
    """A stratified bootstrap of subjects, widened to Wilson's limits, as it has no width if the groups separate."""
    side = sides(y, subjects)
    counts = np.ones((1 + BOOTSTRAPS, len(side)))  # the first is the study itself
    for members in (np.flatnonzero(side == each) for each in (WITHOUT, WITH, BOTH)):
        if len(members):
            counts[1:, members] = rng.multinomial(len(members), np.full(len(members), 1 / len(members)), BOOTSTRAPS)
    indices, best = np.zeros(len(counts)), np.zeros(2)
    for row in scores:
        false, true = _rates(row, y, counts[:, subjects])
        indices += (true - false).max(axis=1)
        at = (true[0] - false[0]).argmax()
        best += true[0, at], 1 - false[0, at]
    indices, best = indices / len(scores), best / len(scores)
    youden, (low, high) = float(indices[0]), np.quantile(indices[1:], [0.025, 0.975]).tolist()
    sizes = np.array([len(np.unique(subjects[y])), len(np.unique(subjects[~y]))])
    middle = (best + Z**2 / (2 * sizes)) / (1 + Z**2 / sizes)
    reach = Z * np.sqrt(best * (1 - best) / sizes + (Z / (2 * sizes)) ** 2) / (1 + Z**2 / sizes)
    down, up = (float(np.linalg.norm(middle + sign * reach - best)) for sign in (-1, 1))
    return Estimate(youden, max(min(low, youden - down), 0.0), min(max(high, youden + up), 1.0))


def _between_repeats(figures: Array) -> float:
    """DeLong takes scores as given. How far the repeats differ shows how much a model depends on its training set."""
    return float(figures.var(ddof=1)) if len(figures) > 1 else 0.0


def _below(others: Array, scores: Array) -> Array:
    """The share of `others` that each score beats."""
    others = np.sort(others)
    return (others.searchsorted(scores) + others.searchsorted(scores, "right")) / (2 * len(others))


def _placements(scores: Array, y: Mask) -> Array:
    """For each sample, the share of the other group that lies on the right side of it."""
    placements = np.zeros(len(y))
    for row in scores:
        placements[y] += _below(row[~y], row[y])
        placements[~y] += 1 - _below(row[y], row[~y])
    return placements / len(scores)


def _variance(placements: Array, y: Mask, subjects: Rows) -> float:
    deviation, size = placements - placements[y].mean(), subjects.max() + 1
    inside, outside = (np.bincount(subjects[side], deviation[side], size) / side.sum() for side in (y, ~y))
    m, n, both = (len(np.unique(each)) for each in (subjects[y], subjects[~y], subjects))
    variance = m / (m - 1) * inside @ inside + n / (n - 1) * outside @ outside
    return max(float(variance + 2 * both / (both - 1) * inside @ outside), 0.0)


def _rates(scores: Array, y: Mask, weights: Array) -> tuple[Array, Array]:
    """False and true positive rates from (0, 0) to (1, 1), for each row of weights."""
    order = np.argsort(-scores)
    ends = np.r_[0, np.flatnonzero(np.diff(scores[order])) + 1, len(y)]
    false, true = (np.pad(np.cumsum((weights * side)[:, order], axis=1), ((0, 0), (1, 0)))[:, ends] for side in (~y, y))
    return false / false[:, -1:], true / true[:, -1:]

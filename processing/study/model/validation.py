"""Nested cross-validation, and the permutation test of the whole of it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from ....records.streams import Array
from .cohort import Cohort
from .fitting import fit
from .folds import USUAL_FOLDS, deal, fewest, permuted
from .roc import areas
from .settings import ModelSettings

# Once this many permutations have done as well, the p-value is known to a fifth of itself (Besag and Clifford 1991).
ENOUGH_AS_GOOD = 20

# Each use of chance has a stream of its own, so that two models get the same folds, and the test changes no figure.
DEALING, FITTING, PERMUTING, BOOTSTRAPPING, RESAMPLING = range(5)


class Validation(NamedTuple):
    log_odds: Array  # repeats by samples, each from a model that saw nothing of the sample's subject
    chosen: Array  # for each feature, the share of those models that have it
    folds: int


def stream(settings: ModelSettings, use: int, *place: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(use, *place)))


def layout(cohort: Cohort, settings: ModelSettings) -> tuple[int, int]:
    """The numbers of outer folds and of repeats. With a fold for each block, a repeat would have the same ones."""
    blocks = len(np.unique(cohort.blocks))
    folds = min(settings.folds or min(USUAL_FOLDS, fewest(cohort.y, cohort.blocks)), blocks)
    return folds, 1 if folds == blocks else settings.repeats


def cross_validate(cohort: Cohort, settings: ModelSettings, fitted_one: Callable[[], None] | None = None) -> Validation:
    folds, repeats = layout(cohort, settings)
    log_odds, chosen = np.zeros((repeats, len(cohort.y))), np.zeros(cohort.values.shape[1])
    for repeat in range(repeats):
        fold = deal(cohort.y, cohort.blocks, folds, stream(settings, DEALING, repeat))
        for each in range(folds):
            held_out = fold == each
            fitted = fit(cohort.only(~held_out), settings, stream(settings, FITTING, repeat, each))
            log_odds[repeat, held_out] = fitted.log_odds(cohort.values[held_out])
            chosen += fitted.coefficients != 0
            if fitted_one:
                fitted_one()
    return Validation(log_odds, chosen / (folds * repeats), folds)


def permuted_auc(cohort: Cohort, settings: ModelSettings, number: int) -> float:
    """One repeat of all the work, with labels that mean nothing."""
    y = permuted(cohort.y, [cohort.blocks, cohort.subjects], stream(settings, PERMUTING, number))
    validation = cross_validate(replace(cohort, y=y), structs.replace(settings, repeats=1))
    return float(areas(validation.log_odds, y)[0])


def permutation_p(auc: float, permuted_aucs: Iterable[float]) -> tuple[float, int]:
    """The p-value, and how many of the permutations it took. `auc` is of the first repeat, to be like them."""
    as_good = made = 0
    for made, other in enumerate(permuted_aucs, 1):
        as_good += other >= auc - 1e-12
        if as_good == ENOUGH_AS_GOOD:
            return as_good / made, made
    return (as_good + 1) / (made + 1), made

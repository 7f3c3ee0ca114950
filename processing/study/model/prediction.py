"""From one sample's values to a saved model's probability, or to the reason why the sample does not fit it."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ....records.streams import Array, Kind, measured, some_of
from .logistic import probability
from .preparation import Preparation, dilutions, normalised, spreads, standard_levels
from .saved import SavedModel

FAR_SD = 10.0  # beyond the training range. Amounts are skewed, so a true case may well lie several outside it.
FAR_FOLD = 10.0  # likewise for a sample's whole level: more than people differ, and less than units do
# A sample's spread about the typical one may be this power of the largest in training. Real GC-IMS runs from a day
# a year apart stay under it. Under twofold it never counts, since a few training samples may be very alike.
FAR_POWER, LEAST_FAR_SPREAD = 3, 2.0
FEWEST_TYPICAL = 5  # features, to judge a sample as a whole
NAMED = 5  # features in a reason

KINDS = {"ms": "a mass spectrometer's trace", "co2": "a capnogram", "ims": "a GC-IMS run", "gcms": "a GC-MS run"}


class Predicted(NamedTuple):
    probability: float  # of the model's `group`, were both groups equally common
    group: str  # the one that it points to
    undetected: tuple[str, ...]  # the model's features that were filled in
    outside: tuple[str, ...]  # those beyond the range seen in training


class Unfit(NamedTuple):
    cause: Literal["empty_model", "kind", "unmeasured", "normalisation", "profile", "range"]
    reason: str  # for people. It names features, and never a sample.


def predict(
    model: SavedModel, values: Mapping[str, float], *, kind: Kind | None = None, rip_height: float | None = None
) -> Predicted | Unfit:
    """`values` are by label and not normalised. NaN means not detected, and an absent label not measured."""
    if not model.terms:
        return Unfit("empty_model", "the model has no feature, since none told its groups apart")
    if kind and model.sample_kind and kind != model.sample_kind:
        return Unfit("kind", f"the model is for {KINDS[model.sample_kind]}, and this is {KINDS[kind]}")
    used = [term.feature for term in model.terms]
    if absent := [label for label in dict.fromkeys([*used, *model.internal_standards]) if label not in values]:
        return Unfit("unmeasured", f"the model needs {some_of(absent, NAMED)}, which this sample does not measure")

    divisor = _divisor(model, values, rip_height)
    if isinstance(divisor, Unfit):
        return divisor
    level = _level(model, values, divisor)
    if isinstance(level, Unfit):
        return level
    row = _row(values, used) / (divisor * level if "pqn" in model.normalise else divisor)
    row = normalised(row, None, "log" in model.normalise)

    coefficient, centre, scale, fill, low, high = np.array(
        [(term.coefficient, term.centre, term.scale, term.fill, term.low, term.high) for term in model.terms]
    ).T
    undetected = np.isnan(row)
    preparation = Preparation(None, False, fill, centre, scale, low, high)
    with np.errstate(over="ignore", invalid="ignore"):
        beyond_sd = np.where(undetected, 0, np.maximum(low - row, row - high) / scale)
        log_odds = model.intercept + float(coefficient @ preparation.inputs(row))
        # A stray feature with little weight does not decide, and PLS-DA has hundreds of those.
        stray_sd = np.abs(coefficient) @ np.maximum(beyond_sd, 0)
    if not (math.isfinite(log_odds) and stray_sd <= FAR_SD * np.abs(coefficient).sum()):
        far = [used[column] for column in np.argsort(-beyond_sd) if not beyond_sd[column] <= FAR_SD] or used
        return Unfit("range", f"the sample lies far outside the training samples in {some_of(far, NAMED)}")
    chance = float(probability(np.array(log_odds)))
    return Predicted(
        chance,
        model.group if chance > model.threshold else model.versus,
        tuple(used[column] for column in np.flatnonzero(undetected)),
        tuple(used[column] for column in np.flatnonzero(beyond_sd > 1e-9)),
    )


def _divisor(model: SavedModel, values: Mapping[str, float], rip_height: float | None) -> float | Unfit:
    divisor = 1.0
    if "rip" in model.normalise:
        if rip_height is None or not 0 < rip_height < math.inf:
            return Unfit("normalisation", "the model divides by the height of the RIP, which this sample lacks")
        divisor = rip_height
    if model.internal_standards:
        standards = _row(values, model.internal_standards)
        if lacking := [
            label for label, value in zip(model.internal_standards, standards, strict=True) if not value > 0
        ]:
            return Unfit("normalisation", f"the internal standard {some_of(lacking, NAMED)} was not detected")
        divisor = float(standard_levels(standards))  # the RIP's height would cancel
    return divisor


def _level(model: SavedModel, values: Mapping[str, float], divisor: float) -> float | Unfit:
    """The sample's median quotient with the typical one."""
    profile, pqn = model.profile, "pqn" in model.normalise
    labels = [label for label in profile.typical if pqn or label in values]
    if len(labels) < (1 if pqn else FEWEST_TYPICAL):
        return 1.0
    row = _row(values, labels) / divisor
    if (found := int((row > 0).sum())) < profile.least_share * len(labels) / 2:
        return Unfit("profile", f"the sample has {found} of the {len(labels)} features that most training samples had")
    typical = np.array([profile.typical[label] for label in labels])
    with np.errstate(all="ignore"):
        level, spread = (float(each(row[None], typical)[0]) for each in (dilutions, spreads))
    if math.isnan(level):
        return 1.0
    if not pqn and not profile.level_low / FAR_FOLD <= level <= profile.level_high * FAR_FOLD:
        return Unfit("profile", f"the sample's values are {level:.2g} times the usual; the unit or gain may differ")
    if found >= FEWEST_TYPICAL and spread > LEAST_FAR_SPREAD and spread ** (1 / FAR_POWER) > profile.most_spread:
        off = f"half of its features are {spread:.2g}-fold off, against {profile.most_spread:.2g}-fold at most"
        return Unfit("profile", f"the sample's pattern is unlike those in training: {off}")
    return level


def _row(values: Mapping[str, float], labels: Sequence[str]) -> Array:
    return measured(np.array([values.get(label, math.nan) for label in labels], dtype=np.float64))

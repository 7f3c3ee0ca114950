"""From measured values to a model's inputs. All that is learnt here is learnt from the training samples alone."""

from dataclasses import dataclass

import numpy as np

from ....records.streams import Array, Mask
from ...ims.across.dilution import COMMON

ROUNDING = 1e-12  # relative; a feature that varies less is constant
# How far beyond its training range a value counts. A feature that hardly varied among a few samples may be hundreds of
# deviations away in the next, and would outvote all the others.
REACH_SD = 3.0


def standard_levels(standards: Array) -> Array:
    """The geometric mean of each row's internal standards; NaN for a row that lacks one."""
    return np.exp(np.log(np.where(standards > 0, standards, np.nan)).mean(axis=-1))


def typical_row(values: Array, detected: Mask) -> Array:
    """PQN's reference: the median of each feature that most samples have, and NaN for the others."""
    usable = values > 0
    common = (usable & detected).mean(axis=0) >= COMMON
    return np.where(common, _medians(np.where(usable, values, np.nan).T), np.nan)


def dilutions(values: Array, typical: Array) -> Array:
    """Each row's median quotient with the typical row; NaN if they share no feature."""
    return _medians(np.where(values > 0, values, np.nan) / typical)


def spreads(values: Array, typical: Array) -> Array:
    """How unlike the typical row each is, dilution apart: the fold by which its median feature is off, or else 1."""
    quotients = np.where(values > 0, values, np.nan) / typical
    return np.exp(np.nan_to_num(_medians(np.abs(np.log(quotients / _medians(quotients)[:, None])))))


def normalised(values: Array, typical: Array | None, log: bool) -> Array:
    """After PQN, if there is a typical row, and the logarithm. Empty cells stay NaN."""
    if typical is not None:
        values = values / np.nan_to_num(dilutions(values, typical), nan=1.0)[:, None]
    return np.log(np.where(values > 0, values, np.nan)) if log else values


@dataclass(frozen=True, slots=True, eq=False)
class Preparation:
    typical: Array | None  # with PQN
    log: bool
    fill: Array  # for an empty cell
    centre: Array
    scale: Array  # infinite for a feature that is not to be used, whose input is then 0
    low: Array  # the range in training
    high: Array

    def inputs(self, values: Array) -> Array:
        values = normalised(values, self.typical, self.log)
        values, reach = np.where(np.isnan(values), self.fill, values), REACH_SD * self.scale
        return (np.clip(values, self.low - reach, self.high + reach) - self.centre) / self.scale


def learn_preparation(
    values: Array, detected: Mask, weights: Array, *, pqn: bool, log: bool, allowed: Mask
) -> Preparation:
    """`weights` sum to 1."""
    typical = typical_row(values, detected) if pqn else None
    values = normalised(values, typical, log)
    # An empty cell lies under the limit of detection, for which half of the least value seen is the usual stand-in.
    least = np.nan_to_num(np.fmin.reduce(values, axis=0))
    fill = least - np.log(2) if log else np.minimum(least / 2, least)
    values = np.where(np.isnan(values), fill, values)
    centre = weights @ values
    scale = np.sqrt(weights @ (values - centre) ** 2)
    # A logarithm's spread is relative already. That of an internal standard is all rounding, about a centre of 0.
    scale = np.where(allowed & (scale > ROUNDING * (1 if log else np.abs(centre))), scale, np.inf)
    return Preparation(typical, log, fill, centre, scale, values.min(axis=0), values.max(axis=0))


def _medians(rows: Array) -> Array:
    """`np.nanmedian` of each row, several times quicker, and with no warning for an empty one."""
    ordered, counts = np.sort(rows, axis=1), (~np.isnan(rows)).sum(axis=1)
    each = np.arange(len(rows))
    return (ordered[each, np.maximum(counts - 1, 0) // 2] + ordered[each, counts // 2]) / 2

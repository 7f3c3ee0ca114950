"""Confirmation that a fold change is above its threshold, by a test that may be read after every breath.

Each pair gives a contrast whose expectation is at most 0 unless the ratio of means is above the threshold. The
contrasts go into the one-sided sequential t-test, a mixture likelihood ratio (Wang and Ramdas 2023) that is a
supermartingale for every mean up to 0 (Grünwald and Koolen 2025). By Ville's inequality it ever reaches 1 / p with
a chance of at most p. That is exact for independent normal contrasts; docs/scoring.md has the rates for others.
"""

import math
from typing import NamedTuple, Self

import msgspec
import numpy as np

from ...records.streams import Array, Mask
from .metrics import ratio
from .moments import Moments

# Of the half-normal prior on mean / SD. Any value is valid. With 1, a few contrasts that happen to agree are
# never enough, which guards against tails that are not normal.
PRIOR_PRECISION = 1.0
# A short run of a skewed background can miss its high tail, and then looks both low and steady. This is added to the
# contrasts' squared deviations, as if one had been 0.4 off: a breath at five times its air gives about that much.
EXTRA_SQUARES = 0.15


class Contrast(NamedTuple):
    value: Array  # NaN for a channel without a pair
    least_variance: Array


def contrast(breath: Array, background: Array, usual_background: Array, noise_variance: Array, fold: float) -> Contrast:
    """(breath - fold * background) / (breath + fold * usual background), with `noise_variance` on the same scale.

    The divisor takes out drift in sensitivity, and keeps one huge breath from swamping the spread. It holds the
    usual background and not the pair's own, so the contrast is linear in the background and concave in the
    breath, and by Jensen's inequality noise in neither raises its expectation above 0.
    """
    # After baseline subtraction air may be negative, and a multiple of that would be beaten by the air itself.
    excess = breath - fold * np.maximum(background, 0)
    scale = np.abs(breath) + fold * np.abs(usual_background)
    return Contrast(ratio(excess, scale), ratio(np.sqrt(noise_variance), scale) ** 2)


class Evidence(msgspec.Struct):
    """What the contrasts so far say of each channel."""

    contrasts: Moments
    least_variance_total: Array
    reached: Mask  # whether the e-value has ever reached its limit

    @classmethod
    def empty(cls, channels: int) -> Self:
        return cls(Moments.empty(channels), np.zeros(channels), np.zeros(channels, dtype=np.bool_))

    def add(self, new: Contrast, error_rate: float) -> None:
        """`error_rate` is for all channels together, and is split evenly among them."""
        self.contrasts.add(new.value)
        self.least_variance_total += np.where(np.isnan(new.value), 0, new.least_variance)
        undecided = np.flatnonzero(~self.reached & (self.contrasts.total > 0))
        if len(undecided):
            # A larger spread only lowers the e-value, so these guards cost no validity.
            squares = np.maximum(self.contrasts.squares, self.least_variance_total)[undecided] + EXTRA_SQUARES
            evidence = log_e_value(self.contrasts.count[undecided], self.contrasts.mean[undecided], squares)
            self.reached[undecided] = evidence >= math.log(len(self.reached) / error_rate)


def log_e_value(n: Array, mean: Array, squares: Array) -> Array:
    """The evidence for a positive mean in `n` values whose squared deviations sum to `squares`."""
    from scipy.special import stdtr  # late, so that the daemon starts quickly

    shrinkage = PRIOR_PRECISION / (n + PRIOR_PRECISION)
    unexplained = squares + shrinkage * n * mean**2
    two_sided = np.log(shrinkage) / 2 + n / 2 * np.log((squares + n * mean**2) / unexplained)
    chance_positive = stdtr(n, n * mean * np.sqrt((1 - shrinkage) / unexplained))
    return two_sided + np.log(2 * chance_positive)

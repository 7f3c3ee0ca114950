"""How well series match, once their slow baselines are set aside, and how much that says."""

import math

import numpy as np

from ...records.streams import Array

MISFIT = 0.005  # the share of a trace's variance that CO2 is never expected to explain, since the gases differ
SMOOTHEST = 0.9  # the most correlation between neighbouring frames that is allowed for


class Baseline:
    """Broken lines with a corner every `piece_s`, which stand for drift."""

    def __init__(self, t_s: Array, piece_s: float) -> None:
        pieces = max(round((t_s[-1] - t_s[0]) / piece_s), 1)
        place = (t_s - t_s[0]) / (t_s[-1] - t_s[0]) * pieces
        hats = np.maximum(1 - np.abs(place[:, None] - np.arange(pieces + 1)), 0)
        sizes, turns = np.linalg.eigh(hats.T @ hats)
        used = sizes > 1e-6  # a corner in a gap has no frames
        self._basis = hats @ turns[:, used] / np.sqrt(sizes[used])
        self.freedom = max(len(t_s) - int(used.sum()) - 1, 0)

    def removed(self, series: Array) -> Array:
        """Time runs along the last axis."""
        return series - (series @ self._basis) @ self._basis.T

    def shapes(self, series: Array) -> tuple[Array, Array]:
        """Each series without its baseline and scaled to a length of 1, and its length. A flat one becomes zeros."""
        rest = self.removed(series)
        lengths = np.sqrt(np.einsum("...i,...i->...", rest, rest))
        varies = lengths > 1e-9 * np.abs(series[..., 0]) * math.sqrt(series.shape[-1]) + 1e-100
        rest *= (varies / np.where(varies, lengths, 1))[..., None]
        return rest, lengths


def smoothness(shapes: Array) -> Array:
    """The correlation of neighbouring frames."""
    return np.einsum("...i,...i->...", shapes[..., 1:], shapes[..., :-1])


def smooth_rest(r: Array, own_smoothness: Array, co2_smoothness: float) -> Array:
    """The share of a series' variance that CO2 leaves unexplained and that is not white noise either."""
    return np.clip(own_smoothness - r**2 * co2_smoothness, 0, 1 - np.minimum(r**2, 1))


def inflation(r: Array, own_smoothness: Array, co2_smoothness: float) -> Array:
    """How many frames are worth one independent frame, by Bartlett's formula."""
    rest_smoothness = smooth_rest(r, own_smoothness, co2_smoothness) / (1 + MISFIT - r**2)
    both = np.minimum(rest_smoothness, SMOOTHEST) * min(max(co2_smoothness, 0), SMOOTHEST)
    return (1 + both) / (1 - both)


def support(r: Array, frames: Array | float) -> Array:
    """The log of the likelihood ratio for a correlation over so many independent frames: half its z squared."""
    return -0.5 * frames * np.log1p(-(r**2) / (1 + MISFIT))


def mean_and_sd(values: Array, log_weights: Array) -> tuple[Array, Array]:
    """Over the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    weights /= weights.sum(axis=-1, keepdims=True)
    mean = weights @ values
    return mean, np.sqrt(np.maximum(weights @ values**2 - mean**2, 0))

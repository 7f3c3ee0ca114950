"""Finds which channels follow the CO2, and roughly how much later."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...records.streams import Array, Rows
from .correlation import Baseline, inflation, smoothness, support
from .pooling import pooled
from .waveform import GRID_S, SLOW, USUAL, WASHOUTS_S, Waveform

COARSE = 5  # all channels are tried at every fifth delay of the grid, which is finer than a breath's edges
MOST_CHANNELS = 16
LEAST_Z, LEAST_SHARE = 2.5, 0.3  # a channel joins the combined trace with this z, and this share of the best one's
SURE_Z = 4.0  # a weaker channel may be noise, and has no say in which way is out
ALIKE = 0.02  # of a channel's variance counts as noise however clean it is, so that one does not outweigh all others
# Upside down, a trace fits half a cycle later nearly as well. That reading must win by this much, and by this share.
UPSIDE_DOWN, UPSIDE_DOWN_SHARE = 8.0, 0.15
PLAIN = (0.6, 0.97)  # with this share of a trace explained, a slow inlet may explain the rest
SAME_PEAK_S = 0.4  # under half of the quickest cycle


class Window(NamedTuple):
    """The frames that are compared with the CO2. They are the same for every delay, so that delays compete fairly."""

    t_s: Array
    shapes: Array  # a row for each channel, from `Baseline.shapes`
    lengths: Array
    levels: Array  # each channel's mean
    baseline: Baseline
    waveform: Waveform

    def templates(self, seen: Array, delays_s: Array) -> Array:
        """The shapes that one or more rows of `Waveform.through_inlet` would have at each delay."""
        return self.baseline.shapes(seen.take(self.waveform.lagged_cells(self.t_s, delays_s), axis=-1))[0]


class Match(NamedTuple):
    lag_s: float  # the delay, with whatever the inlet's washout adds to it
    evidence: float  # the log of the Bayes factor for the spectrometer following the CO2 there
    combined_support: float  # the same from the combined trace alone, whose noise is measured and not presumed
    prior: float  # to be added to either
    lead: float  # the log of the odds against the best other delay, which is most often a cycle away
    columns: Rows
    weights: Array  # of their shapes in the combined trace; negative for those that fall on exhalation


def search(window: Window, seen: Array, delays_s: Array, log_prior: Callable[[Array], Array]) -> Match | None:
    """`delays_s` are those of the grid, and `seen` is the CO2 through each of `WASHOUTS_S`."""
    templates, prior, freedom = window.templates(seen[USUAL], delays_s), log_prior(delays_s), window.baseline.freedom
    co2_smoothness = float(np.median(smoothness(templates[::COARSE])))
    varying = np.flatnonzero(window.shapes.any(axis=1))
    if not len(varying):
        return None
    shapes = np.vstack([window.shapes[varying], window.baseline.shapes(window.shapes.sum(axis=0))[0]])
    r = templates[::COARSE] @ shapes.T
    worth = 1 / inflation(np.abs(r).max(axis=0), smoothness(shapes), co2_smoothness)
    z = np.sign(r) * np.sqrt(2 * support(r, freedom * worth))
    evidence = pooled(z)
    best = int((evidence + prior[::COARSE]).argmax())

    # Bartlett's formula takes a clean channel's slow washout for noise. That suits a test, and would spoil a choice.
    r, worth = r[best, :-1], np.sqrt(worth[:-1])
    z = np.sqrt(2 * support(r, freedom * worth))
    strongest = z.max()
    chosen = np.argsort(-z, kind="stable")[:MOST_CHANNELS]
    chosen = chosen[z[chosen] >= min(max(LEAST_Z, LEAST_SHARE * strongest), strongest)]
    columns, weights = varying[chosen], (r * worth / (1 + ALIKE - r**2))[chosen]
    # As in the breath detector, the channel that changes by the largest share of its level is an exhaled one.
    change = np.abs(r[chosen]) * window.lengths[columns] / (np.abs(window.levels[columns]) + 1e-100)
    weights *= np.sign(weights[(change * (z[chosen] >= min(SURE_Z, strongest))).argmax()])

    combined = window.baseline.shapes(weights @ window.shapes[columns])[0]
    r = templates @ combined
    if PLAIN[0] < np.abs(r).max() ** 2 < PLAIN[1]:
        later_s = (WASHOUTS_S[SLOW] - WASHOUTS_S[USUAL]) * math.log(2)
        r = max(r, window.templates(seen[SLOW], delays_s - later_s) @ combined, key=lambda r: np.abs(r).max())
    supports = support(r, freedom / inflation(np.abs(r).max(), smoothness(combined), co2_smoothness))
    odds = np.where(r > 0, supports, (1 - UPSIDE_DOWN_SHARE) * supports - UPSIDE_DOWN)
    # The prior chooses between peaks, and must not move one.
    peaks = np.flatnonzero((odds >= np.r_[-np.inf, odds[:-1]]) & (odds >= np.r_[odds[1:], -np.inf]))
    peak = peaks[(odds + prior)[peaks].argmax()]
    rivals = peaks[np.abs(peaks - peak) * GRID_S > SAME_PEAK_S]
    return Match(
        lag_s=float(delays_s[peak]),
        evidence=float(evidence[best]),
        combined_support=float(supports[peak]),
        prior=float(prior[peak]),
        lead=float((odds + prior)[peak] - (odds + prior)[rivals].max(initial=0.0)),
        columns=columns,
        weights=weights * np.sign(r[peak]),
    )

"""Notices that a delay does not hold at one end of the frames: it has stepped, or a sample line was off."""

from typing import NamedTuple

import numpy as np

from ...records.streams import Array, Mask
from ..breath.arrays import NORMAL_MAD, quantile
from .correlation import SMOOTHEST, Baseline
from .waveform import Waveform

CHANGED = 14.0  # the log of the odds that another account of those frames is the better one
MOST_A_FRAME = 5.0  # so that it takes three frames, and a spike is not enough
MISFIT = 0.12  # of the swing: how far any frame may stray, since breaths differ in depth and shape
STEPS_S = np.array([0.25, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0])  # that are tried, in both directions
OUTLYING = 2.5  # standard deviations; a larger miss is the change itself, and no measure of the noise
HARDLY = 0.3  # of the later swing
PIECE_FRAMES = 10  # the fewest that a median is taken of, about


class Changes(NamedTuple):
    held_from_s: float | None  # when the delay began to hold, if that is after the first frame
    held_until_s: float | None  # when it ceased to


def changes(t_s: Array, trace: Array, waveform: Waveform, seen: Array, delay_s: float, piece_s: float) -> Changes:
    """Page's cumulative sums from either end, for each other delay and for a trace that does not move.

    `seen` is the CO2 through several inlets, of which the one that suits the trace is taken.
    """
    cells = waveform.lagged_cells(t_s, delay_s + np.concatenate([[0], STEPS_S, -STEPS_S]))
    baseline = Baseline(t_s, piece_s)
    shapes, lengths = baseline.shapes(seen[:, cells[0]])
    washout = (shapes @ trace).argmax()
    seen, gain = seen[washout], float(shapes[washout] @ trace / max(lengths[washout], 1e-100))
    expected = seen[cells[0]]
    low, high = np.quantile(expected, [0.1, 0.9])
    if not gain * (high - low) > 1e-100:
        return Changes(None, None)
    exhaling = expected > (low + high) / 2
    miss = _miss(t_s, trace / gain, expected, piece_s) / (high - low)
    # The frames after a change have pulled the gain down, and medians put it back.
    gain *= max(1 + quantile(miss[exhaling], 0.5) - quantile(miss[~exhaling], 0.5), 1)
    miss = _miss(t_s, trace / gain, expected, piece_s) / (high - low)
    others = np.where(waveform.known(cells[1:]), seen[cells[1:]], expected)
    still = np.outer([low, (low + high) / 2, high], np.ones(len(t_s)))
    other_misses = miss + (expected - np.vstack([others, still])) / (high - low)
    variance = _noise_variance(miss, exhaling) + MISFIT**2
    odds = np.clip((miss**2 - other_misses**2) / (2 * variance), -MOST_A_FRAME, MOST_A_FRAME)

    swinging = baseline.removed(np.array([trace / gain, expected])) / (high - low)
    first, last = _holds_from(odds, *swinging), _holds_from(odds[:, ::-1], *swinging[:, ::-1])
    return Changes(None if first is None else float(t_s[first]), None if last is None else float(t_s[-1 - last]))


def _holds_from(odds: Array, trace: Array, expected: Array) -> int | None:
    if (onset := _onset(trace, expected)) is not None:
        return onset
    sums = odds.cumsum(axis=1).max(axis=0)
    return int(sums.argmax()) if sums.max() > CHANGED else None


def _onset(trace: Array, expected: Array) -> int | None:
    """The frame from which the trace follows the CO2, if it hardly did before.

    The sums can miss this, since the frames before also set the gain and the noise that they are judged by.
    """
    products, squares = (trace * expected).cumsum(), (expected**2).cumsum() + 1e-100
    early, late = squares[:-PIECE_FRAMES], squares[-1] - squares[:-PIECE_FRAMES] + 1e-100
    early_gain, late_gain = products[:-PIECE_FRAMES] / early, (products[-1] - products[:-PIECE_FRAMES]) / late
    explained = (late_gain - early_gain) ** 2 * (early * late / squares[-1]) * (late_gain > 0)
    explained *= early_gain < HARDLY * late_gain
    first = int(explained.argmax())
    miss = trace - np.where(np.arange(len(trace)) <= first, early_gain[first], late_gain[first]) * expected
    variance = _noise_variance(miss, expected > 0) + (MISFIT * late_gain[first]) ** 2
    return first + 1 if explained[first] > 2 * variance * CHANGED else None


def _miss(t_s: Array, trace: Array, expected: Array, piece_s: float) -> Array:
    """Less a running median, which the frames after a change do not drag along as they would a fitted baseline."""
    miss, count = trace - expected, min(max(round(np.ptp(t_s) / piece_s), 1), len(t_s) // PIECE_FRAMES + 1)
    pieces = np.array_split(np.arange(len(t_s)), count)
    return miss - np.interp(t_s, [t_s[rows].mean() for rows in pieces], [quantile(miss[rows], 0.5) for rows in pieces])


def _noise_variance(miss: Array, exhaling: Mask) -> float:
    """As it counts in a sum of frames. Noise that grows with the signal is taken where it is largest."""
    sd = max(quantile(np.abs(miss[part]), 0.5) for part in (exhaling, ~exhaling)) / NORMAL_MAD
    usual = np.clip(miss, -OUTLYING * sd, OUTLYING * sd)
    smooth = min(max(float(usual[1:] @ usual[:-1] / (usual @ usual + 1e-100)), 0.0), SMOOTHEST)
    return sd**2 * (1 + smooth) / (1 - smooth)

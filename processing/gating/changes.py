"""Notices that a delay does not hold at one end of the frames: it has stepped, or a sample line was off."""

from typing import NamedTuple

import numpy as np

from ...records.streams import Array
from .correlation import SMOOTHEST, Baseline
from .waveform import Waveform

CHANGED = 14.0  # the log of the odds that another account of those frames is the better one
MOST_A_FRAME = 5.0  # so that it takes three frames, and a spike is not enough
MISFIT = 0.12  # of the swing: how far any frame may stray, since breaths differ in depth and shape
STEPS_S = np.array([0.25, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0])  # that are tried, in both directions
OUTLYING = 0.95  # misses beyond this quantile are the change itself, and no measure of the noise


class Changes(NamedTuple):
    held_from_s: float | None  # when the delay began to hold, if that is after the first frame
    held_until_s: float | None  # when it ceased to


def changes(t_s: Array, trace: Array, waveform: Waveform, seen: Array, delay_s: float, piece_s: float) -> Changes:
    """Page's cumulative sums from either end, for each other delay and for a trace that does not move."""
    cells = waveform.lagged_cells(t_s, delay_s + np.concatenate([[0], STEPS_S, -STEPS_S]))
    expected, baseline = seen[cells[0]], Baseline(t_s, piece_s)
    shape, length = baseline.shapes(expected)
    gain = float(shape @ trace / max(length, 1e-100))
    low, high = np.quantile(expected, [0.1, 0.9])
    if not gain * (high - low) > 1e-100:
        return Changes(None, None)
    miss = baseline.removed(trace / gain - expected) / (high - low)
    others = np.where(waveform.known(cells[1:]), seen[cells[1:]], expected)
    others = np.vstack([others, np.full_like(expected, low), np.full_like(expected, expected.mean())])
    other_misses = miss + (expected - others) / (high - low)

    limit = np.quantile(np.abs(miss), OUTLYING)
    usual = np.clip(miss, -limit, limit)
    exhaling = expected > (low + high) / 2  # noise that grows with the signal is larger there
    variance = max(float(np.mean(usual[part] ** 2)) for part in (exhaling, ~exhaling))
    smooth = min(max(float(usual[1:] @ usual[:-1] / (usual @ usual + 1e-100)), 0.0), SMOOTHEST)
    variance = variance * (1 + smooth) / (1 - smooth) + MISFIT**2
    odds = np.clip((miss**2 - other_misses**2) / (2 * variance), -MOST_A_FRAME, MOST_A_FRAME)

    from_first = odds.cumsum(axis=1).max(axis=0)
    to_last = odds[:, ::-1].cumsum(axis=1).max(axis=0)
    return Changes(
        float(t_s[from_first.argmax()]) if from_first.max() > CHANGED else None,
        float(t_s[-1 - to_last.argmax()]) if to_last.max() > CHANGED else None,
    )

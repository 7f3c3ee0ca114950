"""Scans in which the whole spectrum jumps, told from breath by the channels that breath does not move."""

import msgspec
import numpy as np

from ...records.streams import Array, Mask, Rows
from .arrays import row_medians

WITNESSES = 9  # enough for a median that a few wrong choices do not move
STEADY = 0.3  # the most that a witness's 10th and 90th percentiles differ, as a share of its level
STEADY_AMONG_MANY = 0.5  # the same, if that gives a full set, whose median bears more drift and noise
QUARTILES_TO_DECILES = 1.9  # for normal noise
JUMP = 1.4  # a steady channel's noise almost never reaches this factor
CONTEXT = 7  # scans; their median outvotes a spike up to three scans long
WIDE_CONTEXT = 25


class Witnesses(msgspec.Struct, frozen=True):
    """The steadiest channels and their levels. With none, no scan is called a spike."""

    columns: list[int] = []
    levels: list[float] = []

    @classmethod
    def among(cls, values: Array) -> "Witnesses":
        ranked, last = np.sort(values, axis=0), np.maximum((values == values).sum(axis=0) - 1, 0)
        low, lower, level, upper, high = (
            ranked[(share * last).round().astype(int), np.arange(len(last))] for share in (0.1, 0.25, 0.5, 0.75, 0.9)
        )
        # The second spread serves when so many scans are spikes that they reach the 90th percentile.
        for spread in (high - low, (upper - lower) * QUARTILES_TO_DECILES):
            # A constant column is a setting or a placeholder, and would not show a spike.
            steady = np.flatnonzero((spread > 0) & (spread < STEADY_AMONG_MANY * level))
            if len(steady) >= WITNESSES:
                break
        else:
            spread = high - low
            steady = np.flatnonzero((spread > 0) & (spread < STEADY * level))
        columns = steady[np.argsort(spread[steady] / level[steady], kind="stable")[:WITNESSES]]
        return cls(columns.tolist(), level[columns].tolist())

    def without(self, columns: Rows) -> "Witnesses":
        kept = [i for i, column in enumerate(self.columns) if column not in columns]
        return Witnesses([self.columns[i] for i in kept], [self.levels[i] for i in kept])

    def spikes(self, values: Array, *, causal: bool = False) -> Mask:
        """Which rows stand out from those around them, or, when `causal`, from those before them."""
        if not self.columns:
            return np.zeros(len(values), dtype=bool)
        gain = row_medians(values[:, self.columns] / self.levels)
        if not (np.fmax.reduce(gain, initial=0) > JUMP * np.fmin.reduce(gain, initial=np.inf)):
            return np.zeros(len(values), dtype=bool)
        spikes = _stand_out(gain, CONTEXT, causal=causal)
        if causal or not spikes.any():
            return spikes
        # Spikes close together outvote the scans between them, so near any spike more scans have a say.
        near = np.convolve(spikes, np.ones(CONTEXT))[CONTEXT // 2 :][: len(spikes)] > 0
        return near & _stand_out(gain, WIDE_CONTEXT, causal=False)


def _stand_out(gain: Array, context: int, *, causal: bool) -> Mask:
    rows, context = np.arange(len(gain)), context if causal else min(context, len(gain))
    first = rows - (context - 1) if causal else np.clip(rows - context // 2, 0, len(rows) - context)
    usual = row_medians(gain[np.maximum(first[:, None] + np.arange(context), 0)])
    return (gain > JUMP * usual) | (gain * JUMP < usual)

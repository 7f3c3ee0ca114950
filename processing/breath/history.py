"""The latest scans, kept so that what is learnt late can be applied to what came before."""

import msgspec
import numpy as np

from ...records import Scans
from ...records.streams import LARGEST_VALUE, Array
from .arrays import held

SPARE_ROWS = 32  # with a quarter of the rows kept, the room to append before the next copy


class HistoryState(msgspec.Struct):
    t_s: Array
    values: Array  # the stream's channels, and then their total
    latest: Array  # each channel's latest value, which stands in for a missing one in the total

    @classmethod
    def empty(cls, channels: int) -> "HistoryState":
        return cls(np.empty(0), np.empty((0, channels + 1)), np.full(channels, np.nan))


class History:
    """The state's arrays are views into larger ones, so that adding a scan does not copy the others."""

    def __init__(self, state: HistoryState) -> None:
        self.state = state
        self._t_s, self._values = state.t_s, state.values
        self._stop = len(state.t_s)

    def append(self, scans: Scans) -> None:
        state, kept, added = self.state, len(self.state.t_s), len(scans)
        if self._stop + added > len(self._t_s):
            rows = kept + added + kept // 4 + SPARE_ROWS
            self._t_s, self._values = np.empty(rows), np.empty((rows, state.values.shape[1]))
            self._t_s[:kept], self._values[:kept], self._stop = state.t_s, state.values, kept
        new = slice(self._stop, self._stop + added)
        self._t_s[new] = scans.t_s
        values, total = self._values[new, :-1], self._values[new, -1]
        values[:] = scans.values
        usable = np.abs(values) < LARGEST_VALUE
        if usable.all():
            total[:], state.latest = values.sum(axis=1), values[-1].copy()
        else:
            values[~usable] = np.nan
            filled = held(np.vstack([state.latest, values]))[1:]
            total[:], state.latest = np.where(usable.any(axis=1), np.nansum(filled, axis=1), np.nan), filled[-1].copy()
        self._stop += added
        rows = slice(new.start - kept, new.stop)
        state.t_s, state.values = self._t_s[rows], self._values[rows]

    def between(self, first_s: float, last_s: float) -> Scans:
        t_s = self.state.t_s
        rows = slice(t_s.searchsorted(first_s), t_s.searchsorted(last_s, "right"))
        return Scans(t_s[rows], self.state.values[rows])

    def forget_before(self, t_s: float, *, keep: int) -> None:
        """Drops the scans before `t_s`, but not the last `keep`."""
        state = self.state
        first = max(min(int(state.t_s.searchsorted(t_s)), len(state.t_s) - keep), 0)
        state.t_s, state.values = state.t_s[first:], state.values[first:]

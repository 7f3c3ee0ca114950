"""The six selections of Rosenthal et al. (2019) for continuous breathing, with a window for the whole record.

A rule marks scans over the whole window, and a breath takes those that lie in its own cycle.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...records import Description, InputError, Scans
from ...records.streams import Array, Mask, Rows
from .curves import find_peaks, loess

WINDOW_S = 60.0  # the length of the paper's records
FILLED_S = 0.9 * WINDOW_S  # a full window spans up to a scan less than its length
RANGE_FRACTION = 0.6  # the paper's figure 2, A and C
MAX_GRADIENT = 0.025  # the paper's figure 2, E
ACETONE_MZ = 59.0


def _total(_description: Description, values: Array) -> Array:
    """The total intensity. An empty cell counts as its channel's mean, or it would look like a trough."""
    total = values.sum(axis=1)
    if np.isfinite(total).all():
        return total
    measured = np.isfinite(values)
    means = values.sum(axis=0, where=measured) / np.maximum(measured.sum(axis=0), 1)
    return np.where(measured.any(axis=1), np.where(measured, values, means).sum(axis=1), np.nan)


def _bin59(description: Description, values: Array) -> Array:
    return _total(description, values[:, acetone_columns(description)])


def acetone_columns(description: Description) -> list[int]:
    """Every channel in the unit bin at m/z 59, or else those named for acetone."""
    return description.near(ACETONE_MZ) or [
        column for column, c in enumerate(description.channels) if "acetone" in f"{c.label} {c.name}".casefold()
    ]


def _cut(low: float, high: float) -> float:
    return low + RANGE_FRACTION * (high - low)


def _range60(_t_s: Array, total: Array) -> Mask:
    selected = np.zeros(len(total), dtype=bool)
    peaks = find_peaks(total)
    if not peaks:
        return selected
    for first, last in pairwise([0, *peaks]):
        stretch = total[first : last + 1]
        selected[first : last + 1] |= stretch > _cut(stretch.min(), stretch.max())
    selected[peaks[-1] :] |= total[peaks[-1] :] > _cut(_last_trough(total, peaks), total[peaks[-1]])
    return selected


def _downward_slope(_t_s: Array, total: Array) -> Mask:
    selected = np.zeros(len(total), dtype=bool)
    peaks = find_peaks(total)
    for peak, following in pairwise([*peaks, len(total)]):
        slope = total[peak : peak + int(total[peak:following].argmin()) + 1]
        trough = _last_trough(total, peaks) if peak == peaks[-1] else slope[-1]
        selected[peak : peak + len(slope)] = slope > _cut(trough, slope[0])
    return selected


def _last_trough(total: Array, peaks: list[int]) -> float:
    """The trough after the last peak is still to come, so the one before it stands in unless it has been passed."""
    return float(total[peaks[-2] if len(peaks) > 1 else 0 :].min())


def _peaks(_t_s: Array, total: Array) -> Mask:
    selected = np.zeros(len(total), dtype=bool)
    selected[find_peaks(total)] = True
    return selected


def _local_regression(t_s: Array, total: Array) -> Mask:
    # A line through only a few breaths follows the breaths themselves, so it is flat until the window has filled.
    if t_s[-1] - t_s[0] < FILLED_S:
        return _above_mean(total)
    line = loess(t_s, total)
    return total > line + line.std(ddof=1)


def _above_mean(signal: Array) -> Mask:
    return signal > max(signal.mean(), signal.min())  # a flat signal's mean can round to less than itself


def _mean59(_t_s: Array, acetone: Array) -> Mask:
    """Each run above the mean, with its lower end dropped until its first and last scans are level."""
    selected = np.zeros(len(acetone), dtype=bool)
    above = _above_mean(acetone)
    for first, stop in np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2).tolist():
        last = stop - 1
        while first < last and abs(acetone[last] - acetone[first]) >= MAX_GRADIENT * abs(acetone[first]):
            first, last = (first + 1, last) if acetone[first] < acetone[last] else (first, last - 1)
        selected[first : last + 1] = first < last  # one scan has no gradient
    return selected


def _all(t_s: Array, _total: Array) -> Mask:
    return np.ones(len(t_s), dtype=bool)


@dataclass(frozen=True, slots=True)
class _Selection:
    signal: Callable[[Description, Array], Array]
    rule: Callable[[Array, Array], Mask]

    def __call__(
        self, description: Description, window: Scans, cycle_start_s: float, start_s: float, end_s: float
    ) -> Rows:
        """The rows of `window` selected in (cycle_start_s, end_s]. The paper's rules make no use of `start_s`."""
        signal = self.signal(description, window.values)
        rows = np.flatnonzero(np.isfinite(signal))
        if len(rows):
            rows = rows[self.rule(window.t_s[rows], signal[rows])]
        return rows[(window.t_s[rows] > cycle_start_s) & (window.t_s[rows] <= end_s)]


CONTINUOUS: dict[str, Callable[[Description, Scans, float, float, float], Rows]] = {
    "range60": _Selection(_total, _range60),
    "local-regression": _Selection(_total, _local_regression),
    "downward-slope": _Selection(_total, _downward_slope),
    "peaks": _Selection(_total, _peaks),
    "mean59": _Selection(_bin59, _mean59),
    "all": _Selection(_total, _all),
}


def check(method: str, description: Description) -> None:
    """Raises InputError unless `method` is a continuous selection that can work on these channels."""
    if method not in CONTINUOUS:
        raise InputError(f"there is no continuous selection {method!r}; they are {', '.join(CONTINUOUS)}")
    if method == "mean59" and not acetone_columns(description):
        raise InputError("the method mean59 needs a channel at m/z 59 or one named acetone, and there is neither")

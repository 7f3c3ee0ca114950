"""Measures one rise and fall of the CO2, which may or may not be a breath."""

import itertools
import math
from bisect import bisect_left

import msgspec

from ...records.results import TRACE_STEP_S
from .waveform import Waveform

LOOK_BACK_S = 3.0  # for the foot of the upstroke, and the inspiration before it
BASELINE_S = 0.1  # a stream that is already rising this soon has shown no baseline
# Shares of a pulse's height. Its ends are those of the breaths of a mass spectrometer, so the two can be compared.
FOOT, HALF, SHOULDER = 0.2, 0.5, 0.75
ALVEOLAR = 0.85  # gas under this has too much of the dead space or of fresh gas in it to be part of the plateau
# The highest point is raised by noise, so the end-tidal value is the level that is exceeded for the lesser of these.
END_TIDAL_S, END_TIDAL_SHARE = 0.1, 0.03  # a time, and a share of the pulse's width
INSPIRATION_S = 1.0  # the end of a dip, where the gas is fresh even if a long pause has left CO2 in the rest
EDGE_POINTS = 8  # of a dip are its slopes, and say nothing of the inspired gas
ROUNDING_S = 1e-6  # a window's edge often falls on a point, and the clock's last digit must not decide on which side


class Pulse(msgspec.Struct, kw_only=True):
    start_s: float
    end_s: float
    width_s: float  # at half its height
    dip_s: float  # how long the CO2 was under that half before it; a guess if the dip's start was not seen
    inspired: float
    end_tidal: float
    height: float
    squareness: float  # the share of its length that is plateau: 1 for a box, and under 0.4 for a sine
    late_rise: float  # the share of its height that it gains in its second half
    plateau_start_s: float
    plateau_end_s: float
    scans: int
    means: list[float | None]  # of each channel over the plateau
    cut: bool  # its foot or its downstroke was not seen

    @property
    def cycle_s(self) -> float:
        return self.dip_s + self.width_s


def measure(waveform: Waveform, rose_s: float, trough: float, peak: float, *, ended: bool) -> Pulse | None:
    """The pulse that rose from `trough` at `rose_s`, up to the latest point. None if it has no height of its own."""
    t_s, levels = waveform.t_s, waveform.levels
    half = trough + HALF * (peak - trough)
    risen = low = _upstroke(waveform, rose_s, half)
    earliest = bisect_left(t_s, t_s[risen] - LOOK_BACK_S + ROUNDING_S)
    while low > earliest and levels[low - 1] < half:
        low -= 1
    if low == risen:
        return None
    late = bisect_left(t_s, t_s[risen] - INSPIRATION_S + ROUNDING_S, low, risen - 1)
    inspired = min(_floor(levels[low:risen]), _floor(levels[late:risen]))
    # If the stream began on the upstroke, only the downstroke can show the baseline.
    soon = bisect_left(t_s, t_s[low] + BASELINE_S - ROUNDING_S, low, risen)
    rising = levels[low] <= inspired and levels[soon] > trough + FOOT * (half - trough)
    footless = rising and t_s[low] - waveform.began_s < TRACE_STEP_S
    if footless:
        inspired = min(inspired, levels[-1])
    height = peak - inspired

    foot = risen
    while foot > low and levels[foot - 1] > inspired + FOOT * height:
        foot -= 1
    fallen = _last_above(levels, half)
    shoulder = _last_above(levels, inspired + SHOULDER * height)
    start_s = _crossing(waveform, foot - 1, inspired + FOOT * height) if foot > low else t_s[foot]
    end_s = _crossing(waveform, shoulder, inspired + SHOULDER * height)
    if end_s <= start_s:
        return None
    risen_s = _crossing(waveform, risen - 1, half)
    width_s = _crossing(waveform, fallen, half) - risen_s
    dip_s = risen_s - _crossing(waveform, low - 1, half) if low > earliest else max(risen_s - t_s[low], width_s / 2)

    first, last = _plateau(waveform, risen, shoulder, inspired + ALVEOLAR * height, height / (end_s - start_s))
    step_s = (t_s[fallen] - t_s[risen - 1]) / (fallen - risen + 1)
    highest = sorted(levels[risen : fallen + 1], reverse=True)
    rows = waveform.scans_between(t_s[first], t_s[last])
    middle = min(max(bisect_left(t_s, (start_s + end_s) / 2), foot), shoulder)
    return Pulse(
        start_s=start_s,
        end_s=end_s,
        width_s=width_s,
        dip_s=dip_s,
        inspired=inspired,
        end_tidal=_ranked(highest, min(END_TIDAL_S, END_TIDAL_SHARE * width_s) / step_s),
        height=height,
        squareness=(t_s[last] - t_s[first]) / (end_s - start_s),
        late_rise=(peak - max(levels[foot : middle + 1])) / height,
        plateau_start_s=max(waveform.scan_s[rows.start], start_s),
        plateau_end_s=min(max(waveform.scan_s[rows.stop - 1], start_s), end_s),
        scans=rows.stop - rows.start,
        means=[_mean(column[rows]) for column in waveform.columns],
        cut=footless or not ended,
    )


def _floor(dip: list[float]) -> float:
    """The lower quartile, since the least of many would be lowered by noise."""
    return _ranked(sorted(dip), max(len(dip) - EDGE_POINTS, 0) / 4)


def _ranked(ordered: list[float], rank: float) -> float:
    """Interpolated, so that it moves no more than the levels do, whichever of two near ties comes first."""
    whole = int(rank)
    one, other = ordered[whole], ordered[min(whole + 1, len(ordered) - 1)]
    return one + (rank - whole) * (other - one)


def _upstroke(waveform: Waveform, rose_s: float, level: float) -> int:
    """The first point at `level` of the pulse that was noticed at `rose_s`."""
    index, levels = bisect_left(waveform.t_s, rose_s), waveform.levels
    while levels[index] < level:
        index += 1
    return index


def _plateau(waveform: Waveform, risen: int, shoulder: int, alveolar: float, steep: float) -> tuple[int, int]:
    """The longest run of alveolar points, which leaves out a cleft, less the steep ends that belong to the edges."""
    t_s, levels = waveform.t_s, waveform.levels
    lows = [risen - 1, *[i for i in range(risen, shoulder + 1) if levels[i] < alveolar], shoulder + 1]
    _, first, last = max([(stop - low, low + 1, stop - 1) for low, stop in itertools.pairwise(lows)])
    while first < last and levels[first + 1] - levels[first] > steep * (t_s[first + 1] - t_s[first]):
        first += 1
    while first < last and levels[last - 1] - levels[last] > steep * (t_s[last] - t_s[last - 1]):
        last -= 1
    return first, last


def _last_above(levels: list[float], level: float) -> int:
    index = len(levels) - 1
    while levels[index] < level:
        index -= 1
    return index


def _crossing(waveform: Waveform, index: int, level: float) -> float:
    """When `level` is passed between a point and the next, if there is one."""
    t_s, levels = waveform.t_s, waveform.levels
    if index + 1 == len(levels) or levels[index] == levels[index + 1]:
        return t_s[index]
    share = (level - levels[index]) / (levels[index + 1] - levels[index])
    return t_s[index] + min(max(share, 0.0), 1.0) * (t_s[index + 1] - t_s[index])


def _mean(values: list[float]) -> float | None:
    if math.isnan(total := sum(values)):
        values = [value for value in values if not math.isnan(value)]
        total = sum(values)
    return total / len(values) if values else None

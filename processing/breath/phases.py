"""Which scans of a cycle are alveolar gas, and which are room air.

Both are unbroken runs of scans. Picking single scans by their value would pick the noise too.
"""

import math
from typing import NamedTuple

import numpy as np

from ...records.streams import Array
from .arrays import Rows, quantile, smoothed
from .follower import END_LEVEL, Pulse, Tuning

TOLERANCE = (0.04, 0.15)  # of the height: how far from its level a flat stretch may stray, without and with noise
TOLERANCE_IN_NOISE = 1.5  # standard deviations
AIRWAY_GAS = 0.4  # this much of an exhalation is left out where it can be: sticky compounds lag behind the tracer
NEAR_TOP = 0.1  # of the height
INSPIRED_S = 5  # room air older than this is left out, because it drifts
SETTLED = 3.5  # the time under a quarter of the height, over the fall's time: 2 for a sine; at 3.5, 0.5% is left


class Plateau(NamedTuple):
    rows: Rows
    share: float  # of the exhalation's scans that lie near its top


class Inspired(NamedTuple):
    rows: Rows
    washed_out: bool


def end_tidal(t_s: Array, tracer: Array, pulse: Pulse, tuning: Tuning) -> Plateau:
    """The late part of the plateau, which shrinks to the peak when there is none."""
    rows = np.flatnonzero((t_s >= pulse.start_s) & (t_s <= pulse.end_s))
    if not len(rows):
        return Plateau(rows, 0.0)
    level, tolerance = _level(tracer[rows], pulse, tuning)
    top = quantile(level, 0.8)
    flat = np.flatnonzero(level >= top - tolerance)
    first = min(max(flat[0], int(AIRWAY_GAS * (flat[-1] + 1))), flat[-1])
    chosen = rows[first : flat[-1] + 1]
    # A spike or a dropout in the tracer alone marks a scan that cannot be trusted.
    chosen = chosen[np.abs(tracer[chosen] - quantile(tracer[chosen], 0.5)) <= pulse.height / 2 + 3 * tuning.noise]
    near_top = level >= quantile(level, 0.95) - max(NEAR_TOP * pulse.height, tolerance)
    return Plateau(chosen, float(near_top.mean()))


def inspired(t_s: Array, tracer: Array, pulse: Pulse, tuning: Tuning, from_s: float) -> Inspired:
    """The later half of the trough before an exhalation. The scans begin at `from_s`, where the one before ended."""
    count = int(t_s.searchsorted(pulse.start_s))
    if not count:
        return Inspired(np.arange(0), False)
    level, tolerance = _level(tracer[:count], pulse, tuning)
    recent = min(int(t_s.searchsorted(pulse.start_s - INSPIRED_S)), count - 1)
    floor = quantile(level[recent:], 0.15)
    flat = np.flatnonzero(level <= floor + tolerance / 2)
    # The last flat scan may already hold the foot of the rise.
    last = flat[-1] - (len(flat) >= 4) * max(1, round(0.1 / tuning.scan_s))
    last = max(last, flat[0])
    rows = np.arange(min(max((flat[0] + last + 1) // 2, recent), last), last + 1)
    rows = rows[tracer[rows] <= quantile(tracer[rows], 0.5) + pulse.height / 4 + 3 * tuning.noise]

    fallen = int(np.argmax(level <= floor + pulse.height / 4))
    before = (t_s[fallen - 1], level[fallen - 1]) if fallen else (from_s, floor + END_LEVEL * pulse.height)
    fallen_s = float(np.interp(floor + pulse.height / 4, (level[fallen], before[1]), (t_s[fallen], before[0])))
    # Noise hides a slope, so a noisy trough has to last longer to count as settled.
    needed = SETTLED * max(1, tuning.noise / pulse.height / TOLERANCE[0])
    return Inspired(rows, pulse.start_s - fallen_s >= needed * max(fallen_s - from_s, tuning.scan_s / 2))


def _level(tracer: Array, pulse: Pulse, tuning: Tuning) -> tuple[Array, float]:
    """The tracer with its noise smoothed, and how much of it may remain."""
    reach = tuning.mean_scans // 2
    noise = tuning.noise / math.sqrt(2 * reach + 1)
    tolerance = min(max(TOLERANCE_IN_NOISE * noise, TOLERANCE[0] * pulse.height), TOLERANCE[1] * pulse.height)
    return smoothed(tracer, reach), tolerance

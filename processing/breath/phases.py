"""Which scans of a cycle are alveolar gas, and which are room air.

Both are unbroken runs of scans. Picking single scans by their value would pick the noise too.
"""

import math
from typing import NamedTuple

import numpy as np

from ...records.streams import Array, Rows
from .arrays import NORMAL_MAD, quantile, row_medians, smoothed
from .follower import END_LEVEL, Pulse, Tuning

TOLERANCE = (0.03, 0.15)  # of the height: how far from its level a flat stretch may stray, without and with noise
TOLERANCE_IN_NOISE = 1.5  # standard deviations
TOP = 0.9  # the quantile that stands for the plateau's level; the highest value is mostly noise
FEWEST_COMPANIONS = 3  # the fewest that outvote one
RISING = 0.7  # well under the break-even point of 2, because a climb also ends short of the true level
FLAT_IN_NOISE, FLAT_DEPTH = 4, 0.25  # a flat plateau lies within this many deviations of its top, and of the height
FLAT_SCANS = 4  # fewer show no slope
CLIMBS_KEPT, CLIMBING_Z = 16, 2.5  # plateaus climb when so many of them together do by this many standard errors
BURST = 0.25  # a channel counts as at most this far above the others, so that an aroma or a spike does not lead
WASHING_OUT = 0.1  # of the height: a last scan that has dropped by this much is past the plateau
LEAST_SHARE = 0.2  # of the exhalation's scans; fewer would measure a ripple
INSPIRED_S = 5  # room air older than this is left out, because it drifts
SETTLED = 3.5  # the time under a quarter of the height, over the fall's time: 2 for a sine; at 3.5, 0.5% is left


class _Shared(NamedTuple):
    waveform: Array
    noise: float  # of one channel, on the waveform's scale


class Inspired(NamedTuple):
    rows: Rows
    washed_out: bool


def end_tidal(
    t_s: Array, tracer: Array, companions: Array, pulse: Pulse, tuning: Tuning, climbs: list[float]
) -> tuple[Rows, list[float]]:
    """A flat plateau, the late part of one that climbs, or the peak when there is none.

    `climbs` says how the latest plateaus rose, and is given back with this one's added.
    """
    rows = np.flatnonzero((t_s >= pulse.start_s) & (t_s <= pulse.end_s))
    if not len(rows):
        return rows, climbs
    level, tolerance = _level(tracer[rows], pulse, tuning, tuning.noise)
    # A spike in the tracer alone marks a scan that cannot be trusted.
    limit = quantile(tracer[rows], 0.75) + pulse.height / 2 + 3 * tuning.noise
    dropped = len(rows) > 1 and level[-2] - level[-1] > max(WASHING_OUT * pulse.height, tolerance)
    if dropped and tracer[rows[-2]] <= limit:
        rows, level = rows[:-1], level[:-1]  # though the sticky compounds may still be rising
    if shared := _shared_waveform(companions[rows]):
        level, noise = smoothed(shared.waveform, _reach(tuning)), shared.noise
        top, tolerance = level.max(), min(max(TOLERANCE_IN_NOISE * noise, TOLERANCE[0]), TOLERANCE[1])
        level_noise, height = noise / math.sqrt(companions.shape[1]), 1.0
    else:
        top, noise = quantile(level, TOP), tuning.noise
        level_noise, height = noise, pulse.height
    flat, climbs = _flat_run(level, top, height, level_noise, climbs)
    run = _level_run(level, top - tolerance, noise) if flat is None else flat
    return rows[run][tracer[rows[run]] <= limit], climbs


def _flat_run(
    level: Array, top: float, height: float, noise: float, climbs: list[float]
) -> tuple[slice | None, list[float]]:
    """The whole plateau, unless it is too short to judge or the plateaus climb.

    One breath cannot tell a climb from noise, and following the noise would read high. Several breaths can.
    """
    near = np.flatnonzero(level >= top - min(FLAT_IN_NOISE * noise, FLAT_DEPTH * height))
    run = slice(near[0], near[-1] + 1)
    if not noise > 0 or len(wide := level[run]) < FLAT_SCANS:
        return None, climbs
    half = len(wide) // 2
    climb = float(wide[-half:].mean() - wide[:half].mean()) / (noise * math.sqrt(2 / half))
    climbs = [*climbs, climb][-CLIMBS_KEPT:]
    return run if sum(climbs) < CLIMBING_Z * math.sqrt(len(climbs)) else None, climbs


def _level_run(level: Array, lowest: float, noise: float) -> slice:
    """From the first scan that reaches `lowest` to the last, less the part in which the level still climbs."""
    flat, fewest = np.flatnonzero(level >= lowest), max(1, int(LEAST_SHARE * len(level)))
    first, stop = int(flat[0]), int(flat[-1]) + 1
    while stop - first < fewest:
        if stop == len(level) or (first > 0 and level[first - 1] >= level[stop]):
            first -= 1
        else:
            stop += 1
    # Half the scans are worth giving up while the rise across them outweighs the noise that they average away.
    while (count := stop - first) > fewest:
        middle = min(first + count // 2, stop - fewest)
        rise = level[middle:stop].mean() - level[first:middle].mean()
        if rise > RISING * noise / math.sqrt(count):
            first = middle
        elif count == 2 and -rise > RISING * noise:
            stop = middle
        else:
            break
    return slice(first, stop)


def _shared_waveform(exhaled: Array) -> _Shared | None:
    """The mean waveform of the exhaled channels, with its top near 1.

    It has less noise than the tracer, and waits for the compounds that cling to the inlet.
    """
    exhaled = exhaled[:, (exhaled >= 0).all(axis=0) & exhaled.any(axis=0)]
    if exhaled.shape[1] < FEWEST_COMPANIONS or len(exhaled) < 2:
        return None
    exhaled = exhaled / exhaled[len(exhaled) // 2 :].mean(axis=0).clip(min=exhaled.max(axis=0) / 10)
    waveform = np.minimum(exhaled, row_medians(exhaled)[:, None] + BURST).mean(axis=1)
    steps = np.diff(exhaled - waveform[:, None], axis=0)[(len(exhaled) - 1) // 2 :]
    return _Shared(waveform, quantile(np.abs(steps).ravel(), 0.5) / (NORMAL_MAD * math.sqrt(2)))


def inspired(t_s: Array, tracer: Array, pulse: Pulse, tuning: Tuning, from_s: float) -> Inspired:
    """The later half of the trough before an exhalation. The scans begin at `from_s`, where the one before ended."""
    count = int(t_s.searchsorted(pulse.start_s))
    if not count:
        return Inspired(np.arange(0), False)
    level, tolerance = _level(tracer[:count], pulse, tuning, tuning.trough_noise)
    recent = min(int(t_s.searchsorted(pulse.start_s - INSPIRED_S)), count - 1)
    floor = quantile(level[recent:], 0.15)
    flat = np.flatnonzero(level <= floor + tolerance / 2)
    # The last flat scan may already hold the foot of the rise.
    last = flat[-1] - (len(flat) >= 4) * max(1, round(0.1 / tuning.scan_s))
    last = max(last, flat[0])
    rows = np.arange(min(max((flat[0] + last + 1) // 2, recent), last), last + 1)
    rows = rows[tracer[rows] <= quantile(tracer[rows], 0.5) + pulse.height / 4 + 3 * tuning.trough_noise]

    fallen = int(np.argmax(level <= floor + pulse.height / 4))
    before = (t_s[fallen - 1], level[fallen - 1]) if fallen else (from_s, floor + END_LEVEL * pulse.height)
    fallen_s = float(np.interp(floor + pulse.height / 4, (level[fallen], before[1]), (t_s[fallen], before[0])))
    # Noise hides a slope, so a noisy trough has to last longer to count as settled.
    needed = SETTLED * max(1, tuning.trough_noise / pulse.height / TOLERANCE[0])
    return Inspired(rows, pulse.start_s - fallen_s >= needed * max(fallen_s - from_s, tuning.scan_s / 2))


def _reach(tuning: Tuning) -> int:
    return (tuning.mean_scans - 1) // 2


def _level(tracer: Array, pulse: Pulse, tuning: Tuning, noise: float) -> tuple[Array, float]:
    """The tracer with its noise smoothed, and how much of it may remain."""
    reach = _reach(tuning)
    noise /= math.sqrt(2 * reach + 1)
    tolerance = min(max(TOLERANCE_IN_NOISE * noise, TOLERANCE[0] * pulse.height), TOLERANCE[1] * pulse.height)
    return smoothed(tracer, reach), tolerance

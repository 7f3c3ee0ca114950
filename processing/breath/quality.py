"""Why a breath should be left out of the scores, if it should."""

import math

import numpy as np

from ...records.results import PoorReason
from ...records.streams import Array
from .arrays import quantile
from .follower import Pulse

SHORT = 0.4  # of the usual length: little more than the dead space
NEVER_SHORT_S = 1.5  # an adult's ordinary exhalation, however long the others were
SHALLOW = 0.5  # of the usual height
NEAR_TOP = 0.1  # of the height
PLATEAU_SHARE = 0.2  # of the scans lie near the top; a sine has 0.4
CLIMB = 0.22  # of the height, from the middle third to the last; a straight ramp climbs 0.27, and a plateau about 0.1
PLATEAU_SCANS = 8  # with fewer in an exhalation, the lack of a plateau cannot be seen
PLATEAU_S = 1.5  # a quicker exhalation, of an infant or in exercise, is not expected to have one
CLIPPED_SCANS = 4  # a noisy channel does not repeat its highest value this often by chance,
CLIPPED_SHARE = 0.4  # and in this share of an exhalation,
CLIPPED_STEPS = 50  # unless it is rounded to fewer steps than this
HOLE_S, HOLE_SCANS = 1.0, 4


def poor_reason(pulse: Pulse, *, saturated: bool, has_plateau: bool) -> PoorReason | None:
    if pulse.cut:
        return "gap"
    if saturated:
        return "saturated"
    if pulse.end_s - pulse.start_s < min(SHORT * pulse.usual_length_s, NEVER_SHORT_S):
        return "too_short"
    if pulse.height < SHALLOW * pulse.usual_height:
        return "shallow"
    return None if has_plateau else "no_plateau"


def shows_plateau(tracer: Array, pulse: Pulse, noise: float) -> bool:
    """False when the tracer of an exhalation is a sharp peak, or still climbs steeply at its end."""
    if len(tracer) < PLATEAU_SCANS or pulse.end_s - pulse.start_s < PLATEAU_S:
        return True
    third, height = len(tracer) // 3, pulse.height
    climb = quantile(tracer[-third:], 0.5) - quantile(tracer[-2 * third : -third], 0.5)
    near_top = tracer >= quantile(tracer, 0.95) - NEAR_TOP * height - 2 * noise
    return bool(near_top.mean() >= PLATEAU_SHARE and climb <= CLIMB * height + noise / math.sqrt(third))


def reaches_full_scale(exhaled: Array, inspired: Array, full_scale: float) -> bool:
    """A channel that is at full scale in room air too, as a reagent ion may be, is no fault of the breath."""
    return bool(((exhaled >= full_scale).any(axis=0) & ~(inspired >= full_scale).any(axis=0)).any())


def is_clipped(exhaled: Array, before: Array) -> bool:
    """Whether a tracer that is noisy before the breath, in steps far finer than its height, sticks at its highest."""
    steps = np.diff(before)
    steps = steps[steps != 0]
    if not len(exhaled) or (np.diff(steps > 0)).sum() < 2:  # a clean fall and rise turn only once
        return False
    stuck = (exhaled == exhaled.max()).sum() >= max(CLIPPED_SCANS, CLIPPED_SHARE * len(exhaled))
    return bool(stuck and exhaled.max() - before.min() > CLIPPED_STEPS * np.abs(steps).min())


def has_hole(t_s: Array, scan_s: float) -> bool:
    """Whether the tracer went unmeasured within an exhalation for long enough to hide an inhalation."""
    return bool((np.diff(t_s) > max(HOLE_S, HOLE_SCANS * scan_s)).any())

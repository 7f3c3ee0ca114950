"""Why a breath should be left out of the scores, if it should."""

import numpy as np

from ...records.results import PoorReason
from ...records.streams import Array
from .follower import Pulse

SHORT = 0.4  # of the usual length: little more than the dead space
NEVER_SHORT_S = 1.5  # an adult's ordinary exhalation, however long the others were
SHALLOW = 0.5  # of the usual height
PLATEAU_SHARE = 0.22  # of the scans near the top: a sine has 0.39, a triangle 0.19
PLATEAU_SCANS = 8  # with fewer in an exhalation, the lack of a plateau cannot be seen
CLIPPED_SCANS = 4  # a noisy channel does not repeat its highest value this often by chance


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


def shows_plateau(share_near_top: float, scans: int) -> bool:
    return scans < PLATEAU_SCANS or share_near_top >= PLATEAU_SHARE


def reaches_full_scale(exhaled: Array, inspired: Array, full_scale: float) -> bool:
    """A channel that is at full scale in room air too, as a reagent ion may be, is no fault of the breath."""
    return bool(((exhaled >= full_scale).any(axis=0) & ~(inspired >= full_scale).any(axis=0)).any())


def is_clipped(exhaled: Array, before: Array) -> bool:
    """Whether a tracer that never repeats a value before the breath sticks at its highest in it."""
    if len(exhaled) < CLIPPED_SCANS or len(before) < CLIPPED_SCANS:
        return False
    noisy = len(np.unique(before)) == len(before) and 0 < (np.diff(before) > 0).sum() < len(before) - 1
    return bool(noisy and (exhaled == exhaled.max()).sum() >= max(CLIPPED_SCANS, 0.9 * len(exhaled)))

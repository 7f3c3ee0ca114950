"""Which of the spectrometer's scans are a CO2 breath's alveolar gas, and which the room air before it."""

import math
from typing import NamedTuple

import numpy as np

from ...records import Breath
from ...records.streams import Array, Rows
from ..breath.phases import INSPIRED_S
from .timing import Timing
from .waveform import Waveform

LOOK_BACK_S = 15.0  # for the exhalation before, whose washout may still show
SMOOTHING_S = 0.08  # takes the capnograph's own noise out of the choice
DOUBTS = 1.5  # standard errors of the delay are kept clear of an edge, where a wrong scan costs most
LEAST_NOISE = 0.02  # breaths differ from the CO2's shape by this much, so one scan is never the best of many
MIXED = 0.5  # a scan with less alveolar gas than this cannot stand for a breath
FLAT = 0.03  # of the swing: how far above its lowest the trough may lie
WASHED_OUT = 0.01  # of the last breath may be left in the inlet
REBREATHED = 0.15  # inspired CO2 above this share of the end-tidal is more than an analyser's offset


class Picked(NamedTuple):
    alveolar: Rows
    inspired: Rows
    washed_out: bool


def pick(t_s: Array, breath: Breath, waveform: Waveform, timing: Timing) -> Picked:
    """`t_s` are the usable scans up to the breath's end, and `waveform` goes back `LOOK_BACK_S` before its start."""
    plain, sticky = waveform.through_inlet(np.array([0.0, timing.sticky_washout_s]), SMOOTHING_S)
    first, last = waveform.cells(np.array([breath.start_s, breath.end_s]))
    floor = plain[max(first - round((last - first) / 2), 0) : first + 1].min()
    swing = max(plain[first : last + 1].max() - floor, 1e-100)
    share = (sticky[waveform.cells(t_s - timing.rise_s)] - floor) / swing
    return Picked(_alveolar(t_s, share, breath, timing), *_inspired(t_s, share, breath, timing))


def _alveolar(t_s: Array, share: Array, breath: Breath, timing: Timing) -> Rows:
    """The run of the plateau whose mean has the least expected error: more scans have less noise and more dilution."""
    margin_s = DOUBTS * timing.doubt_s
    first_s, last_s = breath.selected_start_s + timing.rise_s + margin_s, breath.selected_end_s + timing.fall_s
    rows = np.flatnonzero((t_s >= first_s) & (t_s <= last_s - margin_s))
    if not len(rows):  # the plateau is about a scan long, or less
        rows = np.flatnonzero((t_s >= breath.start_s + timing.rise_s) & (t_s <= breath.end_s + timing.fall_s))
        best = rows[np.argsort(-share[rows], kind="stable")[:1]]
        return best[share[best] >= MIXED * share.max(initial=0.0)]
    ranked, count = rows[np.argsort(-share[rows], kind="stable")], np.arange(1, len(rows) + 1)
    error = (1 - share[ranked].cumsum() / count) ** 2 + max(timing.noise, LEAST_NOISE) ** 2 / count
    best = ranked[: error.argmin() + 1]
    return np.arange(best.min(), best.max() + 1)


def _inspired(t_s: Array, share: Array, breath: Breath, timing: Timing) -> tuple[Rows, bool]:
    """The later half of the trough, and whether the inlet had let go of the last breath by then."""
    rose_s = breath.start_s + timing.rise_s
    fell_s = -math.inf if breath.inspiration_s is None else breath.start_s - breath.inspiration_s + timing.fall_s
    margin_s = DOUBTS * timing.doubt_s
    rows = np.flatnonzero((t_s >= max(fell_s + margin_s, rose_s - INSPIRED_S)) & (t_s < rose_s - margin_s))
    if not len(rows):
        return rows, False
    # Back from the last low scan, for as long as they stay low.
    low = share[rows] <= share[rows].min() + FLAT * max(1.0, timing.noise / MIXED)
    last = int(np.flatnonzero(low)[-1])
    first = int(np.flatnonzero(~low[:last]).max(initial=-1)) + 1
    rows = rows[(first + last + 1) // 2 : last + 1]
    left = float(np.exp((fell_s - t_s[rows]) / max(timing.sticky_washout_s, 1e-3)).mean())
    rebreathed = (breath.inspired_co2 or 0.0) > REBREATHED * (breath.end_tidal_co2 or 0.0)
    return rows, left <= WASHED_OUT and not rebreathed

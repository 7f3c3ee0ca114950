"""Which of the spectrometer's scans are a CO2 breath's alveolar gas, and which the room air before it."""

import math
from typing import NamedTuple

import numpy as np

from ...records import Breath
from ...records.streams import Array, Rows
from ..breath.phases import INSPIRED_S
from ..capnogram.pulse import ALVEOLAR
from .timing import Timing
from .waveform import Waveform

LOOK_BACK_S = 15.0  # for the exhalation before, whose washout may still show
SMOOTHING_S = 0.05  # takes the capnograph's own noise out of the choice
DOUBTS = 1.5  # standard errors of the delay are kept clear of an edge, where a wrong scan costs most
LEAST_NOISE = 0.02  # breaths differ from the CO2's shape by this much, so one scan is never the best of many
FEW_SCANS, NEARLY_ALVEOLAR = 3, 0.7  # a plateau with fewer may be widened to this level, where noise asks for it
MIXED = 0.25  # a scan with less alveolar gas than this cannot stand for a breath, even if there is no other
FLAT = 0.03  # of the swing: how far above its lowest the trough may lie
WASHED_OUT = 0.01  # of the last breath may be left in the inlet
REBREATHED = 0.15  # inspired CO2 above this share of the end-tidal is more than an analyser's offset


class Picked(NamedTuple):
    alveolar: Rows
    inspired: Rows
    washed_out: bool


def pick(t_s: Array, breath: Breath, waveform: Waveform, timing: Timing) -> Picked:
    """`t_s` are the usable scans up to the breath's end, and `waveform` goes back `LOOK_BACK_S` before its start."""
    washouts_s = np.array([0.0, timing.washout_s, timing.sticky_washout_s])
    seen = waveform.through_inlet(washouts_s, SMOOTHING_S)
    first, last = waveform.cells(np.array([breath.start_s, breath.end_s]))
    floor = seen[0, max(first - round((last - first) / 2), 0) : first + 1].min()
    seen = (seen - floor) / max(seen[0, first : last + 1].max() - floor, 1e-100)
    # The share of alveolar gas in each scan, if the front comes as late and the end as early as they may.
    margin_s = DOUBTS * timing.doubt_s
    rising_s, falling_s = t_s - timing.rise_s - margin_s, t_s - timing.fall_s + margin_s
    arriving, quick, sticky = np.minimum(seen[:, waveform.cells(rising_s)], seen[:, waveform.cells(falling_s)])
    within = (rising_s >= breath.start_s - margin_s) & (falling_s <= breath.end_s + margin_s)
    plateau = (rising_s >= breath.selected_start_s) & ((falling_s <= breath.selected_end_s) | (arriving >= ALVEOLAR))
    if (within & plateau).sum() < FEW_SCANS:
        plateau |= arriving >= NEARLY_ALVEOLAR
    share = (quick + sticky) / 2
    rows = np.flatnonzero(within & plateau)
    alveolar = _least_error(rows, share, timing.noise) if len(rows) else _best_one(np.flatnonzero(within), share)
    return Picked(alveolar, *_inspired(t_s, seen[2, waveform.cells(t_s - timing.rise_s)], breath, timing))


def _least_error(rows: Rows, share: Array, noise: float) -> Rows:
    """The run whose mean has the least expected error: more scans have less noise, and more dilution."""
    ranked, count = rows[np.argsort(-share[rows], kind="stable")], np.arange(1, len(rows) + 1)
    error = (1 - share[ranked].cumsum() / count) ** 2 + max(noise, LEAST_NOISE) ** 2 / count
    best = ranked[: error.argmin() + 1]
    return np.arange(best.min(), best.max() + 1)


def _best_one(rows: Rows, share: Array) -> Rows:
    best = rows[np.argsort(-share[rows], kind="stable")[:1]]
    return best[share[best] >= MIXED]


def _inspired(t_s: Array, share: Array, breath: Breath, timing: Timing) -> tuple[Rows, bool]:
    """The later half of the trough, and whether the inlet had let go of the last breath by then."""
    rose_s = breath.start_s + timing.rise_s
    fell_s = -math.inf if breath.inspiration_s is None else breath.start_s - breath.inspiration_s + timing.fall_s
    margin_s = DOUBTS * timing.doubt_s
    rows = np.flatnonzero((t_s >= max(fell_s + margin_s, rose_s - INSPIRED_S)) & (t_s < rose_s - margin_s))
    if not len(rows):
        return rows, False
    # Back from the last low scan, for as long as they stay low.
    low = share[rows] <= share[rows].min() + FLAT * max(1.0, 2 * timing.noise)
    last = int(np.flatnonzero(low)[-1])
    first = int(np.flatnonzero(~low[:last]).max(initial=-1)) + 1
    rows = rows[(first + last + 1) // 2 : last + 1]
    left = float(np.exp((fell_s - t_s[rows]) / max(timing.slowest_washout_s, 1e-3)).mean())
    rebreathed = (breath.inspired_co2 or 0.0) > REBREATHED * (breath.end_tidal_co2 or 0.0)
    return rows, left <= WASHED_OUT and not rebreathed

"""Capnograms from a physical model, which shares nothing with the simulator or the sketches.

Two alveolar compartments empty at different rates through a chain of mixed cells, the dead space. The heart rocks the
gas in it, and a sampling line draws fresh gas to the sensor, so a pause becomes a ragged tail of oscillations.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from breathd.records import Scans

STEP_S, SCAN_STEPS = 0.01, 4
CELLS, SENSOR = 12, 9  # the two beyond the sensor are the apparatus's
TIDAL, CELL, RESIDUAL = 7.5, 0.22, 28  # mL/kg
SHARES, SLOWNESS, VENOUS_MMHG = (0.8, 0.2), (1, 2), (46, 49)  # of the two compartments


@dataclass(frozen=True)
class Patient:
    emptying_s: float = 0.35  # the time constant of the quicker compartment
    heart_per_min: float = 75
    stroke: float = 0.03  # the gas that a heartbeat moves, as a share of the dead space
    sampling_hz: float = 0.3  # how often the line draws the volume of a cell
    rise_s: float = 0.2  # of the analyser


ADULT, CHILD = Patient(), Patient(emptying_s=0.25, heart_per_min=100)


def paced(count, cycle_s, depth=1.0, inhaling=0.33):
    """Breaths, each as the time of its cycle, that of its inspiration, and its depth."""
    return [(cycle_s, min(inhaling * cycle_s, 1.8), depth)] * count


def breathe(breaths, patient, from_s=0.0, seed=0):
    """The scans in mmHg, and the span of each exhalation with its pause."""
    cycles_s, inhaling_s, depths = np.transpose(breaths)
    starts_s = np.cumsum(cycles_s) - cycles_s
    t_s = np.arange(0, cycles_s.sum(), STEP_S)
    which = starts_s.searchsorted(t_s, "right") - 1
    inhaled = (t_s - starts_s[which]) / inhaling_s[which]
    effort = TIDAL * depths[which] * np.minimum(1.25 * inhaled, 1) * (inhaled < 1)
    beat = 2 * np.pi * patient.heart_per_min / 60 * (t_s + 0.1 * np.sin(0.3 * t_s))
    heart = patient.stroke * 5 * CELL * np.diff(np.sin(beat) + 0.3 * np.sin(2 * beat + 1), prepend=0.25)
    follow = STEP_S / (STEP_S + patient.rise_s / 3.4)
    co2 = signal.lfilter([follow**2], np.poly([1 - follow] * 2), _at_sensor(effort, heart, patient))
    co2 = np.round(co2 + np.random.default_rng(seed).normal(0, 0.1, len(co2)), 1)
    rows = slice(round(from_s / STEP_S), None, SCAN_STEPS)
    spans = np.column_stack([starts_s + inhaling_s, np.roll(starts_s + 0.4 * inhaling_s, -1)])[:-1] + patient.rise_s / 2
    return Scans(t_s[rows], co2[rows, None]), spans[spans[:, 0] > from_s]


def _at_sensor(effort, heart, patient):
    cells, volumes, alveolar, seen = [0.0] * CELLS, [0.0, 0.0], [40.0, 42.0], []
    for pull, stroke in zip(effort.tolist(), heart.tolist(), strict=True):
        inward = exhaled = exhaled_co2 = 0.0
        for i, share in enumerate(SHARES):
            lack = share * pull - volumes[i]
            moved = lack * STEP_S / (patient.emptying_s * SLOWNESS[i] * (0.4 if lack > 0 else 1))
            volumes[i] += moved
            moved += share * stroke
            inward += moved
            alveolar[i] += 0.25 * STEP_S * (VENOUS_MMHG[i] - alveolar[i])
            if moved > 0:
                alveolar[i] += moved / (share * RESIDUAL + volumes[i]) * (cells[0] - alveolar[i])
            else:
                exhaled, exhaled_co2 = exhaled - moved, exhaled_co2 - moved * alveolar[i]
        if inward < 0:
            _flush(cells, range(CELLS), exhaled_co2 / exhaled, -inward / CELL)
        else:
            _flush(cells, range(CELLS - 1, -1, -1), 0.0, inward / CELL)
        _flush(cells, range(CELLS - 1, SENSOR - 1, -1), 0.0, patient.sampling_hz * STEP_S)
        seen.append(cells[SENSOR])
    return seen


def _flush(cells, order, arriving, volume):
    for i in order:
        arriving = cells[i] = (cells[i] + volume * arriving) / (1 + volume)


KINDS = ["long-pauses", "bagging", "assisted", "quickening"]


def modelled(kind, seed):
    """A patient picked at random. The recording begins anywhere in a cycle."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    uniform, child = random.uniform, seed % 2
    patient = replace(CHILD if child else ADULT, rise_s=uniform(0.05, 0.4))
    patient = replace(patient, heart_per_min=patient.heart_per_min * uniform(0.75, 1.25))
    cycle_s = 60 / (uniform(14, 26) if child else uniform(8, 18))
    if kind == "long-pauses":
        patient = replace(patient, stroke=uniform(0.15, 0.5), sampling_hz=uniform(0.5, 5))
        breaths = paced(10, 2 * cycle_s, inhaling=0.22)
    elif kind == "bagging":
        breaths = [paced(1, cycle_s * random.lognormal(0, 0.3), random.lognormal(0, 0.25))[0] for _ in range(30)]
    elif kind == "assisted":  # shallow breaths, and now and then a squeeze of the bag
        kinds = paced(1, 1.5 * cycle_s, 1.4) + paced(5, 0.75 * cycle_s, uniform(0.35, 0.5), 0.38)
        breaths = [kinds[i] for i in random.integers(len(kinds), size=30)]
    else:
        breaths = paced(8, 1.4 * cycle_s) + paced(15, 1.4 * cycle_s / uniform(2, 3), 0.75) + paced(6, 1.4 * cycle_s)
    return breathe(breaths, patient, breaths[0][0] * uniform(0.3, 1.3), seed)

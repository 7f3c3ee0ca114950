"""Compares channels: which look like a tracer, and which move with it or against it.

`frames` has a column a channel and no NaN, and `rest` is the same without its trend.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from ...records.streams import Array, Mask, Rows
from .arrays import column_means, held

STRUCTURE_CHANCE = 0.01  # a channel is ranked only if white noise in any of them is this unlikely to match it,
LEAST_VARIATION = 0.015  # and its standard deviation is this share of its level
LARGEST, LARGE_VARIATION, LARGE_Z = 4, 0.3, 2.5  # the few that vary most, if by this share, need only this z-score
FULL_DUTY = 0.3  # merit stops growing with the share of the time spent high, here,
FULL_EDGES = 8  # with the number of rises and falls,
FULL_DEPTH = 0.6  # and with the share of the top that is swing
ABOVE_LIMIT = 3  # a tracer with zeros must reach this many times the detection limit

IN_STEP = 0.6  # the correlation from which two channels count as moving together, or against each other
GREATEST_FOLD = 30  # no fold change counts for much more than this
ECHO = 0.9  # the correlation from which another channel has the same waveform,
ECHO_Z = 4.5  # if it is also this far beyond chance
ECHOES = 2  # this many other channels do not share a waveform by accident
SPECTRUM = 15  # when more than this, and most of all channels, share one, it may be the instrument's own

Echo = Literal["none", "some", "all"]  # which other channels have the same waveform


class Company(NamedTuple):
    """The two camps of channels that move when a given one does."""

    along: Rows  # the closest first
    against: Rows
    along_weight: float
    against_weight: float
    echo: Echo


def merit(frames: Array, rest: Array) -> Array:
    """How much each column looks like a good tracer. It only ranks them: noise too can have some merit."""
    merits, count = np.zeros(frames.shape[1]), len(frames)
    power = np.einsum("ij,ij->j", rest, rest) + 1e-300
    lag1, lag2, lag3 = (np.einsum("ij,ij->j", rest[lag:], rest[:-lag]) / power for lag in (1, 2, 3))
    structure = np.maximum(lag1, -np.minimum(lag2, lag3))  # smooth, or alternating at four to six frames a breath
    deviation, level = np.sqrt(power / count), np.abs(frames.mean(axis=0))
    # The few largest swings get the benefit of the doubt, so that plain breathing is found within a few cycles.
    large = (deviation > LARGE_VARIATION * level) & (deviation >= np.sort(deviation)[-LARGEST:][0])
    needed_z = np.where(large, LARGE_Z, math.sqrt(2 * math.log(len(merits) / STRUCTURE_CHANCE)))
    varied = deviation > LEAST_VARIATION * level + 1e-100
    columns = np.flatnonzero(varied & (structure > np.tanh(needed_z / math.sqrt(count))))
    if not len(columns):
        return merits

    frames = frames[:, columns]
    high = frames > frames.mean(axis=0)
    high = frames > (column_means(frames, high) + column_means(frames, ~high)) / 2
    top, base, duty = column_means(frames, high), column_means(frames, ~high), high.mean(axis=0)
    swing = np.maximum(top - base, 1e-100)
    unexplained = 1 - duty * (1 - duty) * swing**2 / (frames.var(axis=0) + 1e-300)
    roughness = column_means(np.diff(frames, axis=0) ** 2, high[1:] & high[:-1]) / swing**2
    clean = -np.log(np.clip(unexplained + roughness, 0.05, 0.9))
    # An aroma burst or a change of room air can be cleaner than any breath, but is brief or seldom.
    sides = np.where(frames > top - swing / 4, 1.0, np.where(frames < base + swing / 4, -1.0, np.nan))
    edges = (np.abs(np.diff(held(sides), axis=0)) == 2).sum(axis=0)
    often = np.minimum(duty / FULL_DUTY, 1) * np.clip(edges / FULL_EDGES, 0.5, 1)
    deep = np.minimum(swing / np.maximum(np.abs(top), swing) / FULL_DEPTH, 1)
    # A detection limit squares off the weakest channels, which are the first to miss a shallow breath.
    measured = 1 - (frames == 0).mean(axis=0)
    merits[columns] = structure[columns] * clean * often * deep * measured
    return merits


def at_detection_limit(values: Array) -> Mask:
    """The channels that only flicker about a limit under which the instrument writes zero.

    Drift carries such a channel across the limit and back, which looks like the cleanest of pulses.
    """
    least, most = np.where(values > 0, values, np.inf).min(axis=0), np.fmax.reduce(values, axis=0, initial=0)
    limit, has_zeros = float(least.min()), (values == 0).any(axis=0)
    shared = (has_zeros & (least < 1.1 * limit)).sum() > ECHOES and most.max() > 3 * ABOVE_LIMIT * limit
    return has_zeros & (most < ABOVE_LIMIT * limit) & shared


def company(frames: Array, rest: Array, column: int, favour: Array) -> Company:
    """`favour` weighs each channel that may join a camp; columns beyond its length do not."""
    norms = np.sqrt(np.einsum("ij,ij->j", rest, rest))
    correlation = (rest[:, column] @ rest / np.maximum(norms * norms[column], 1e-300))[: len(favour)]
    along, against = np.flatnonzero(correlation > IN_STEP), np.flatnonzero(correlation < -IN_STEP)
    echoes = (correlation > max(ECHO, math.tanh(ECHO_Z / math.sqrt(len(frames) - 4)))).sum()
    high = frames[:, column] > frames[:, column].mean()
    return Company(
        along[np.argsort(-correlation[along].round(9), kind="stable")],
        against,
        _weight(frames[:, along], high, favour[along]),
        _weight(frames[:, against], ~high, favour[against]),
        "none" if echoes <= ECHOES else "all" if echoes > max(len(favour) / 2, SPECTRUM) else "some",
    )


def _weight(camp: Array, high: Mask, favour: Array) -> float:
    """A camp's largest log fold change, and a little for the next.

    Breath multiplies its own compounds many times over, and takes only a part of the reagent ions and of the room's
    compounds. So the camp with the most weight is the exhaled one, however few its members.
    """
    if not camp.size or high.all() or not high.any():
        return 0.0
    up, down = camp[high], np.sort(camp[~high], axis=0)
    top, base = np.maximum(up.mean(axis=0), 0), np.maximum(down[len(down) // 3], 0)
    # Zeros may hide anything under the detection limit, which the least reading and the noise both bound.
    hidden = np.minimum(np.where(camp > 0, camp, np.inf).min(axis=0), 6 * up.std(axis=0))
    base, doubt = np.where(base > 0, base, hidden), top / GREATEST_FOLD + 1e-100
    *_, second, first = np.sort(np.append(np.log((top + doubt) / (base + doubt)) * favour, 0))
    return float(first + second / 8)

"""Finds the scan at which room air gives way to a breath sample.

The paper takes the first rise of the total intensity. A reagent ion can hide that rise and a spike can mimic it,
so we look for a lasting rise of any one channel over its own recent level.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from ...records.streams import Array
from .settings import SingleBreathSettings

BASELINE_S = 15.0  # short enough to follow drift, and long enough that a slow rise is a small part of it
MOST_ROWS = 32  # of a stretch of scans that are looked at, so that a fast instrument costs no more for each scan
LOW, HIGH, SDS_BETWEEN = 0.2, 0.8, 1.683  # quantiles that ignore spikes, and their distance in a normal distribution
FEW_SCANS = 10  # noise measured on about this few can be far too low by chance
FOOT_SD = 3.0  # a rise is followed back until it is this close to room air


@dataclass(frozen=True, slots=True)
class Onset:
    row: int  # the first breath scan
    column: int  # the channel that shows it
    bar: float  # above which that channel shows breath


def find_onset(
    t_s: list[float], rows: list[Array], settings: SingleBreathSettings, columns: list[int], preferred: int
) -> Onset | None:
    """The onset, if the newest scans complete a lasting rise in any of `columns`."""
    split = min(len(rows) - settings.rise_scans, bisect_right(t_s, t_s[-1] - settings.rise_s) - 1)
    if split < settings.min_air_scans:
        return None
    oldest = min(bisect_right(t_s, t_s[split] - BASELINE_S), split - max(2 * FEW_SCANS, settings.min_air_scans))
    air, recent = _spread_over(rows[max(oldest, 0) : split]), _spread_over(rows[split:])

    level, noise = _level_and_noise(air)
    measured = np.isfinite(air).sum(axis=0)
    doubt = 1 + (FEW_SCANS / np.maximum(measured, 1)) ** 2
    margin = np.maximum(settings.rise_sd * doubt * noise, settings.rise_fraction * np.abs(level))
    bar = np.where(measured >= min(settings.min_air_scans, len(air)), level + margin, np.inf)
    lasting = (recent > bar).sum(axis=0) >= math.ceil(HIGH * len(recent))
    risen = [columns[i] for i in np.flatnonzero(lasting[columns])]
    if not risen:
        return None

    clearest = max(risen, key=lambda j: (np.nanmedian(recent[:, j]) - level[j]) / (margin[j] or 1.0))
    column = preferred if preferred in risen else clearest
    # The breath begins where the scans clear of room air most outnumber the rest, so that neither a spike just
    # before it nor a dropout just after moves it.
    foot = min(level[column] + FOOT_SD * noise[column], bar[column])
    backwards = np.array([row[column] for row in reversed(rows[max(oldest, settings.min_air_scans) :])])
    lead = np.cumsum(backwards > foot) - np.cumsum(backwards <= foot)
    return Onset(len(rows) - 1 - int(lead.argmax()), column, float(bar[column]))


def _spread_over(rows: list[Array]) -> Array:
    return np.array(rows[:: -math.ceil(len(rows) / MOST_ROWS)])


def _level_and_noise(air: Array) -> tuple[Array, Array]:
    low, level, high = _quantiles(air, [LOW, 0.5, HIGH])
    noise = (high - low) / SDS_BETWEEN
    # A channel that flickers between zero and the detection limit seems to have no noise, but jumps by that limit.
    has_zeros = (air == 0).any(axis=0)
    flickers = air[:, has_zeros & (level == 0)]
    if (flickers > 0).any():
        limit = np.median(flickers[flickers > 0])
        noise = np.where(has_zeros | (noise == 0), np.maximum(noise, limit / SDS_BETWEEN), noise)
    return level, noise


def _quantiles(values: Array, fractions: list[float]) -> Array:
    """Each column's quantiles without its NaN. `np.nanquantile` loops over columns, which is too slow here."""
    ordered = np.sort(values, axis=0)
    place = np.outer(fractions, np.maximum(np.isfinite(values).sum(axis=0) - 1, 0))
    below, above = (np.take_along_axis(ordered, f(place).astype(np.intp), axis=0) for f in (np.floor, np.ceil))
    return below + (above - below) * (place % 1)

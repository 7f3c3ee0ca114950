"""Follows an accepted standard's peak down its dilution series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....records.streams import Array
from ...gcms import Library
from ...gcms.peaks import unit_mass
from .settings import IdentificationSettings
from .standards import Judged, holding, weaker_reach_s
from .tubes import Matched, Tube


class Series(NamedTuple):
    """The levels at which a standard's peak was found unsaturated, from the lowest."""

    levels: list[float]
    peaks: list[list[Matched]]  # the replicates of each level
    mz: Array
    abundances: Array  # levels by ions
    compound: Array  # the abundance of its key ion


def series_of(
    standard: Judged, tubes: Sequence[Tube], reference: Library, settings: IdentificationSettings
) -> Series | None:
    if not standard.verdict.accepted or (top := standard.peak) is None:
        return None
    found: dict[float, list[Matched]] = {}
    for tube in holding(standard.verdict.name, tubes):
        # A weak level matches nothing well, so it need only have the key ion at the right time.
        expected_s = tube.same_place_s(top.tube, top.retention_s)
        near = tube.near(expected_s, weaker_reach_s(top, settings))
        near = [each for each in near if tube.heights(each, [standard.key_mz])[0] > 0]
        peaks = tube.matches(near, reference, [top.entry])
        best = max((peak.reverse_match for peak in peaks), default=0) - tube.settings.match_margin
        peaks = [peak for peak in peaks if peak.reverse_match >= best]
        peak = min(peaks, key=lambda peak: abs(peak.retention_s - expected_s), default=None)
        if peak and tube.label.level and not peak.component.saturated:
            found.setdefault(tube.label.level, []).append(peak)
    levels = sorted(found)
    mz = _ions([peak for level in reversed(levels) for peak in found[level]])

    def abundances(mz: Array) -> Array:
        rows = [np.median([peak.tube.ion_areas(peak.component, mz) for peak in found[level]], 0) for level in levels]
        return np.array(rows).reshape(len(levels), len(mz))

    return Series(
        levels, [found[each] for each in levels], mz, abundances(mz), abundances(np.array([standard.key_mz]))[:, 0]
    )


def _ions(peaks: Sequence[Matched]) -> Array:
    """Each once, at the mass that the first peak to have it gives."""
    mz = np.empty(0)
    for peak in peaks:
        own = np.array(peak.component.mz)[np.argsort(peak.component.intensity)[::-1]]
        own = own if peak.tube.scanned.accurate else unit_mass(own).astype(np.float64)
        repeated = np.tril(peak.tube.same_ions(own, own), -1).any(axis=1) | peak.tube.same_ions(own, mz).any(axis=1)
        mz = np.r_[mz, own[~repeated]]
    return np.sort(mz)

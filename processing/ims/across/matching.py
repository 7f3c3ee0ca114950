"""The features of a study: its runs aligned, their peaks matched, and for each run the boxes to integrate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....records.ims import ImsPeak
from ....records.streams import Array, Rows
from .alignment import Warp, align_to_found, align_to_given, best_line
from .clustering import centres, cluster
from .lobes import Ion, join_lobes
from .settings import MatchingSettings
from .spots import Spots, new_label, rip_ms

TEMPLATES = 12  # runs that are tried as the first one to align to
COMMON = 0.25  # a feature in this share of the runs is a reference, so that the markers of each group can serve
REFINEMENTS = 2


class Box(NamedTuple):
    retention_start_s: float
    retention_end_s: float
    rip_relative_start: float
    rip_relative_end: float


class Feature(NamedTuple):
    """A column of the table. Its times are on the aligned axis."""

    label: str
    retention_s: float
    rip_relative: float
    box: Box
    detected: int  # in how many runs
    width_s: float = 0.0  # at half height
    width_relative: float = 0.0


@dataclass(frozen=True, slots=True, eq=False)
class MatchedRun:
    warp: Warp
    ions: dict[int, Ion]  # by the position of its feature, for those detected in this run

    def boxes(self, features: Sequence[Feature]) -> Array:
        """A row for each feature: its `Box` on this run's own retention axis."""
        apexes = np.array([(each.retention_s, each.rip_relative) for each in features]).reshape(-1, 2)
        boxes = np.array([each.box for each in features]).reshape(-1, 4) - apexes.repeat(2, axis=1)
        apexes[:, 0] = self.warp.to_own(apexes[:, 0])
        for column, (peak, _) in self.ions.items():
            apexes[column] = peak.retention_s, peak.rip_relative
        boxes += apexes.repeat(2, axis=1)
        for column, (peak, _) in self.ions.items():
            # The apex of a flat or split top may be at either end of it, so the box slides until it lies within the
            # peak's own box, or around it.
            least_s, most_s = sorted(
                (peak.retention_start_s - boxes[column, 0], peak.retention_end_s - boxes[column, 1])
            )
            boxes[column, :2] += min(max(least_s, 0), most_s)
        # Nothing elutes before the injection, so a box that the alignment has pushed across it is put back.
        across = (boxes[:, 0] < 0) & (boxes[:, 1] > 0)
        boxes[across, :2] -= boxes[across, :1]
        return boxes


class Matching(NamedTuple):
    features: list[Feature]  # by retention time
    runs: list[MatchedRun]  # in the order given


def match_runs(peaks: Sequence[Sequence[ImsPeak]], settings: MatchingSettings) -> Matching:
    """From the peaks of each run."""
    ions = [join_lobes(each, settings) for each in peaks]
    spots = [Spots.of_peaks(ion.peak for ion in each) for each in ions]
    # All that follows sees the runs in an order of their content, so that the order given decides no tie.
    order = sorted(range(len(peaks)), key=lambda run: (len(spots[run]), spots[run].rows().tolist()))
    warps = _align([spots[run] for run in order], settings)
    aligned, groups = _cluster([spots[run] for run in order], warps, settings)
    least = math.ceil(round(settings.min_detected * len(peaks), 9))
    groups = [members for members in groups if len(members) >= least]

    owners = [(run, ion) for run in order for ion in ions[run]]
    runs = {run: MatchedRun(warp, {}) for run, warp in zip(order, warps, strict=True)}
    positions = centres(aligned, groups)
    features, labels = [], set()
    for group in np.lexsort((positions.rip_relative, positions.retention_s)):
        members = [owners[member] for member in groups[group]]
        for run, ion in members:
            runs[run].ions[len(features)] = ion
        at = float(positions.retention_s[group]), float(positions.rip_relative[group])
        box = _consensus_box(*at, [ion.peak for _, ion in members])
        widths = float(positions.width_s[group]), float(positions.width_relative[group])
        features.append(Feature(new_label(*at, labels), *at, box, len(members), *widths))
    return Matching(features, [runs[run] for run in range(len(peaks))])


def _cluster(runs: list[Spots], warps: list[Warp], settings: MatchingSettings) -> tuple[Spots, list[Rows]]:
    aligned = Spots.joined(warp.moved(run) for run, warp in zip(runs, warps, strict=True))
    return aligned, cluster(aligned, np.repeat(np.arange(len(runs)), [len(run) for run in runs]), settings)


def _align(runs: list[Spots], settings: MatchingSettings) -> list[Warp]:
    """Where no references are given: first to a typical run, and then to the peaks that many runs have."""
    if settings.references:
        return [align_to_given(run, settings) for run in runs]
    if not settings.align or len(runs) < 2:
        return [Warp() for _ in runs]
    template = _typical(runs, settings)
    warps = [align_to_found(run, template, settings) for run in runs]
    for _ in range(REFINEMENTS):
        placed = [run for run, warp in enumerate(warps) if warp.used]
        if len(placed) < 2:
            return [Warp() for _ in runs]
        aligned, groups = _cluster([runs[run] for run in placed], [warps[run] for run in placed], settings)
        common = centres(aligned, [members for members in groups if len(members) >= max(2, COMMON * len(placed))])
        # The axis is that of the median run, whichever was the template.
        common.retention_s[:] = np.median([warps[run].to_own(common.retention_s) for run in placed], axis=0)
        warps = [align_to_found(run, common, settings) for run in runs]
    return warps


def _typical(runs: list[Spots], settings: MatchingSettings) -> Spots:
    """Of some runs, spread from those with the fewest peaks to those with the most, the one most like the others."""
    runs = [run for run in runs if len(run)] or runs
    some = [runs[run] for run in np.unique(np.linspace(0, len(runs) - 1, TEMPLATES).round().astype(int))]
    return max(some, key=lambda own: sum(best_line(run, own, settings)[0] for run in some if run is not own))


def _consensus_box(retention_s: float, rip_relative: float, peaks: list[ImsPeak]) -> Box:
    """It has the median size, and its apex the median place within it, since peaks tail."""
    in_retention = [(p.retention_start_s, p.retention_s, p.retention_end_s) for p in peaks]
    in_drift = [(p.drift_start_ms / rip_ms(p), p.rip_relative, p.drift_end_ms / rip_ms(p)) for p in peaks]
    return Box(*_median_span(retention_s, in_retention), *_median_span(rip_relative, in_drift))


def _median_span(at: float, spans: list[tuple[float, float, float]]) -> tuple[float, float]:
    starts, apexes, ends = np.array(spans).T
    size = float(np.median(ends - starts))
    start = at - size * float(np.median((apexes - starts) / np.maximum(ends - starts, 1e-12)))
    return start, start + size

"""One run as identification sees it: its components, its retention scale and its internal standards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ....records.gcms import Component, Ladder
from ....records.recordings import Role
from ....records.streams import Array, Mask
from ...gcms import GcmsSettings, Library, homologues
from ...gcms.compounds import Finder
from ...gcms.features import match_features
from ...gcms.intake import Intake
from ...gcms.ladder import find_ladder
from ...gcms.library import Scanned
from ...gcms.naming import with_name
from ...gcms.peaks import Peaks, Spectrum, unit_mass
from ...gcms.retention import Scale, find_scale
from ...gcms.similarity import TopIons


class Label(NamedTuple):
    """What the sheet says of a run."""

    name: str
    role: Role = "breath"
    sequence: str = ""
    pair: str = ""
    level: float | None = None  # of a standard, in any one unit
    compounds: tuple[str, ...] | None = None  # that a standard holds; None if that is not said


class Marker(NamedTuple):
    """An internal standard in one run."""

    retention_s: float
    area: float


@dataclass(frozen=True, eq=False)
class Tube:
    label: Label
    components: Sequence[Component]  # in the order of retention
    scanned: Scanned
    settings: GcmsSettings
    scale: Scale | None = None
    internal_standards: dict[str, Marker] = field(default_factory=dict)

    @cached_property
    def times_s(self) -> Array:
        return np.array([each.retention_s for each in self.components])

    @cached_property
    def top_ions(self) -> dict[bool, TopIons]:
        """Of every component, by whether masses are to be compared accurately."""
        return {accurate: TopIons.of(self.components, accurate) for accurate in {False, self.scanned.accurate}}

    def near(self, retention_s: float, reach_s: float) -> list[Component]:
        return list(compress(self.components, np.abs(self.times_s - retention_s) <= reach_s))

    def index_at(self, retention_s: float) -> float | None:
        return _known(self.scale.indices(np.array(retention_s))) if self.scale else None

    def time_of_s(self, retention_index: float | None) -> float | None:
        return _known(self.scale.times_s(np.array(retention_index))) if self.scale and retention_index else None

    def same_place_s(self, other: "Tube", retention_s: float) -> float:
        """When something that elutes then in the other run does in this one."""
        return self.time_of_s(other.index_at(retention_s)) or retention_s

    def nearest_standard(self, retention_s: float) -> str | None:
        found = self.internal_standards
        return min(found, key=lambda name: abs(found[name].retention_s - retention_s), default=None)

    def relative(self, retention_s: float, standard: str | None) -> float | None:
        marker = self.internal_standards.get(standard or "")
        return retention_s / marker.retention_s if marker else None

    def matches(self, components: Sequence[Component], library: Library, entries: Sequence[int]) -> list["Matched"]:
        """Each with the one of those entries that fits it best."""
        rankings = library.rank_among(components, entries, self.settings, self.scanned)
        return [
            Matched(self, component, ranking.entries[0], ranking.match[0], ranking.reverse_match[0])
            for component, ranking in zip(components, rankings, strict=True)
            if ranking.entries
        ]

    def same_ions(self, ours: npt.ArrayLike, theirs: npt.ArrayLike) -> Mask:
        """A row for each of `ours`. Whole masses are compared as such even in an accurate run."""
        ours, theirs = np.asarray(ours, np.float64), np.asarray(theirs, np.float64)
        if self.scanned.accurate and is_accurate(ours) and is_accurate(theirs):
            return np.abs(ours[:, None] - theirs) <= self.settings.mass_tolerance_da
        return unit_mass(ours)[:, None] == unit_mass(theirs)

    def heights(self, spectrum: Spectrum, mz: npt.ArrayLike) -> Array:
        return self.same_ions(mz, spectrum.mz) @ np.asarray(spectrum.intensity, np.float64)

    def ion_areas(self, component: Component, mz: npt.ArrayLike) -> Array:
        return self.heights(component, mz) * (component.area / sum(component.intensity))


class Matched(NamedTuple):
    """A component against a library entry."""

    tube: Tube
    component: Component
    entry: int
    match: int
    reverse_match: int

    @property
    def retention_s(self) -> float:
        return self.component.retention_s


def is_accurate(mz: Array) -> bool:
    return bool((mz != mz.round(1)).any())


def add_to_ladder(intake: Intake, earlier: Ladder | None, settings: GcmsSettings) -> tuple[Ladder | None, list[str]]:
    """The ladder with the rungs of this run, or None and the reasons why it has none."""
    return find_ladder(intake.components, _table(intake), earlier, settings)


def make_tube(
    label: Label, intake: Intake, ladder: Ladder | None, library: Library | None, settings: GcmsSettings
) -> Tube:
    """`library` serves only to find internal standards that are given by name."""
    scale = find_scale(ladder, intake.components, _table(intake), settings)
    return Tube(label, intake.components, intake.scanned, settings, scale, _markers(intake, library, settings))


def _markers(intake: Intake, library: Library | None, settings: GcmsSettings) -> dict[str, Marker]:
    if not settings.internal_standards:
        return {}
    components, scanned = intake.components, intake.scanned
    if library is not None and not all(each.mz for each in settings.internal_standards):
        rankings = library.rank(components, 1, settings, scanned)
        components = [with_name(*pair, library, settings) for pair in zip(components, rankings, strict=True)]
    features = match_features(components, (), None, scanned.accurate, settings).features
    finder, markers, free = Finder(features, library, scanned, settings), {}, components
    for standard in settings.internal_standards:
        if (seen := finder.find(standard, free)) and (retention_s := components[seen.component].retention_s) > 0:
            markers[standard.name] = Marker(retention_s, seen.area)
            free = [each for each in free if each.index != seen.component]
    return markers


def _table(intake: Intake) -> Array:
    return Peaks.of(intake.components).table(homologues.LEAST_WIDTH)


def _known(value: Array) -> float | None:
    return None if math.isnan(value) else float(value)

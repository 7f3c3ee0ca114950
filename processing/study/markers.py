"""Features that are higher in one group than in another: the second stage of pyAIR (Yishai Aviram et al. 2022)."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from ...records import Result
from ...records.streams import Array, Mask
from ..scoring.metrics import ratio
from ..scoring.moments import Moments
from .empties import as_amounts, counted_amounts, of_traces
from .marker_design import SMALLEST_GROUP, MarkerSettings, group_rows
from .table import StudyTable
from .two_groups import mann_whitney, q_values, student

Level = Literal["significant", "possible"]


class Marker(Result, frozen=True, kw_only=True, tag="marker"):
    """A feature that is higher in `group` than in `versus`."""

    feature: str
    retention_s: float | None
    group: str
    versus: str
    p_value: float
    q_value: float  # among the features tested between these two groups
    level: Level
    fold_change: float  # of the two means
    mean: float
    versus_mean: float
    fraction: float  # the share of the group's samples that have it
    versus_fraction: float
    unique: bool  # whether it is too rare in `versus` to be in that group's list
    name: str | None = None  # putative
    artefact: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Group:
    """Its arrays have an entry for each feature."""

    name: str
    rows: list[int]
    fraction: Array
    found_mean: Array  # of the samples that have the feature
    listed: Mask
    above_blank: Mask
    candidate: Mask  # whether it may be this group's marker


@dataclass(frozen=True, slots=True, eq=False)
class Contrast:
    """Two groups compared. Its arrays have an entry for each of the features in `columns`, which were tested."""

    first: Group
    second: Group
    columns: list[int]
    first_mean: Array
    second_mean: Array
    p_value: Array
    q_value: Array
    markers: dict[int, Marker]  # by column, in either direction


@dataclass(frozen=True, slots=True, eq=False)
class MarkerSearch:
    groups: list[Group]  # by name
    blanks: Group | None
    contrasts: list[Contrast]

    @property
    def markers(self) -> list[Marker]:
        """By group, then by the group that they are lower in, and then with the clearest first."""
        found = (marker for contrast in self.contrasts for marker in contrast.markers.values())
        return sorted(found, key=lambda m: (m.group, m.versus, m.p_value, -m.fold_change, m.feature))


def find_markers(table: StudyTable, settings: MarkerSettings = MarkerSettings()) -> MarkerSearch:  # noqa: B008 (frozen)
    """Compares every pair of groups. The table's samples must pass `check_groups`."""
    found = counted_amounts(as_amounts(table), "skip")
    blank_rows = [row for row, sample in enumerate(table.samples) if sample.role == "blank"]
    blanks = _group("blank", blank_rows, found, None, settings) if blank_rows else None
    groups = [_group(name, rows, found, blanks, settings) for name, rows in group_rows(table.samples).items()]
    compared = _compared(table, groups, settings)
    contrasts = [_contrast(table, *pair, compared, settings) for pair in combinations(groups, 2)]
    return MarkerSearch(groups, blanks, contrasts)


def _group(name: str, rows: list[int], found: Array, blanks: Group | None, settings: MarkerSettings) -> Group:
    own = Moments.of(np.sort(found[rows], axis=0))  # sorted, so that not even rounding depends on the rows' order
    fraction = own.count / len(rows)
    listed, clear = fraction > settings.listed_fraction, np.ones(len(fraction), np.bool_)
    if blanks is not None and settings.blank_multiple:
        clear = ~blanks.listed | (own.mean > settings.blank_multiple * np.maximum(blanks.found_mean, 0))
    return Group(name, rows, fraction, own.mean, listed, clear, listed & clear & (fraction > settings.marker_fraction))


def _compared(table: StudyTable, groups: list[Group], settings: MarkerSettings) -> dict[Group, Array]:
    """Each group's amounts as the test takes them, sorted down each column."""
    amounts = as_amounts(table)
    if of_traces(table):
        return {group: np.sort(amounts[group.rows], axis=0) for group in groups}
    least = settings.missing == "least" or "log" in table.normalised  # zero has no logarithm
    filled, compared = counted_amounts(amounts, "least" if least else "zero"), {}
    for group in groups:
        values = filled[group.rows]
        if settings.missing == "skip":  # except in a group that lacks the feature, or nothing would be left of it
            own = counted_amounts(amounts[group.rows], "skip")
            values = np.where(group.listed & (Moments.of(own).count >= SMALLEST_GROUP), own, values)
        compared[group] = np.sort(values, axis=0)
    return compared


def _contrast(
    table: StudyTable, first: Group, second: Group, compared: dict[Group, Array], settings: MarkerSettings
) -> Contrast:
    a, b = compared[first], compared[second]
    enough = np.minimum(Moments.of(a).count, Moments.of(b).count) >= SMALLEST_GROUP
    columns = np.flatnonzero((first.candidate | second.candidate) & enough).tolist()
    a, b = a[:, columns], b[:, columns]
    test = student if settings.test == "student" else mann_whitney
    p_value, sign = test(np.log(a), np.log(b)) if "log" in table.normalised else test(a, b)
    # One-sided tests in both directions are twice as many tests of half the p-value, which gives the same rates.
    q_value = q_values(p_value)
    p_value = p_value / 2 if settings.one_sided else p_value
    contrast = Contrast(first, second, columns, Moments.of(a).mean, Moments.of(b).mean, p_value, q_value, {})
    for at, column in enumerate(columns):
        judged = (q_value if settings.fdr else p_value)[at]
        level = "significant" if judged <= settings.significant else "possible" if judged < settings.possible else None
        if level and sign[at] and (first if sign[at] > 0 else second).candidate[column]:
            contrast.markers[column] = _marker(table, contrast, at, sign[at] > 0, level)
    return contrast


def _marker(table: StudyTable, contrast: Contrast, at: int, in_first: bool, level: Level) -> Marker:
    sides = [(contrast.first, contrast.first_mean[at]), (contrast.second, contrast.second_mean[at])]
    (group, mean), (versus, versus_mean) = sides if in_first else sides[::-1]
    column = contrast.columns[at]
    feature = table.features[column]
    return Marker(
        feature=feature.label,
        retention_s=feature.retention_s,
        group=group.name,
        versus=versus.name,
        p_value=float(contrast.p_value[at]),
        q_value=float(contrast.q_value[at]),
        level=level,
        fold_change=float(fold_changes(mean, versus_mean)),
        mean=float(mean),
        versus_mean=float(versus_mean),
        fraction=float(group.fraction[column]),
        versus_fraction=float(versus.fraction[column]),
        unique=not versus.listed[column],
        name=feature.name,
        artefact=feature.artefact,
    )


def fold_changes(mean: Array, versus_mean: Array) -> Array:
    """Finite, by the rules of the on-breath metrics."""
    return np.where((mean <= 0) & (versus_mean <= 0), 1.0, ratio(np.maximum(mean, 0), np.maximum(versus_mean, 0)))

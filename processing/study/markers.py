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
from .two_groups import mann_whitney, overlap, q_values, student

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
    amounts = as_amounts(table)
    found = counted_amounts(amounts, "skip")
    least = settings.missing == "least" or "log" in table.normalised  # zero has no logarithm
    filled = amounts if of_traces(table) else counted_amounts(amounts, "least" if least else "zero")
    blank_rows = [row for row, sample in enumerate(table.samples) if sample.role == "blank"]
    blanks = _group("blank", blank_rows, found, None, settings) if blank_rows else None
    groups = [_group(name, rows, found, blanks, settings) for name, rows in group_rows(table.samples).items()]
    contrasts = [_contrast(table, *pair, amounts, filled, settings) for pair in combinations(groups, 2)]
    return MarkerSearch(groups, blanks, contrasts)


def _group(name: str, rows: list[int], found: Array, blanks: Group | None, settings: MarkerSettings) -> Group:
    own = Moments.of(np.sort(found[rows], axis=0))  # sorted, so that not even rounding depends on the rows' order
    fraction = own.count / len(rows)
    listed, clear = fraction > settings.listed_fraction, np.ones(len(fraction), np.bool_)
    if blanks is not None and settings.blank_multiple:
        clear = ~blanks.listed | (own.mean > settings.blank_multiple * np.maximum(blanks.found_mean, 0))
    return Group(name, rows, fraction, own.mean, listed, clear, listed & clear & (fraction > settings.marker_fraction))


def _compared(amounts: Array, filled: Array, group: Group, versus: Group, settings: MarkerSettings) -> Array:
    """The group's amounts as the test takes them, sorted down each column. `filled` has its empty cells counted."""
    own = counted_amounts(amounts[group.rows], "skip")
    if settings.missing == "skip":
        left_out = group.listed  # or nothing would be left of a group that lacks the feature
    else:
        # The other group shows that far less can be detected, so here an empty cell does not mean a small amount.
        # A 0 may have been measured, and so keeps the group from being that far above.
        bar = settings.overlooked_multiple * np.fmax.reduce(amounts[versus.rows])
        left_out = group.candidate & (bar > 0) & (np.fmin.reduce(amounts[group.rows]) > bar)
    return np.sort(np.where(left_out & (Moments.of(own).count >= SMALLEST_GROUP), own, filled[group.rows]), axis=0)


def _contrast(
    table: StudyTable, first: Group, second: Group, amounts: Array, filled: Array, settings: MarkerSettings
) -> Contrast:
    if of_traces(table):
        a, b = (np.sort(filled[group.rows], axis=0) for group in (first, second))
    else:
        a, b = _compared(amounts, filled, first, second, settings), _compared(amounts, filled, second, first, settings)
    enough = np.minimum(Moments.of(a).count, Moments.of(b).count) >= SMALLEST_GROUP
    columns = np.flatnonzero((first.candidate | second.candidate) & enough).tolist()
    a, b = a[:, columns], b[:, columns]
    test = student if settings.test == "student" else mann_whitney
    p_value, sign = test(np.log(a), np.log(b)) if "log" in table.normalised else test(a, b)
    # The paper has no t-test against a group that lacks the feature, and zeros are far from normal: three samples of
    # four against none would get 0.02 for what one shuffle in seven gives. So if the groups overlap, ranks must agree.
    doubtful = ~(first.listed & second.listed)[columns] & overlap(a, b)
    if test is student and doubtful.any():
        p_value[doubtful] = np.maximum(p_value[doubtful], mann_whitney(a[:, doubtful], b[:, doubtful]).p_value)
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

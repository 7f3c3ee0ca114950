"""The markers as an Excel workbook: a list for each direction of each pair of groups, and all that they rest on."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
from msgspec.structs import asdict

from ...processing.study.empties import as_amounts
from ...processing.study.marker_design import MarkerSettings
from ...processing.study.markers import Group, Marker, MarkerSearch
from ...processing.study.table import StudyTable
from ...storage.xlsx import Sheet
from ..version import VERSION
from .wording import NOTICE

_LISTED = [field for field in Marker.__struct_fields__ if field not in ("group", "versus")]


def marker_sheets(name: str, table: StudyTable, search: MarkerSearch, settings: MarkerSettings) -> Iterator[Sheet]:
    lists = marker_lists(search)
    counts = [
        (group.name, versus.name, *(sum(m.level == level for m in markers) for level in ("significant", "possible")))
        for (group, versus), markers in lists.items()
    ]
    yield Sheet("Summary", ["group", "versus", "significant", "possible"], counts)
    amounts, columns = as_amounts(table), {feature.label: column for column, feature in enumerate(table.features)}
    for (group, versus), markers in lists.items():
        rows = [*group.rows, *versus.rows, *(search.blanks.rows if search.blanks else ())]
        yield Sheet(
            f"{group.name[:13]} vs {versus.name[:13]}",  # both within the 31 characters of a title
            ["group", "versus", *_LISTED, *(table.samples[row].name for row in rows)],
            [
                [m.group, m.versus, *(getattr(m, f) for f in _LISTED), *amounts[rows, columns[m.feature]].tolist()]
                for m in markers
            ],
        )
    headings = ["feature", "group", "versus", "mean", "versus_mean", "p_value", "q_value", "level"]
    yield Sheet("All tests", headings, _tests(table, search))
    yield _features(table, search)
    made = {"breathd": VERSION, "sheet": name, "normalise": ", ".join(table.normalised) or "none"}
    yield Sheet("Settings", ["setting", "value"], list((made | asdict(settings) | {"notice": NOTICE}).items()))


def marker_lists(search: MarkerSearch) -> dict[tuple[Group, Group], list[Marker]]:
    """For each group against each other, also where there is none."""
    lists, named = {pair: [] for pair in permutations(search.groups, 2)}, {group.name: group for group in search.groups}
    for marker in search.markers:
        lists[named[marker.group], named[marker.versus]].append(marker)
    return lists


def _tests(table: StudyTable, search: MarkerSearch) -> Iterator[list[Any]]:
    for each in search.contrasts:
        numbers = np.column_stack([each.first_mean, each.second_mean, each.p_value, each.q_value]).tolist()
        for column, own in zip(each.columns, numbers, strict=True):
            level = each.markers[column].level if column in each.markers else None
            yield [table.features[column].label, each.first.name, each.second.name, *own, level]


def _features(table: StudyTable, search: MarkerSearch) -> Sheet:
    """Why each feature could or could not be a marker of each group."""
    features = table.features
    columns: list[tuple[str, list[Any]]] = [
        (field.replace("label", "feature"), [getattr(feature, field) for feature in features])
        for field in ("label", "retention_s", "name")
    ]
    for group in filter(None, (search.blanks, *search.groups)):
        columns.append((f"{group.name}: fraction", group.fraction.tolist()))
        columns.append((f"{group.name}: mean where found", np.where(group.fraction, group.found_mean, np.nan).tolist()))
        if group is not search.blanks:
            causes = {"not listed": ~group.listed, "in the blank": ~group.above_blank, "too rare": ~group.candidate}
            columns.append((f"{group.name}: status", np.select([*causes.values()], [*causes], "candidate").tolist()))
    return Sheet("Features", [heading for heading, _ in columns], zip(*(cells for _, cells in columns), strict=True))

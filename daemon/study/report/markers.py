"""The report's section on the features that differ between groups."""

import math

import numpy as np

from ....processing.scoring.metrics import LARGEST_RATIO
from ....processing.study.empties import as_amounts, counted_amounts
from ....processing.study.marker_design import MarkerSettings, check_groups, group_cautions
from ....processing.study.markers import Contrast, Marker, MarkerSearch, find_markers, fold_changes
from ....processing.study.table import StudyTable
from ..wording import counted, fold, groups_and_blanks
from . import plots
from .markup import Markup, Section, Tile, absent, element, figure, framed, grid, note, probability, sentence, table
from .subset import explained, usable

MOST_VOLCANOES = 10  # all the pairs of five groups
MOST_LISTED = 20
MOST_DRAWN = 6


def markers_section(study: StudyTable, settings: MarkerSettings, styled: dict[str, plots.Style]) -> Section:
    key, title = "markers", "Markers"
    grouped, faults = usable(study, check_groups)
    if grouped is None:
        return Section(key, title, why_not=explained(faults))
    cautions = [f"left out: {explained(faults)}"] if faults else []
    search = find_markers(grouped, settings)
    markers = sorted(search.markers, key=lambda marker: (marker.p_value, -marker.fold_change))
    value, test = "pq"[settings.fdr], {"student": "Student's t-test", "mann-whitney": "The Mann-Whitney test"}
    method = (
        f"{sentence(groups_and_blanks(search))} {test[settings.test]}, {'one' if settings.one_sided else 'two'}-sided: "
        f"significant at {value} ≤ {settings.significant:g}, possible at {value} < {settings.possible:g}. "
        "q is the false discovery rate within a pair of groups."
    )
    if settings.test == "student" and any(marker.unique for marker in markers):
        method += " Where one group lacks a feature and the two overlap, p is at least that of the Mann-Whitney test."
    contrasts = sorted(search.contrasts, key=lambda contrast: -len(contrast.markers))[:MOST_VOLCANOES]
    volcanoes = [_volcano(grouped, each, settings, styled) for each in search.contrasts if each in contrasts]
    parts = [note(method), grid(volcanoes, min(2, len(volcanoes)))]
    symbols = "Filled points are significant markers, and hollow ones possible. "
    symbols += "Triangles are in one group only, and are drawn at the edge."
    if (~grouped.detected & ~np.isnan(grouped.values)).any():
        symbols += " A value that was filled in from its raw run counts as present."
    if len(contrasts) < len(search.contrasts):
        symbols += f" These are the {len(contrasts)} of {len(search.contrasts)} pairs that have the most markers."
    parts.append(element("p", symbols, class_="key"))
    parts += (
        [_leading(markers), _strips(grouped, search, markers, styled)] if markers else [absent("there is no marker")]
    )
    significant = {marker.feature for marker in markers if marker.level == "significant"}
    sure = {marker.feature for marker in markers if marker.q_value <= settings.significant}
    tile = Tile(f"{len(significant):,}", "significant markers", f"{len(sure):,} at q ≤ {settings.significant:g}")
    return Section(key, title, parts, [tile], [*cautions, *group_cautions(grouped.samples, settings)])


def _volcano(study: StudyTable, contrast: Contrast, settings: MarkerSettings, styled: dict[str, plots.Style]) -> Markup:
    first, second = contrast.first.name, contrast.second.name
    title, tested = f"{first} against {second}", []
    if not contrast.columns:
        return framed(
            title, absent("no feature is common enough in either group, and clear of the blank, to be tested")
        )
    folds = fold_changes(contrast.first_mean, contrast.second_mean).tolist()
    for column, change, p_value in zip(contrast.columns, folds, contrast.p_value.tolist(), strict=True):
        log_fold = math.inf if change >= LARGEST_RATIO else math.log2(change) if change > 0 else -math.inf
        marker, feature = contrast.markers.get(column), study.features[column]
        significant = marker is not None and marker.level == "significant"
        tested.append(plots.Tested(feature.label, log_fold, p_value, marker and marker.group, significant))
    passed = [each.p_value for each in tested if each.significant]
    limit = max(passed, default=0) if settings.fdr else settings.significant
    counts = f"{len(passed):,} significant, {len(contrast.markers) - len(passed):,} possible"
    plot = plots.volcano_plot(tested, first, second, styled, limit or None)
    by_chance = round(len(tested) * settings.significant * (1 + settings.one_sided))
    chance = f" Chance alone gives up to about {by_chance:,} significant." if by_chance and not settings.fdr else ""
    return figure(title, plot, f"{counted(len(tested), 'feature')} tested: {counts}.{chance}")


def _leading(markers: list[Marker]) -> Markup:
    shown = markers[:MOST_LISTED]
    columns = {
        "Feature": [m.feature for m in shown],
        "Putative name": [m.name or m.artefact for m in shown],
        "Higher in": [m.group for m in shown],
        "Than in": [m.versus for m in shown],
        "Fold change>": [fold(m.fold_change) for m in shown],
        "Present in>": [f"{m.fraction:.0%} / {m.versus_fraction:.0%}" for m in shown],
        "p>": [probability(m.p_value) for m in shown],
        "q>": [probability(m.q_value) for m in shown],
        "Level": [element("span", m.level, class_=f"level {m.level}") for m in shown],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    caption = f"The leading {len(shown)} of {len(markers):,} markers" if len(markers) > len(shown) else "The markers"
    if len({marker.feature for marker in markers}) < len(markers):
        caption += ", with a row for each pair of groups"
    return table(list(columns), zip(*columns.values(), strict=True), caption)


def _strips(study: StudyTable, search: MarkerSearch, markers: list[Marker], styled: dict[str, plots.Style]) -> Markup:
    amounts, labels = counted_amounts(as_amounts(study), "skip"), [feature.label for feature in study.features]
    groups = [(group, styled[group.name]) for group in search.groups]
    groups += [(search.blanks, plots.NEUTRAL)] if search.blanks else []
    detected, figures = study.detected & ~np.isnan(amounts), []
    for label in list(dict.fromkeys(marker.feature for marker in markers))[:MOST_DRAWN]:
        at = labels.index(label)
        column = [*zip(amounts[:, at].tolist(), detected[:, at].tolist(), strict=True)]
        columns = [(g.name, style, {study.samples[row].name: column[row] for row in g.rows}) for g, style in groups]
        figures.append(figure(label, plots.strip_plot(columns)))
    key = element("p", "Each sample's amount, with the median. Hollow points were not detected.", class_="key")
    return element("div", grid(figures, 3), key, class_="strips")

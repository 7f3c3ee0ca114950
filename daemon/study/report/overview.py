"""The report's first sections: what the study holds, and its principal components."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ....processing.study.empties import as_amounts
from ....processing.study.marker_design import group_rows
from ....processing.study.pca import FEWEST_SAMPLES, LEAST_FRACTION, principal_components
from ....processing.study.table import SampleInfo, StudyTable
from ..wording import counted
from . import plots
from .markup import Markup, Section, Tile, absent, figure, framed, grid, note, table

MOST_BATCHES = 8  # that get a column each


def group_styles(study: StudyTable) -> dict[str, plots.Style]:
    """A group has one colour throughout."""
    return plots.styles(list(group_rows(study.samples)))


def design_section(study: StudyTable) -> Section:
    batches = sorted({sample.batch for sample in study.samples if sample.batch is not None})
    batches = batches if len(batches) <= MOST_BATCHES else []
    kinds: dict[tuple[bool, str, str], list[int]] = {}
    for row, sample in enumerate(study.samples):
        breath = sample.role == "breath"
        kinds.setdefault((not breath, sample.role, (breath and sample.group) or ""), []).append(row)
    subjects = any(sample.subject for sample in study.samples)
    detected, rows = (study.detected & (as_amounts(study) != 0)).sum(axis=1), []
    for (_, role, group), own in sorted(kinds.items()):
        samples = [study.samples[row] for row in own]
        people, by_batch = len({s.subject for s in samples} - {None}), Counter(s.batch for s in samples)
        least, most = detected[own].min(), detected[own].max()
        found = f"{np.median(detected[own]):,.0f}" + (f" ({least:,} to {most:,})" if least < most else "")
        rows.append([role, group, len(own), *[people or ""] * subjects, *(by_batch[each] for each in batches), found])
    headings = ["Role", "Group", "Samples>", *["Subjects>"] * subjects, *(f"Batch {each}>" for each in batches)]
    breaths, empty = sum(sample.role == "breath" for sample in study.samples), np.isnan(study.values)
    tiles = [
        Tile(f"{len(study.samples):,}", "samples", counted(breaths, "breath")),
        Tile(f"{len(study.features):,}", "features", f"{empty.mean():.0%} of cells empty" if empty.any() else ""),
    ]
    return Section("samples", "Samples", [table([*headings, "Features detected, median (range)>"], rows)], tiles)


def pca_section(study: StudyTable) -> Section:
    key, title, amounts = "pca", "Principal components", as_amounts(study)
    rows = [row for row, sample in enumerate(study.samples) if sample.role == "breath"]
    if len(rows) < FEWEST_SAMPLES:
        return Section(
            key, title, why_not=f"it needs {FEWEST_SAMPLES} breaths, and the study has {len(rows) or 'none'}"
        )
    if (components := principal_components(amounts[rows])) is None:
        return Section(key, title, why_not="fewer than two features vary between the breaths")
    breaths = [study.samples[row] for row in rows]

    def by(column: str, styled: dict[str, plots.Style], of: Callable[[SampleInfo], str | None]) -> Markup:
        classes = [of(sample) or f"no {column}" for sample in breaths]
        styled = styled | {name: plots.NEUTRAL for name in classes if name not in styled}
        plot = plots.scores_plot(components, [sample.name for sample in breaths], classes, styled)
        return figure(f"Breaths by {column}" if any(map(of, breaths)) else "Breaths", plot)

    figures = [by("group", group_styles(study), lambda sample: sample.group)]
    if batches := sorted({sample.batch for sample in breaths if sample.batch is not None}):
        figures.append(by("batch", plots.styles(batches, first=2), lambda sample: sample.batch))
    if len(rows) < len(study.samples) and (whole := principal_components(amounts)):
        names, roles = [s.name for s in study.samples], [str(s.role) for s in study.samples]
        styled = {"breath": plots.Style("#0b7268", "circle"), "background": plots.Style(plots.GREY, "square")}
        styled |= plots.styles(sorted(set(roles) - set(styled)), first=4)
        figures.append(figure("All samples by role", plots.scores_plot(whole, names, roles, styled)))
    if not batches:
        figures.append(framed("Breaths by batch", absent("no breath has a 'batch' in the sheet")))
    method = (
        f"Of the {counted(components.features, 'feature')} that vary and are in more than {LEAST_FRACTION:.0%} of the "
        "breaths, as logarithms scaled to unit variance. The groups play no part in it. Samples that cluster by batch "
        "point to a change in the instrument or the room."
    )
    return Section(key, title, [note(method), grid(figures, 3 if len(figures) == 3 else 2)])

"""`study markers`: the features that are higher in one group than in another."""

from typing import TYPE_CHECKING

from . import options as o
from . import study_findings as f
from .study_options import StudyInput, with_study

if TYPE_CHECKING:
    from ...processing.study.marker_design import MarkerSettings
    from ...processing.study.markers import MarkerSearch

MOST_SHOWN = 30  # of each list


@with_study
@f.with_marker_settings
def markers(study: StudyInput, settings: "MarkerSettings", output: f.Output = None, json: o.Json = False) -> None:
    """Find the features that are higher in one group than in another, as pyAIR does."""
    from ...processing.study.marker_design import check_groups, group_cautions
    from ...processing.study.markers import Marker, find_markers
    from ..study.marker_book import marker_sheets
    from . import terminal

    f.check_output(study, output)
    table = study.table(check_groups)
    terminal.warn(f"{study.sheet}: {caution}" for caution in group_cautions(table.samples, settings))
    search = find_markers(table, settings)
    if json:
        for marker in search.markers:
            terminal.print_json(marker)
    else:
        _show(study.sheet.name, len(table.features), search)
    if output is not None:
        columns = list(Marker.__struct_fields__)
        f.write_results(
            output, search.markers, columns, lambda: marker_sheets(study.sheet.name, table, search, settings)
        )
        terminal.say(f"wrote {output}")


def _show(name: str, features: int, search: "MarkerSearch") -> None:
    from ..study.marker_book import marker_lists
    from ..study.wording import fold, groups_and_blanks
    from .terminal import counted, show, table

    show(f"{name}: {counted(features, 'feature')}; {groups_and_blanks(search)}")
    for (group, versus), found in marker_lists(search).items():
        significant = sum(marker.level == "significant" for marker in found)
        counts = f"{significant} significant, {len(found) - significant} possible" if found else "no marker"
        show("", f"Higher in {group.name} than in {versus.name}: {counts}")
        rows = [
            [
                *(m.feature, fold(m.fold_change), f"{m.fraction:.0%} / {m.versus_fraction:.0%}"),
                *(m.p_value, m.q_value, m.level, m.name or m.artefact or ""),
            ]
            for m in found[:MOST_SHOWN]
        ]
        named = any(row[-1] for row in rows)
        if rows:
            headings = ["feature", "fold>", "present in>", "p>", "q>", "level", *["putative name"] * named]
            show(table(headings, (row[: len(headings)] for row in rows)))
        if len(found) > MOST_SHOWN:
            show(f"These are the first {MOST_SHOWN}; --json and -o FILE give all.")

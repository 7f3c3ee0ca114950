"""`study on-breath`: the features that are higher in breaths than in their backgrounds."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from . import options as o
from . import study_findings as f
from .study_options import StudyInput, with_study

if TYPE_CHECKING:
    from ...processing.study.on_breath import StudyOnBreath
    from ...storage.xlsx import Sheet

MOST_SHOWN = 40
_ONLY_LIVE = ("confirmed", "sampled", "final")


@with_study
def on_breath(
    study: StudyInput,
    output: f.Output = None,
    across: f.Across = None,
    missing: f.Missing = "zero",
    json: o.Json = False,
) -> None:
    """Score each feature of the breaths against their paired backgrounds."""
    from typing import Any, cast

    from ...processing.study.on_breath import OnBreathSearch, StudyOnBreath
    from ...processing.study.pairs import pair_samples, pairing_cautions
    from . import terminal

    search = OnBreathSearch(study.analysis.scoring, across, cast(Any, missing))
    f.check_output(study, output)
    table = study.table(search.check)
    terminal.warn(f"{study.sheet}: {caution}" for caution in pairing_cautions(table.samples))
    scores = search.score(table)
    if json:
        for score in scores:
            terminal.print_json(score)
    else:
        _show(f"{study.sheet.name}: {terminal.counted(len(pair_samples(table.samples)[0]), 'pair')}", scores)
    if output is not None:
        columns = [field for field in StudyOnBreath.__struct_fields__ if field not in _ONLY_LIVE]
        f.write_results(output, scores, columns, lambda: _sheets(scores, columns))
        terminal.say(f"wrote {output}")


def _sheets(scores: list["StudyOnBreath"], columns: list[str]) -> Iterator["Sheet"]:
    from ...storage.xlsx import Sheet
    from ..study.wording import clearest_first

    for title, own in (("On breath", clearest_first(scores)), ("All features", scores)):
        yield Sheet(title, columns, [[getattr(score, column) for column in columns] for score in own])


def _show(headline: str, scores: list["StudyOnBreath"]) -> None:
    from ..study.wording import METRICS, clearest_first, fold, metrics_passed, rosenthal
    from .terminal import counted, show, table

    found = clearest_first(scores)
    shown = found[:MOST_SHOWN]
    columns = {
        "feature": [s.feature for s in shown],
        "n>": [s.n for s in shown],
        "fold>": [fold(s.fold_change, s.lower_bound) for s in shown],
        "frequency>": [f"{s.frequency:.0%}" for s in shown],
        "p>": [s.p_value for s in shown],
        "AUC>": [f"{s.auc:.2f}" for s in shown],
        "by": [", ".join(metrics_passed(s)) for s in shown],
        "Rosenthal>": [s.across and f"{s.units_met} of {s.units}" for s in shown],
        "putative name": [s.name or s.artefact for s in shown],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cell is not None for cell in cells)}
    if shown:
        show(table(list(columns), zip(*columns.values(), strict=True)), "")
    by = ", ".join(f"{sum(getattr(score, field) for score in scores)} by {name}" for field, name in METRICS.items())
    every = sum(len(metrics_passed(score)) == len(METRICS) for score in found)
    show(f"{headline}; {len(found)} of {counted(len(scores), 'feature')} on the breath: {by}, {every} by all three.")
    show(rosenthal(scores))
    if len(found) > MOST_SHOWN:
        show(f"These are the first {MOST_SHOWN}; --json and -o FILE give all.")

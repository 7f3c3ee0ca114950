"""`study report`: a study's findings as one HTML file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import options as o
from . import study_findings as f
from .study_options import StudyInput, with_study

if TYPE_CHECKING:
    from ...processing.study.marker_design import MarkerSettings
    from ...processing.study.table import StudyTable
    from ..study.report.markup import Section

LONGEST_TITLE = 50  # about a line
_KINDS = {
    "gcms": "GC-MS",
    "ims": "GC-IMS",
    "ms": "Mass spectrometry traces",
    "co2": "Capnograms",
    None: "A feature table",
}


@with_study
@f.with_marker_settings
def report(
    study: StudyInput,
    settings: "MarkerSettings",
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.html", help="The default is STUDY-report.html, here.")
    ] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The heading. By default it names the groups.")] = None,
    no_models: Annotated[bool, Option("--no-models", help="Leave out the ROC curves, which take longest.")] = False,
    across: f.Across = None,
    json: o.Json = False,
) -> None:
    """Write one HTML file with the study's components, on-breath features, markers and ROC curves."""
    from datetime import date

    from ...processing.study.on_breath import OnBreathSearch
    from ..study.report import markers, on_breath, overview, page, provenance
    from ..version import VERSION
    from . import terminal
    from .output import destination

    search = OnBreathSearch(study.analysis.scoring, across, settings.missing)
    output = output or Path(f"{study.sheet.stem}-report.html")
    f.check_output(study, output, (".html", ".htm"))
    table = study.table()
    sections = [
        overview.design_section(table),
        overview.pca_section(table),
        on_breath.on_breath_section(table, search),
        markers.markers_section(table, settings, overview.group_styles(table)),
        _models(study, table, no_models),
        provenance.settings_section(_inputs(study, table), study.analysis, settings, search),
    ]
    cautions = [f"{section.title}: {caution}" for section in sections for caution in section.cautions]
    terminal.warn(f"{study.sheet}: {caution}" for caution in cautions)
    subtitle = f"{_KINDS[table.kind]} · {study.sheet.name} · {date.today().isoformat()} · breathd {VERSION}"
    text = page.page(title or _title(study, table), subtitle, sections, [*_left_out(study, table), *cautions])
    with destination(output) as out:
        out.write(text.encode(errors="replace").decode())  # a flag or a file's name may not be valid text
    absent = {section.key: section.why_not for section in sections if section.why_not}
    if json:
        shown = [section.key for section in sections if section.key not in absent]
        terminal.print_json({"kind": "report", "file": terminal.printable(output), "sections": shown, "absent": absent})
    else:
        terminal.show(*(f"{s.title}: not shown, since {s.why_not}" for s in sections if s.why_not), f"Wrote {output}")


def _title(study: StudyInput, table: "StudyTable") -> str:
    """Most sheets are just called study.csv, so a few groups say more."""
    from ...processing.study.marker_design import group_rows

    *groups, last = group_rows(table.samples) or [""]
    named = f"{', '.join(groups)} and {last}"
    return named if groups and len(named) <= LONGEST_TITLE else study.sheet.stem


def _models(study: StudyInput, table: "StudyTable", skipped: bool) -> "Section":
    from ..study.report.markup import Section
    from ..study.report.models import KEY, TITLE, models_section
    from ..study.report.overview import group_styles
    from .study_model_inputs import model_inputs

    if skipped:
        return Section(KEY, TITLE, why_not="--no-models was given")
    if not (table.features and {"pqn", "log"} & {*table.normalised}):
        return models_section(table, (), group_styles(table))
    inputs = model_inputs(study, lambda samples: ())
    return models_section(inputs.table, inputs.normalise, group_styles(table))


def _inputs(study: StudyInput, table: "StudyTable") -> dict[str, object]:
    """Files go by their names alone, since a report is passed on and a path may name a person."""
    import hashlib

    from msgspec.structs import asdict

    from ..version import VERSION

    made = {
        "breathd": VERSION,
        "sheet": study.sheet.name,
        "its SHA-256": study.sheet.is_file() and hashlib.sha256(study.sheet.read_bytes()).hexdigest()[:16] + "…",
        "normalise": ", ".join(table.normalised) or "none",
        "internal standards": ", ".join(study.internal_standard or ()),
        "method": table.kind == "ms" and study.analysis.method,
        "library": table.kind == "gcms" and study.settings.library and study.settings.library.name,
        "ladder": table.kind == "gcms" and study.settings.ladder and study.settings.ladder.name,
        **{name.replace("_", " "): value for name, value in asdict(study.reading).items()},
    }
    return {name: value for name, value in made.items() if value}


def _left_out(study: StudyInput, table: "StudyTable") -> list[str]:
    have = {sample.name for sample in table.samples}
    lost = [f"{sample.name!r} (row {sample.row.line})" for sample in study.rows.samples if sample.name not in have]
    return [f"these samples could not be used, and are in no part of this report: {', '.join(lost)}"] if lost else []

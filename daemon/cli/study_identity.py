"""The commands of identification by standards, in the order in which a chemist uses them."""

from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from . import options as o
from .study_options import StudyInput, with_study

if TYPE_CHECKING:
    from .identity_work import Steps

Reference = Annotated[
    Path | None,
    Option("--library", metavar="FILE", help="Reference spectra of the candidates, such as NIST's, as MSP."),
]
Mixes = Annotated[
    Path | None, Option("--mixes", metavar="FILE", help="What each `mix` of the sheet holds, from `study mixes -o`.")
]
Match = Annotated[int | None, Option(metavar="N", help="The least match and reverse match. The default is 700.")]
Blank = Annotated[float | None, Option(metavar="TIMES", help="How far above the blank. The default is 3.")]

_SHARED = ("ladder", "jobs", "scheduler", "no_cache", "data", "config", "decimal", "encoding")
with_runs = partial(with_study, without={each.name for each in fields(StudyInput)} - {"sheet", *_SHARED})


def mixes(
    sheet: Annotated[
        Path, Argument(metavar="CANDIDATES.csv", help="Columns name, retention_index, and optionally class and mass.")
    ],
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write the plan as CSV.")] = None,
    spacing: Annotated[float | None, Option(metavar="INDEX", help="Within a mix. The default is 50.")] = None,
    apart: Annotated[
        list[str] | None,
        Option(metavar="CLASS,CLASS", help="Keep these apart, as acids and aldehydes are. Give it for each pair."),
    ] = None,
    size: Annotated[int | None, Option(metavar="N", help="The most compounds in a mix.")] = None,
    library: Annotated[Path | None, Option(metavar="FILE", help="Take missing indices from this library.")] = None,
    json: o.Json = False,
    config: o.Config = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Group candidate standards into mixes that neither co-elute nor react."""
    study = StudyInput(sheet, config=config, decimal=decimal, encoding=encoding)
    with _steps(study, library, json, mix_spacing=spacing, mix_size=size) as steps:
        steps.mixes(apart or [], output)


@with_runs
def standards(
    study: StudyInput,
    library: Reference = None,
    mixes: Mixes = None,
    match: Match = None,
    blank_multiple: Blank = None,
    json: o.Json = False,
) -> None:
    """Find each candidate's peak in the runs of its mix, and accept it or say why not."""
    with _steps(study, library, json, standard_match=match, blank_multiple=blank_multiple) as steps:
        steps.standards(mixes)


@with_runs
def library(
    study: StudyInput,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE.msp", help="Write the library.")] = None,
    library: Reference = None,
    mixes: Mixes = None,
    match: Match = None,
    blank_multiple: Blank = None,
    levels: Annotated[int | None, Option(metavar="N", help="That an ion must rise over. The default is 3.")] = None,
    json: o.Json = False,
) -> None:
    """Build a library from dilution series, of the ions that rise with the level."""
    with _steps(
        study, library, json, standard_match=match, blank_multiple=blank_multiple, least_levels=levels
    ) as steps:
        steps.library(mixes, output)


@with_runs
def tolerance(
    study: StudyInput,
    library: Annotated[Path | None, Option(metavar="FILE", help="Use only the compounds that this names.")] = None,
    json: o.Json = False,
) -> None:
    """Derive the retention tolerances from quality control runs."""
    with _steps(study, library, json) as steps:
        steps.tolerance()


@with_runs
def confirm(
    study: StudyInput,
    library: Annotated[Path | None, Option(metavar="FILE", help="The library of your own standards.")] = None,
    compound: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this one, with each sample's figures. Give it for each.")
    ] = None,
    match: Annotated[
        int | None, Option(metavar="N", help="The least match and reverse match. The default is 800.")
    ] = None,
    index_tolerance: Annotated[float | None, Option(metavar="INDEX", help="The default is 3.")] = None,
    relative_tolerance: Annotated[
        float | None, Option(metavar="RATIO", help="Outside the ladder. The default is 0.002.")
    ] = None,
    time_tolerance_s: Annotated[float | None, Option(metavar="S", help="Within a sequence. The default is 4.")] = None,
    same_sequence: Annotated[
        bool, Option("--same-sequence", help="The library's standards were run in one sequence with these samples.")
    ] = False,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Overlay the main ions in the strongest samples.")] = None,
    json: o.Json = False,
) -> None:
    """Confirm a library's compounds in the samples, or say which criterion fails and by how much."""
    limits = {"index_tolerance": index_tolerance, "relative_tolerance": relative_tolerance}
    with _steps(study, library, json, sample_match=match, time_tolerance_s=time_tolerance_s, **limits) as steps:
        steps.confirm(compound or [], same_sequence, plot)


def _steps(study: StudyInput, library: Path | None, json: bool, **settings: Any) -> "Steps":
    """Each command has a `--library` of its own, since it means something else in each."""
    from .identity_work import Steps

    given = {name: value for name, value in settings.items() if value is not None}
    return Steps(replace(study, library=library), json, given)


COMMANDS = (mixes, standards, library, tolerance, confirm)

"""Making a study's table with its progress, warnings and errors on the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from ...processing import Analysis
from ...processing.study.table import Check
from ...processing.study.trace_rows import NoBreathError
from ...records import InputError
from ..study.runs import Reporter
from ..study.samples import RowErrors
from ..study.table import FeatureTable
from ..study.tabling import Request, make_table
from . import terminal

if TYPE_CHECKING:
    from .study_options import StudyInput


def tabled(study: "StudyInput", check: Check | None, analysis: Analysis, *, trying: bool = False) -> FeatureTable:
    """With `trying`, it is no fault of a trace that the method finds no breath in it."""
    request = Request(
        analysis=analysis,
        check=check,
        normalise=study.methods,
        standards=tuple(study.internal_standard or ()),
        library=study.settings.library,
        ladder=study.settings.ladder,
    )
    with reporting(study, trying=trying) as report:
        return make_table(study.rows, request, study.means, report)


@contextmanager
def reporting(study: "StudyInput", *, trying: bool = False) -> Iterator[Reporter]:
    """Draws the progress, says each thing once, and ends the command on `RowErrors`."""

    def is_new(message: object) -> bool:
        new = str(message) not in study.said
        study.said.add(str(message))
        return new

    def warn(warning: str) -> None:
        if is_new(warning):
            terminal.warn([warning])

    def fail(error: InputError) -> None:
        if not (trying and isinstance(error, NoBreathError)):
            study.incomplete = True
            if is_new(error):
                terminal.complain(error)

    try:
        with terminal.progress(f"reading {study.sheet.name}") as done:
            yield Reporter(done, warn, fail)
    except RowErrors as faults:
        for error in faults.errors:
            terminal.complain(error)
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        kept = "" if study.no_cache else "; the samples that were finished are kept for the next time"
        terminal.say(f"breathd: stopped{kept}")
        raise typer.Exit(130) from None

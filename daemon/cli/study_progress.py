"""Making a study's table with its progress, warnings and errors on the terminal."""

from typing import TYPE_CHECKING, Any, cast

import typer

from ...drivers import ReadOptions
from ...processing import Analysis
from ...processing.study.table import Check
from ..study.runs import Reporter
from ..study.samples import RowErrors
from ..study.table import FeatureTable
from ..study.tabling import make_table
from . import terminal

if TYPE_CHECKING:
    from .study_options import StudyInput


def tabled(study: "StudyInput", check: Check | None, analysis: Analysis) -> FeatureTable:
    reading = ReadOptions(decimal=cast(Any, study.decimal), encoding=study.encoding)
    rows = study.rows
    try:
        with terminal.progress(f"tabling {study.sheet.name}") as done:
            report = Reporter(done, lambda warning: terminal.warn([warning]), terminal.complain)
            faults = [] if check is None else list(check([rows.info(sample) for sample in rows.samples]))
            if faults:
                raise RowErrors([*rows.faults, *map(rows.fault, faults)])
            made = make_table(rows, analysis, study.settings.data, report, reading.decimal)
    except RowErrors as faults:
        for error in faults.errors:
            terminal.complain(error)
        raise typer.Exit(2) from None
    for method in study.normalise or ():
        terminal.warn(made.normalise(method))
    return made

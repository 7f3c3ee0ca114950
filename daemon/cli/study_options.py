"""The flags that every study command shares. A command under `with_study` gets them all as one `StudyInput`."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer
from typer import Option

from . import options as o

if TYPE_CHECKING:
    from ...drivers import ReadOptions
    from ...processing import Analysis
    from ...processing.study.table import Check, StudyTable
    from ..settings import Settings
    from ..study.samples import Study
    from ..study.table import FeatureTable
    from ..study.work import Means

Sheet = Annotated[Path, typer.Argument(metavar="STUDY.csv", help="A CSV or xlsx with a row for each sample.")]
Normalise = Annotated[
    list[str] | None,
    Option(
        "--normalise",
        "--normalize",
        metavar="standards|rip|pqn|log",
        help="Several are given with commas, such as pqn,log. The default is not to.",
    ),
]
Standard = Annotated[
    list[str] | None,
    Option(metavar="FEATURE", help="For --normalise standards: a column's label or name. Give it for each."),
]
Jobs = Annotated[
    int | None, Option("--jobs", "-j", metavar="N", min=1, help="Samples at a time. The default is one a core.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Process the samples on this Dask cluster.")]
NoCache = Annotated[bool, Option("--no-cache", help="Process every sample afresh, and keep nothing.")]
FileTable = Annotated[str | None, Option("--table", metavar="NAME", help=get_args(o.Table)[1].help)]


@dataclass
class StudyInput:
    """Each field that can be given is a flag."""

    sheet: Sheet
    normalise: Normalise = None
    internal_standard: Standard = None
    method: o.Method = None
    tracer: o.Tracer = None
    library: o.Library = None
    ladder: o.Ladder = None
    jobs: Jobs = None
    scheduler: Scheduler = None
    no_cache: NoCache = False
    data: o.Data = None
    config: o.Config = None
    kind: o.Kind = None
    masses: o.Masses = None
    mass_width: o.MassWidth = None
    time_column: o.TimeColumn = None
    time_unit: o.TimeUnit = None
    decimal: o.Decimal = None
    encoding: o.Encoding = None
    file_table: FileTable = None
    phase: o.Phase = None
    drift_step_ms: o.DriftStep = None
    retention_step_s: o.RetentionStep = None
    transpose: o.Transpose = False
    incomplete: bool = field(default=False, init=False)  # whether a sample had to be left out of a table
    said: set[str] = field(default_factory=set, init=False)  # so that several tables give a warning once

    @cached_property
    def settings(self) -> "Settings":
        from ..settings import load_settings

        return load_settings(self.config, data=self.data, library=self.library, ladder=self.ladder)

    @cached_property
    def analysis(self) -> "Analysis":
        return self.settings.analysis.choosing(self.method, self.tracer)

    @cached_property
    def methods(self) -> tuple[str, ...]:
        """Those of `--normalise`, checked and in the order that they are applied."""
        from ...processing.study.normalising import parse_methods

        return parse_methods(self.normalise, self.internal_standard)

    @cached_property
    def means(self) -> "Means":
        from ..study.cache import default_folder
        from ..study.work import Means

        cache = None if self.no_cache else default_folder()
        return Means(data=self.settings.data, jobs=self.jobs, scheduler=self.scheduler, cache=cache)

    @cached_property
    def reading(self) -> "ReadOptions":
        from ...drivers import ReadOptions

        flags = {name: getattr(self, name) for name in ReadOptions.__struct_fields__}
        return o.read_options(**flags | {"table": self.file_table})

    @cached_property
    def rows(self) -> "Study":
        """The sheet as it was read."""
        from ..study.samples import read_study
        from .terminal import warn

        study = read_study(self.sheet, self.reading)
        warn(study.warnings)
        return study

    def table(self, check: "Check | None" = None, *, method: str | None = None) -> "StudyTable":
        """The table of a sheet of any form. `method` is a breath selection, in place of that of `--method`.

        What `check` finds is reported by row with the sheet's other faults, before any work, and ends the command.
        A sample that then proves unreadable is reported and left out, and so are those that `check` faults without it.
        """
        return self.made(check, self.analysis.choosing(method)).table

    def table_if_any(self, check: "Check | None", method: str) -> "StudyTable | None":
        """Like `table`, but a trace in which the method finds no breath is left out in silence.

        None if too few samples remain.
        """
        from ..study.tabling import NoSamplesError
        from .study_progress import tabled

        try:
            return tabled(self, check, self.analysis.choosing(method), trying=True).table
        except NoSamplesError:
            return None

    def made(self, check: "Check | None", analysis: "Analysis") -> "FeatureTable":
        """The table, with what is needed to write and draw it."""
        from .study_progress import tabled

        return tabled(self, check, analysis)


def with_study(command: Callable[..., None], without: Collection[str] = ()) -> Callable[..., None]:
    """For a command whose first parameter is a `StudyInput`. It ends with status 2 if a sample was left out.

    `without` are the fields that are not among its flags.
    """
    sheet, *shared = (each for each in inspect.signature(StudyInput).parameters.values() if each.name not in without)
    _, *own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (sheet, *own, *shared)]

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        study = StudyInput(**{each.name: flags.pop(each.name) for each in (sheet, *shared)})
        command(study, **flags)
        if study.incomplete:
            raise typer.Exit(2)

    run.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportAttributeAccessIssue]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run

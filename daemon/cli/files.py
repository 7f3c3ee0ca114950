"""`analyze` and `inspect`: files without a daemon."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from . import options as o

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)]


def analyze(
    files: Files,
    kind: o.Kind = None,
    method: o.Method = None,
    tracer: o.Tracer = None,
    background: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Score against this recording of air, not the air between breaths."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Draw the traces with their breaths.")] = None,
    json: o.Json = False,
    trace: Annotated[bool, typer.Option("--trace", help="With --json, print the waveform too.")] = False,
    config: o.Config = None,
    masses: o.Masses = None,
    mass_width: o.MassWidth = None,
    time_column: o.TimeColumn = None,
    time_unit: o.TimeUnit = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Find and score the breaths in files, as the daemon would."""
    from ..settings import load_settings
    from .analysis import Analyzer

    reading = o.read_options(kind, masses, mass_width, time_column, time_unit, decimal, encoding)
    analysis = load_settings(config).analysis.choosing(method, tracer)
    analyzer = Analyzer(analysis, reading, background, plot, json=json, traces=trace, name_files=len(files) > 1)
    _for_each(files, analyzer.analyze, analyzer.finish)


def inspect(
    files: Files,
    json: o.Json = False,
    kind: o.Kind = None,
    masses: o.Masses = None,
    mass_width: o.MassWidth = None,
    time_column: o.TimeColumn = None,
    time_unit: o.TimeUnit = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Say what was read from a file."""
    from .inspection import inspect_file

    reading = o.read_options(kind, masses, mass_width, time_column, time_unit, decimal, encoding)
    _for_each(files, lambda path: inspect_file(path, reading, json=json, name_file=len(files) > 1))


def _for_each(files: list[Path], work: Callable[[Path], None], finish: Callable[[], None] = lambda: None) -> None:
    """A file that cannot be read is reported, and the others are still done."""
    from ...records import InputError
    from .terminal import complain

    failed = False
    for path in files:
        try:
            work(path)
        except InputError as error:
            complain(error)
            failed = True
    finish()
    if failed:
        raise typer.Exit(2)

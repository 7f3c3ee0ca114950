"""`analyze`, `inspect` and `identify`: files without a daemon."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options as o

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)]


def analyze(
    files: Files,
    kind: o.Kind = None,
    method: o.Method = None,
    tracer: o.Tracer = None,
    library: o.Library = None,
    ladder: o.Ladder = None,
    model: o.Models = None,
    rip_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="The RIP's drift time, for a GC-IMS run that does not show it.")
    ] = None,
    role: Annotated[str, typer.Option(metavar="NAME", help="breath, background, blank or ladder.")] = "breath",
    background: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score against this recording of air, or this background run.")
    ] = None,
    co2: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Let this capnogram, on the same clock, pick the scans.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Draw each file with what was found in it.")] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="S[,MS]", help="The retention time, and drift time, whose spectrum the plot shows."),
    ] = None,
    json: o.Json = False,
    trace: Annotated[bool, typer.Option("--trace", help="With --json, print the waveform or heat map too.")] = False,
    config: o.Config = None,
    masses: o.Masses = None,
    mass_width: o.MassWidth = None,
    time_column: o.TimeColumn = None,
    time_unit: o.TimeUnit = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    table: o.Table = None,
    phase: o.Phase = None,
    drift_step_ms: o.DriftStep = None,
    retention_step_s: o.RetentionStep = None,
    transpose: o.Transpose = False,
) -> None:
    """Find the breaths, peaks or components in files, as the daemon would."""
    import math

    from msgspec.structs import asdict, replace

    from ...processing import ImsSettings, Setup
    from ...records import InputError
    from ..models import as_texts, load_models
    from ..settings import load_settings
    from .analysis import Analyzer, Output

    reading = o.read_options(
        kind,
        masses,
        mass_width=mass_width,
        time_column=time_column,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
        table=table,
        phase=phase,
        drift_step_ms=drift_step_ms,
        retention_step_s=retention_step_s,
        transpose=transpose,
    )
    settings = load_settings(config, library=library, ladder=ladder, models=model or None)
    analysis = settings.analysis.choosing(method, tracer)
    if rip_ms is not None:
        fields: dict[str, Any] = asdict(analysis.ims) | {"rip_ms": rip_ms}
        analysis = replace(analysis, ims=ImsSettings(**fields))  # `replace` alone would not check it
    if role == "standard":
        raise InputError("a standard belongs to a series; replay it to the daemon with --role standard --ppb ...")
    plan = o.recording_plan(role, None, background=background and background.name)
    place = () if at is None else tuple(o.number("--at", part) for part in at.split(",", 1))
    if place and (plot is None or not all(map(math.isfinite, place))):
        raise InputError("--at needs --plot, and one or two numbers such as 63.2,9.27")
    if plot is not None:
        from .plot import check_destination

        check_destination(plot, len(files))
    output = Output(json=json, views=trace, name_files=len(files) > 1, plot=plot, at=place)
    setup = Setup(analysis=analysis, role=plan.role, models=as_texts(load_models(settings.models)))
    analyzer = Analyzer(setup, reading, output, settings.library, settings.ladder)
    if library or ladder:  # a fault in either is told once, and not for each file
        _ = analyzer.library, analyzer.ladder
    if background is not None:
        analyzer.use_background(background)
    if co2 is not None:
        if len(files) > 1:
            raise InputError("--co2 belongs to one spectrometer's file, and several are given")
        analyzer.use_co2(co2)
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
    table: o.Table = None,
    phase: o.Phase = None,
    drift_step_ms: o.DriftStep = None,
    retention_step_s: o.RetentionStep = None,
    transpose: o.Transpose = False,
) -> None:
    """Say what was read from a file."""
    from .inspection import inspect_file

    reading = o.read_options(
        kind,
        masses,
        mass_width=mass_width,
        time_column=time_column,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
        table=table,
        phase=phase,
        drift_step_ms=drift_step_ms,
        retention_step_s=retention_step_s,
        transpose=transpose,
    )
    _for_each(files, lambda path: inspect_file(path, reading, json=json, name_file=len(files) > 1))


def identify(
    queries: Annotated[Path, typer.Argument(metavar="QUERIES", help="Spectra, a peak list or a GC-MS run.")],
    library: o.Library = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="How many hits for each query.")] = 5,
    json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Search a library for mass spectra."""
    from ...records import InputError
    from ..settings import load_settings
    from .identification import identify_file

    settings = load_settings(config, library=library)
    if settings.library is None:
        raise InputError("name a library with --library FILE; breathd comes with none")
    identify_file(queries, settings.library, top, settings.analysis.gcms, json=json)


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

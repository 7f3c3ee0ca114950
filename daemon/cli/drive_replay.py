"""`replay`: a file as one recording."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from . import options as o
from .access import Key, keep_private
from .drive_process import endpoint


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    instrument: o.Instrument,
    speed: o.Speed = "1",
    connect: o.Connect = None,
    key: Key = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with the last replay of this file on this instrument.")
    ] = False,
    subject: o.Subject = None,
    role: o.Role = "breath",
    pair: o.Pair = None,
    series: o.Series = None,
    note: o.Note = None,
    background: o.Background = None,
    ppb: o.Ppb = None,
    method: o.Method = None,
    tracer: o.Tracer = None,
    json: o.Json = False,
    spool: o.Spool = None,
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
    """Stream a file to the daemon as one recording."""
    from ...drivers import open_trace
    from ...drivers.formats.gcms import recognise, run_file
    from ...drivers.link.replay import BytesReplay, Replay
    from ...drivers.link.spool import default_folder
    from ...drivers.runs.names import claimed_kind
    from ...drivers.runs.run import check_gcms
    from ..gcms_files import gcms_content
    from .terminal import print_json, progress, say, show, start_logging, warn

    columns = {"time_column": time_column, "time_unit": time_unit, "decimal": decimal, "encoding": encoding}
    axes = {"drift_step_ms": drift_step_ms, "retention_step_s": retention_step_s, "transpose": transpose}
    reading = o.read_options(kind, masses, mass_width=mass_width, table=table, phase=phase, **columns, **axes)
    texts = {"subject": subject, "note": note, "series": series, "pair": pair, "source": file.absolute().name}
    plan = o.recording_plan(role, ppb, background=background, method=method, tracer=tracer, **texts)
    called = file.name if sys.stderr.isatty() else "the file"  # its name may be a subject's, and this a log
    pace, address = o.speed_of(speed), endpoint(connect, key)
    if gcms_content(file, reading.kind) or (kind is None and claimed_kind(file) == "gcms" and not recognise(file)):
        warnings = check_gcms(file).warnings
        stream, cut = BytesReplay(run_file(file), instrument, plan), None
    else:
        trace = open_trace(file, reading)
        with progress(f"checking {called}") as done:
            stream = Replay(trace, instrument, plan, pace, done)
        warnings, cut = trace.warnings, trace.incomplete
    warn(warnings)
    keep_private()
    start_logging()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress(f"replaying {called}") as done:
            ack = stream.run(address, spool or default_folder(), resume, done)
    except KeyboardInterrupt:
        say("stopped; the same command with --resume goes on with this recording")
        raise typer.Exit(130) from None
    warn([ack.error] if ack.error and ack.error != cut else [])
    if json:
        print_json({"kind": "replay", "instrument": instrument, "recording": ack.recording, "scans": ack.scans})
    else:
        stored = "the run is" if isinstance(stream, BytesReplay) else f"{ack.scans} scans are"
        show(f"{stored} stored, and recording {ack.recording} of {instrument} is closed")

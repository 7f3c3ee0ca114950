"""`drive` and `replay`: the commands that send scans."""

import contextlib
import math
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from . import options as o

drivers = typer.Typer(help="Run one instrument's driver.", no_args_is_help=True, rich_markup_mode=None)

Supervised = Annotated[bool, Option("--supervised", hidden=True, help="Stop when standard input closes.")]


@drivers.callback()
def _group() -> None:
    """Keeps `drive` a group of commands while there is one driver."""


@drivers.command("cms-sim")
def cms_sim(
    instrument: o.Instrument,
    connect: o.Connect = None,
    spool: o.Spool = None,
    scenario: Annotated[str, Option(metavar="NAME", help="The case to simulate; a wrong name lists them.")] = "rest",
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same scans.")] = 0,
    rate: Annotated[float | None, Option(metavar="N", help="Breaths a minute, if not the scenario's.")] = None,
    scan_s: Annotated[float | None, Option(metavar="N", help="Seconds a scan, if not the scenario's.")] = None,
    seconds: Annotated[float | None, Option(metavar="N", min=0, help="End the stream after this much of it.")] = None,
    speed: o.Speed = "1",
    truth: Annotated[Path | None, Option(metavar="CSV", help="Write the true exhalations here.")] = None,
    supervised: Supervised = False,
) -> None:
    """A simulated compact mass spectrometer, m/z 30 to 300."""
    stop = _stop_signal(supervised)
    from msgspec.structs import asdict

    from ...drivers import SCENARIOS, CmsSettings, CmsSimulator, Link
    from ...drivers.simulate import drive_simulator
    from ...records import InputError
    from .terminal import start_logging

    if scenario not in SCENARIOS:
        raise InputError(f"there is no scenario {scenario!r}; there are {', '.join(SCENARIOS)}")
    chosen = {"seed": seed, "rate_per_min": rate, "scan_s": scan_s}
    settings = CmsSettings(**asdict(SCENARIOS[scenario]) | {k: v for k, v in chosen.items() if v is not None})
    simulator, pace = CmsSimulator(settings), o.speed_of(speed)
    start_logging()
    with contextlib.ExitStack() as stack:
        link = stack.enter_context(Link(instrument, simulator.description, _endpoint(connect), spool))
        try:
            table = truth and stack.enter_context(truth.open("w", newline=""))
        except OSError as error:
            raise InputError(f"{truth}: {error.strerror}") from None
        drive_simulator(simulator, link, settings.scan_s, pace, math.inf if seconds is None else seconds, stop, table)
    if supervised and stop.is_set():
        raise typer.Exit(1)  # it has not finished, so a daemon that did not ask for this starts it again


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    instrument: o.Instrument,
    speed: o.Speed = "1",
    connect: o.Connect = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with the last replay of this file on this instrument.")
    ] = False,
    subject: o.Subject = None,
    role: o.Role = "breath",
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
) -> None:
    """Stream a file to the daemon as one recording."""
    from ...drivers import open_trace
    from ...drivers.link.replay import Replay
    from ...drivers.link.spool import default_folder
    from .terminal import print_json, progress, say, show, start_logging, warn

    reading = o.read_options(kind, masses, mass_width, time_column, time_unit, decimal, encoding)
    texts = {"subject": subject, "note": note, "series": series, "source": file.name}
    plan = o.recording_plan(role, ppb, background=background, method=method, tracer=tracer, **texts)
    pace, endpoint, trace = o.speed_of(speed), _endpoint(connect), open_trace(file, reading)
    with progress(f"checking {file.name}") as done:
        stream = Replay(trace, instrument, plan, pace, done)
    warn(trace.warnings)
    start_logging()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress(f"replaying {file.name}") as done:
            ack = stream.run(endpoint, spool or default_folder(), resume, done)
    except KeyboardInterrupt:
        say("stopped; the same command with --resume goes on with this recording")
        raise typer.Exit(130) from None
    warn([ack.error] if ack.error else [])
    if json:
        print_json({"kind": "replay", "instrument": instrument, "recording": ack.recording, "scans": ack.scans})
    else:
        show(f"{ack.scans} scans are stored, and recording {ack.recording} of {instrument} is closed")


def _endpoint(connect: str | None) -> str:
    from ..addresses import LOOPBACK
    from ..settings import load_settings

    return connect or f"tcp://{LOOPBACK}:{load_settings().zmq_port}"


def _stop_signal(supervised: bool) -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # From a thread, since the code that a signal interrupts may hold the event's own lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())

    def watch_input() -> None:
        while os.read(sys.stdin.fileno(), 4096):
            pass
        stop.set()

    if supervised:
        threading.Thread(target=watch_input, daemon=True).start()
    return stop

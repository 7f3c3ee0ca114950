"""`drive folder` and `drive run-complete`: the drivers of instruments that write a file for each run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from . import options as o
from .access import Key, keep_private
from .drive_process import Supervised, endpoint, leave, stop_signal

if TYPE_CHECKING:
    from ...drivers.runs.labels import Labels

Sheet = Annotated[Path | None, Option(metavar="FILE", help="A sequence sheet, CSV or xlsx, with a row for each run.")]
Pattern = Annotated[str | None, Option(help="What a run's file name says, such as {subject}_{pair}_{role}.")]
Role = Annotated[
    str | None,
    Option(metavar="NAME", help="breath, background, blank, standard or ladder, where no sheet or pattern says."),
]
Kind = Annotated[str | None, Option(metavar="ims|gcms", help="What the runs are, if not detected.")]


def folder(
    path: Annotated[Path, Argument(metavar="DIR", show_default=False)],
    instrument: o.Instrument,
    connect: o.Connect = None,
    key: Key = None,
    spool: o.Spool = None,
    sheet: Sheet = None,
    pattern: Pattern = None,
    role: Role = None,
    series: o.Series = None,
    poll: Annotated[bool, Option("--poll", help="Look every second, as a network share needs.")] = False,
    only: Annotated[
        list[str] | None, Option(metavar="WILDCARD", help="Take just these files, and report those that are not runs.")
    ] = None,
    ignore: Annotated[list[str] | None, Option(metavar="WILDCARD", help="Pass over these files and folders.")] = None,
    settle: Annotated[float, Option(metavar="S", help="How long a file must hold still before it is read.")] = 2.0,
    patience: Annotated[float, Option(metavar="S", help="And before one that cannot be read is reported.")] = 10.0,
    stall: Annotated[float, Option(metavar="S", help="And before a .mea that is not finished is given up.")] = 30.0,
    kind: Kind = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    drift_step_ms: o.DriftStep = None,
    retention_step_s: o.RetentionStep = None,
    transpose: o.Transpose = False,
    supervised: Supervised = False,
) -> None:
    """Watch a folder for GC-IMS and GC-MS runs, and send each one once."""
    stop = stop_signal(supervised)
    from ...drivers.link.beacon import Beacon
    from ...drivers.link.spool import default_folder
    from ...drivers.runs.folder import Selection
    from ...drivers.runs.queue import Timing
    from ...drivers.runs.watcher import Watcher
    from ...records import InputError
    from .terminal import start_logging

    axes = {"drift_step_ms": drift_step_ms, "retention_step_s": retention_step_s, "transpose": transpose}
    reading = o.read_options(kind, decimal=decimal, encoding=encoding, **axes)
    timing = Timing(settle_s=settle, patience_s=patience, stall_s=stall)
    labels = _labels(role, None, sheet, pattern, series=series)
    if labels.fault is not None:
        raise labels.fault
    if not poll and not path.is_dir():
        cause = "this is not a folder" if path.exists() else "there is no such folder; --poll would wait for it"
        raise InputError(f"{path}: {cause}")
    spool = (spool or default_folder()).resolve()
    selection = Selection(path.resolve(), tuple(only or ()), tuple(ignore or ()), spool / f"{instrument}.runs")
    address = endpoint(connect, key)
    watcher = Watcher(selection, instrument, address, spool, labels, reading, timing, stop)
    keep_private()
    start_logging(instrument if supervised else None)
    with Beacon(instrument, address, reading.kind) as beacon:
        watcher.run(poll, beacon.report)
    leave(supervised, stop)


def run_complete(
    path: Annotated[Path, Argument(metavar="PATH", help="The run's file or .D folder.", show_default=False)],
    instrument: o.Instrument,
    connect: o.Connect = None,
    key: Key = None,
    spool: o.Spool = None,
    wait: Annotated[float, Option(metavar="S", help="How long to try, before the run is left in the spool.")] = 10.0,
    sheet: Sheet = None,
    pattern: Pattern = None,
    role: Role = None,
    subject: o.Subject = None,
    pair: o.Pair = None,
    series: o.Series = None,
    note: o.Note = None,
    background: o.Background = None,
    ppb: o.Ppb = None,
    json: o.Json = False,
    kind: Kind = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    drift_step_ms: o.DriftStep = None,
    retention_step_s: o.RetentionStep = None,
    transpose: o.Transpose = False,
) -> None:
    """Send a run that has just ended. For an instrument's post-run macro."""
    from dataclasses import asdict

    from ...drivers.link.spool import default_folder
    from ...drivers.runs.announce import announce
    from .terminal import print_json, show, start_logging, warn

    axes = {"drift_step_ms": drift_step_ms, "retention_step_s": retention_step_s, "transpose": transpose}
    reading = o.read_options(kind, decimal=decimal, encoding=encoding, **axes)
    labels = _labels(
        role, ppb, sheet, pattern, subject=subject, pair=pair, series=series, note=note, background=background
    )
    warn([str(labels.fault)] if labels.fault else [])
    keep_private()
    start_logging()
    spool = spool or default_folder()
    sent = announce(path, instrument, labels, endpoint(connect, key), spool, wait, reading)
    warn([f"{path}: {sent.error}"] if sent.error else [])
    if not sent.delivered:
        warn([f"the run is not delivered yet; it waits in {spool} for the next call, or for a watcher"])
    if json:
        print_json({"kind": "run-complete", "instrument": instrument, **asdict(sent)})
    elif sent.repeat:
        show(f"the run is recording {sent.recording} of {instrument} already, and keeps the labels that it had")
    elif sent.delivered:
        show(f"the run is stored as recording {sent.recording} of {instrument}")


def _labels(
    role: str | None, ppb: list[str] | None, sheet: Path | None, pattern: str | None, **texts: str | None
) -> "Labels":
    from ...drivers.runs.labels import Labels

    return Labels(o.recording_plan(role or "breath", ppb, **texts), role is not None, sheet, pattern)

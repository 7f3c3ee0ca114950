"""The simulated instruments of `drive`."""

import contextlib
import math
from pathlib import Path
from typing import Annotated

from typer import Option

from . import options as o
from .access import Key
from .drive_process import SpoolLimit, Supervised, endpoint, leave, stop_signal

Instrument = Annotated[str | None, Option(metavar="ID", help="The instrument's name. Not needed with --write.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same runs.")]
Runs = Annotated[int | None, Option(metavar="N", min=0, help="Stop after this many runs.")]
Write = Annotated[Path | None, Option(metavar="DIR", help="Write the runs here with their sheet, and send nothing.")]


def cms_sim(
    instrument: o.Instrument,
    connect: o.Connect = None,
    key: Key = None,
    spool: o.Spool = None,
    spool_limit_mb: SpoolLimit = None,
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
    stop = stop_signal(supervised)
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
    start_logging(instrument if supervised else None)
    with contextlib.ExitStack() as stack:
        link = Link(instrument, simulator.description, endpoint(connect, key), spool, spool_limit_mb=spool_limit_mb)
        stack.enter_context(link)
        try:
            table = truth and stack.enter_context(truth.open("w", newline=""))
        except OSError as error:
            raise InputError(f"{truth}: {error.strerror}") from None
        drive_simulator(simulator, link, settings.scan_s, pace, math.inf if seconds is None else seconds, stop, table)
    leave(supervised, stop)


def ims_sim(
    instrument: Instrument = None,
    connect: o.Connect = None,
    key: Key = None,
    spool: o.Spool = None,
    spool_limit_mb: SpoolLimit = None,
    scenario: Annotated[str, Option(metavar="NAME", help="The case to simulate; a wrong name lists them.")] = "short",
    seed: Seed = 0,
    runs: Runs = None,
    speed: o.Speed = "2",  # so that the first run, a background, shows a peak within 6 s
    series: o.Series = None,
    write: Write = None,
    supervised: Supervised = False,
) -> None:
    """A simulated GC-IMS: a background and a breath, over and over."""
    stop = stop_signal(supervised)
    from msgspec.structs import replace

    from ...drivers import Link
    from ...drivers.link.beacon import Beacon
    from ...drivers.runs.simulated import send_ims, write_ims
    from ...drivers.simulators.ims import IMS_SCENARIOS
    from ...records import InputError
    from .terminal import start_logging

    if scenario not in IMS_SCENARIOS:
        raise InputError(f"there is no scenario {scenario!r}; there are {', '.join(IMS_SCENARIOS)}")
    settings, pace = replace(IMS_SCENARIOS[scenario], seed=seed), o.speed_of(speed)
    start_logging(instrument if supervised else None)
    if write is not None:
        write_ims(settings, write, _bounded(runs, math.isinf(pace)), pace, stop)
    else:
        name, address = _named(instrument), endpoint(connect, key)
        with Beacon(name, address, "ims", "simulated"):
            send_ims(
                settings,
                lambda described, plan: Link(name, described, address, spool, plan, spool_limit_mb=spool_limit_mb),
                series,
                runs,
                pace,
                stop,
            )
    leave(supervised, stop)


def gcms_sim(
    instrument: Instrument = None,
    connect: o.Connect = None,
    key: Key = None,
    spool: Annotated[Path | None, Option(hidden=True, help="The supervisor gives every driver one.")] = None,
    seed: Seed = 0,
    runs: Runs = None,
    every: Annotated[float, Option(metavar="S", help="Seconds from one run to the next.")] = 10.0,
    series: o.Series = None,
    write: Write = None,
    supervised: Supervised = False,
) -> None:
    """A simulated TD-GC-MS: a ladder and a blank, then a background and a breath, over and over."""
    stop = stop_signal(supervised)
    from ...drivers.link.beacon import Beacon
    from ...drivers.runs.simulated import send_gcms, write_gcms
    from ...drivers.simulators.gcms import GcmsSimSettings
    from ...records import InputError
    from .terminal import start_logging

    if not 0 <= every <= 86_400:
        raise InputError(f"--every is {every}, and must be from 0 to 86400 seconds")
    settings = GcmsSimSettings(seed=seed)
    start_logging(instrument if supervised else None)
    if write is not None:
        write_gcms(settings, write, _bounded(runs, every == 0), every, stop)
    else:
        name, address = _named(instrument), endpoint(connect, key)
        with Beacon(name, address, "gcms", "simulated"):
            send_gcms(settings, name, address, series, runs, every, stop)
    leave(supervised, stop)


def _named(instrument: str | None) -> str:
    from ...records import InputError

    if instrument is None:
        raise InputError("name the instrument with --instrument ID, or a folder to write into with --write DIR")
    return instrument


def _bounded(runs: int | None, unpaced: bool) -> int | None:
    from ...records import InputError

    if runs is None and unpaced:
        raise InputError("--write with no pace would fill the disk; give --runs")
    return runs

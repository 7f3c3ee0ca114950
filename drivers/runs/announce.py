"""A run that someone says is complete: an instrument's post-run macro, or a program."""

import contextlib
import math
import os
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from ...records import InputError
from ...records.recordings import RecordingPlan
from ..formats import ReadOptions
from ..formats.gcms import run_file
from ..formats.source import cause_of
from ..link.key import keyed
from ..link.sender import DEFAULT_ENDPOINT, now_ms
from ..link.spool import default_folder
from .courier import Courier
from .folder import absolute, stamp_of
from .labels import LabelError, Labels
from .names import encodable
from .run import Run, check_kind, copy_run, examine, identity_of, kind_of
from .tickets import Delivery, Ticket, Tickets

FLUSH_S = 1.0  # a macro may be called while the last of the file is being written


@dataclass(frozen=True, slots=True)
class SentRun:
    """What became of a run."""

    delivered: bool  # if not, it waits in the spool
    recording: str | None = None
    repeat: bool = False  # the daemon had it already, under whatever plan it was given then
    error: str | None = None  # what is wrong with a run that was recorded all the same


class _DoneWaitingError(Exception):
    pass


def send_run(
    path: str | Path,
    instrument: str,
    plan: RecordingPlan | None = None,
    connect: str = DEFAULT_ENDPOINT,
    spool: str | Path | None = None,
    wait_s: float = 10.0,
    options: ReadOptions | None = None,
    key: str | Path | None = None,
) -> SentRun:
    """Sends a complete GC-MS or GC-IMS run, unless the daemon has it. Raises InputError for a bad one.

    After `wait_s` it leaves the run in the spool, for the next call or a watcher with that spool and instrument.
    `key` is the driver's key file, for a daemon that has keys.
    """
    folder = default_folder() if spool is None else Path(spool)
    labels = Labels(plan or RecordingPlan())
    return announce(Path(path), instrument, labels, keyed(connect, key), folder, wait_s, options or ReadOptions())


def announce(
    path: Path, instrument: str, labels: Labels, connect: str, spool: Path, wait_s: float, options: ReadOptions
) -> SentRun:
    if not wait_s >= 0:
        raise InputError(f"the wait is {wait_s} s, and must be zero or more")
    check_kind(options)
    deadline_s, delivery = math.inf, None

    def pause() -> None:
        under_way = time.monotonic() - courier.advanced_s < FLUSH_S  # a run left half sent would stay open
        if (time.monotonic() >= deadline_s and not under_way) or (delivery is None and not tickets.is_waiting(place)):
            raise _DoneWaitingError  # the time is up, or another process has delivered the run

    courier = Courier(instrument, connect, spool, pause)
    tickets = Tickets(courier)
    place = tickets.reserve()
    try:
        ticket, run = _prepare(absolute(path), place / "run", labels, options, wait_s)
        tickets.issue(place, ticket)
    except BaseException:
        shutil.rmtree(place, ignore_errors=True)
        raise
    deadline_s = time.monotonic() + wait_s
    with contextlib.suppress(_DoneWaitingError):
        pause()
        with courier.turn():
            for other, its_ticket in tickets.waiting().items():
                if other <= place and time.monotonic() < deadline_s:
                    tickets.deliver(other, its_ticket, run if other == place else None)
    if (delivery := tickets.collect(place)) and run and not delivery.refused and delivery.receipt.recording:
        with contextlib.suppress(_DoneWaitingError):
            delivery = Delivery(courier.outcome(delivery.receipt, run.description), refused=False)
    if fault := ticket.fault or (delivery and delivery.refused and delivery.receipt.error):
        raise InputError(f"{path}: {fault}")
    if delivery is None:
        return SentRun(delivered=False, error=run and run.cut)
    return SentRun(True, delivery.receipt.recording, delivery.receipt.repeat, delivery.receipt.error)


def _prepare(path: Path, copy: Path, labels: Labels, options: ReadOptions, wait_s: float) -> tuple[Ticket, Run | None]:
    name, started_s = encodable(path.name), time.monotonic()
    while True:
        stamp, kind = stamp_of(path), kind_of(path, options, insist=True)
        assert kind is not None
        run, plan, ended_ms, fault = None, RecordingPlan(source=name), now_ms(), None
        try:
            ended_ms = copy_run(run_file(path), copy)
            run = examine(copy, kind, options, ended_ms)
        except InputError as error:
            fault = cause_of(error)
        if run is None or run.cut or run.doubtful_end:
            time.sleep(min(FLUSH_S, wait_s))
        if stamp_of(path) == stamp or time.monotonic() - started_s > wait_s:
            break
    try:
        plan = labels.plan(name, encodable(path.parent.name))
    except LabelError as error:
        fault = fault or str(error)
    ticket = Ticket(
        path=os.fsencode(path),
        kind=kind,
        plan=plan,
        options=options,
        ended_ms=ended_ms,
        made_ms=now_ms(),
        identity=identity_of(copy, stamp),
        fault=fault,
    )
    return ticket, run

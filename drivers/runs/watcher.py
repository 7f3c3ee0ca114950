"""The driver of a folder that an instrument writes its runs into. Its log names no file and no subject."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

from ..formats import ReadOptions
from ..link.sender import RefusedError
from .courier import Courier
from .folder import Listing, Lookout, Selection, stamp_of
from .growing import GrowingMea, RewrittenError
from .intake import Intake
from .labels import LabelError, Labels
from .queue import Entry, Queue, Timing, Turn
from .run import check_kind, wall_ms
from .tickets import Tickets

log = logging.getLogger(__name__)

IDLE_S = 0.2
LOOK_S = 0.1  # between looks at a growing file or over the whole queue, however quickly the daemon answers


class _StoppedError(Exception):
    pass


class Watcher:
    def __init__(
        self,
        selection: Selection,
        instrument: str,
        connect: str,
        spool: Path,
        labels: Labels,
        options: ReadOptions,
        timing: Timing,
        stop: threading.Event,
    ) -> None:
        check_kind(options)
        self._labels, self._options, self._stop = labels, options, stop
        self._courier = Courier(instrument, connect, spool, self._pause)
        self._tickets, self._queue = Tickets(self._courier), Queue(timing)
        self._intake = Intake(selection, self._courier, self._queue, labels, options)
        self._lookout = Lookout(selection)
        self._listing: Listing | None = None
        self._looked_s = 0.0
        self._complaint: str | None = None
        self._present_s = time.monotonic()  # when the unfinished run's file was last there

    def run(self, poll: bool, report: Callable[[str | None], None] = lambda _: None) -> None:
        """Until `stop` is set. `report` hears what keeps runs from being sent, or None."""
        log.info("watching for runs of %s", self._courier.instrument)
        with self._lookout.looking(poll), contextlib.suppress(_StoppedError):
            while True:
                self._pause()
                report(self._hindrance())
                try:
                    if not self._step():
                        self._stop.wait(IDLE_S)
                except OSError as error:
                    self._complain(f"a run cannot be brought into the spool just now: {error.strerror}")
                    self._stop.wait(self._queue.timing.settle_s)
                except RefusedError as error:  # even of a report, as by a daemon that is too old for runs
                    self._complain(str(error))
                    self._stop.wait(self._queue.timing.patience_s)

    def _hindrance(self) -> str | None:
        if not self._lookout.reachable:
            return "the watched folder cannot be read"
        return None if self._labels.fault is None else "the sequence sheet cannot be read"

    def _pause(self) -> None:
        if self._stop.is_set():
            raise _StoppedError
        if (listing := self._lookout.latest) is not None and listing is not self._listing:
            if self._listing is None:  # what is there already has waited for us
                self._courier.outage_s = max(self._courier.outage_s, listing.at_s)
            self._listing = listing
            self._queue.observe(listing.stamps, listing.at_s)
        if (now_s := time.monotonic()) - self._looked_s >= LOOK_S:
            self._looked_s = now_s
            if self._queue.overdue(now_s):
                self._lookout.look_soon()

    def _step(self) -> bool:
        """Does one thing, if there is one to do."""
        if self._labels.refresh():
            self._queue.release_held()
            self._complaint = None
            return False  # it may be half saved, and will then have changed again by the next step
        if self._labels.fault is not None:
            self._complain("the sequence sheet cannot be read just now, so runs are held back")
        if self._listing is None and time.monotonic() - self._present_s < self._queue.timing.settle_s:
            return False  # a ticket would abandon an unfinished run whose file has not been listed yet
        tickets = self._tickets.waiting(self._queue.first if self._is_resuming() else None)
        if tickets:
            self._deliver(next(iter(tickets)))
        elif turn := self._queue.next():
            self._work(turn)
        else:
            return False
        return True

    def _is_resuming(self) -> bool:
        """Whether a run that the daemon has a part of can go on. One whose file stays away is ended."""
        unfinished = self._courier.ledger.unfinished()
        self._queue.first = unfinished and Path(os.fsdecode(unfinished.path))
        if unfinished is None or self._queue.is_pending(self._queue.first):
            self._present_s = time.monotonic()
            return unfinished is not None
        if time.monotonic() - self._present_s > self._queue.timing.unfinished_s(another_waits=False):
            with self._courier.turn():
                self._courier.abandon()
        return False

    def _deliver(self, place: Path) -> None:
        with self._courier.turn():
            if ticket := self._tickets.waiting().get(place):  # unless another process was quicker
                delivery = self._tickets.deliver(place, ticket)
                self._intake.tell(delivery.receipt, delivery.refused)

    def _work(self, turn: Turn) -> None:
        try:
            with self._courier.turn() as copy:
                if turn.follow:
                    self._follow(turn.entry)
                else:
                    self._intake.take(turn.entry, copy)
        except _StoppedError:
            raise
        except (OSError, RefusedError):
            self._queue.try_later(turn.entry)
            raise
        except Exception as error:  # its text and traceback could name the file
            self._complain(f"a file is put off after a fault in breathd ({type(error).__name__})")
            self._queue.try_later(turn.entry)

    def _follow(self, entry: Entry) -> None:
        """Sends a .mea as it grows, until it holds still. It is then taken like any other file, which ends it."""
        entry.may_grow = False  # unless it changes
        with contextlib.suppress(RewrittenError, LabelError, RefusedError):
            plan, mea = self._intake.plan(entry), GrowingMea(entry.path)
            under_way = entry.moving or entry.path == self._queue.first or not mea.looks_whole
            if not under_way or self._options.kind == "gcms":
                return
            ended_ms = None if entry.moving else wall_ms(entry.stamp.modified_ns)
            with contextlib.closing(self._courier.follow(mea, plan, ended_ms, self._intake.is_late(entry))) as steps:
                due_s = 0.0
                for caught_up in steps:
                    if time.monotonic() < due_s:
                        continue
                    due_s = time.monotonic() + LOOK_S
                    if (stamp := stamp_of(entry.path)) is None:
                        return
                    entry = self._queue.see(entry.path, stamp, time.monotonic())
                    mea.refresh()
                    quiet_s = self._queue.quiet_s(
                        entry, mea.looks_whole, mea.counts_along, bool(self._tickets.waiting())
                    )
                    if caught_up and (entry.still_s >= quiet_s or self._tickets.waiting(entry.path)):
                        self._queue.call_ended(entry)
                        return

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning("%s", complaint)
            self._complaint = complaint

"""Follows the runs in a folder, one at a time and in order, and has each scan delivered once."""

import logging
import time
from collections import deque
from contextlib import closing
from pathlib import Path

from ...records import InputError
from ..link.outlet import Outlet
from ..link.spool import default_folder
from .attempts import THRIFT, Attempts
from .delivery import Delivery, ForgottenError
from .ledger import Ledger
from .reading import ChangedError, Folder, Found
from .run import FollowedRun
from .survey import survey

log = logging.getLogger(__name__)

POLL_S = 0.05  # between reads of the run. A share tells of no change, so polling is what works everywhere.
LOOK_S = 0.25  # between looks at the folder
HANDOVER_S = 1.0  # a run gives way to another once it has held still this long, which a rewrite in place does not take
CLOSED_S = 5.0  # and ends this long after its file says so, since a writer may close its XML after every scan
STEPS = 3  # each of these waits is also at least so many of the run's own intervals
MOST_HELD_BYTES = 2**27  # read and not yet acknowledged. Beyond it the scans wait in their files.
LEAVE_S = 2.0

NO_FOLDER = "the folder is missing or cannot be read"
UNREADABLE = "a run's file cannot be read; the driver's log says why"


def follow(outlet: Outlet, folder: Folder, idle_s: float, everything: bool = False) -> None:
    """Until `outlet.stop`. A run ends after `idle_s` without growth. `everything` takes the old runs too."""
    if not 0 < idle_s < 1e9:
        raise InputError(f"--idle is {idle_s}, and must be a number of seconds above 0")
    with closing(Ledger(Path(outlet.spool or default_folder()), outlet.instrument)) as ledger:
        Follower(outlet, folder, ledger, idle_s, everything).run()


class Follower:
    def __init__(self, outlet: Outlet, folder: Folder, ledger: Ledger, idle_s: float, everything: bool) -> None:
        self._outlet, self._folder, self._ledger = outlet, folder, ledger
        self._idle_s, self._everything = idle_s, everything
        self._started_s = time.time() - time.thread_time()  # the process has been starting for at least so long
        self._queue: deque[Delivery] = deque()  # the first is being delivered, and the last may be the current run
        self._current: FollowedRun | None = None
        self._changed_s = self._look_s = time.monotonic()  # when the current run last grew or went astray
        self._lost = self._missing = False  # the current run's file, and the folder
        self._done: set[Found] = set()
        self._put_off: set[Found] = set()  # until the current run is over
        self._followed: deque[str] = deque(maxlen=100)  # the latest streams
        self._attempts = Attempts()

    def run(self) -> None:
        try:
            while not self._outlet.stop.is_set():
                more = self._read()
                if time.monotonic() >= self._look_s:
                    more |= self._look(choosing=not more and self._has_room)
                self._deliver(0 if more else POLL_S)
            self._leave()
        finally:
            for delivery in self._queue:
                delivery.close()

    @property
    def _has_room(self) -> bool:
        return sum(delivery.run.held_bytes for delivery in self._queue) < MOST_HELD_BYTES

    def _still_for(self, seconds: float) -> bool:
        run = self._current
        # A run that has gone astray has no next scan to wait for, and one wild time must not hold a run for ever.
        steps_s = 0.0 if run is None or self._lost else min(STEPS * run.step_s, 20 * seconds)
        return time.monotonic() - self._changed_s >= max(seconds, steps_s)

    def _read(self) -> bool:
        """Whether the current run may have more at once."""
        if (run := self._current) is None or not self._has_room:
            return False
        more, lost = False, False
        try:
            more = run.read()
        except (ChangedError, OSError):
            lost = True
        except InputError as error:
            self._end()
            self._attempts.fail(run.found, error, 0.0)
            return False
        if more or (lost and not self._lost):
            self._changed_s = time.monotonic()
        self._lost = lost
        closed = run.reader.closed and (not run.reader.growing or self._still_for(HANDOVER_S if lost else CLOSED_S))
        if not more and (closed or self._still_for(self._idle_s)):
            self._end()
        return more

    def _end(self) -> None:
        if (run := self._current) is not None:
            run.end()
            self._done.update([run.read_as] if run.read_as else [])
            self._current, self._lost = None, False
            self._put_off.clear()

    def _look(self, choosing: bool) -> bool:
        """Whether a run was taken up."""
        started_s, run = time.monotonic(), self._current
        try:
            listed, self._missing = self._folder.look(run.inode if run and self._lost else None), False
        except OSError:
            listed, self._missing = [], True
        else:
            self._pass_over_old_runs(listed)
            self._done &= set(listed)
        self._look_s = time.monotonic() + max(LOOK_S, THRIFT * (time.monotonic() - started_s))
        paths = {found.path: found for found in listed}
        self._attempts.keep(paths)
        if run is not None and not self._lost:
            run.found = paths.pop(run.found.path, run.found)
        taken = False
        if choosing and (run is None or self._still_for(HANDOVER_S)):
            waiting = sorted(filter(self._is_due, paths.values()), key=lambda found: (found.modified_ns, found.path))
            taken = any(self._take_up(found) for found in waiting)
        unreadable = UNREADABLE if self._attempts.tell_faults() and self._current is None else None
        self._outlet.beacon.report(NO_FOLDER if self._missing else unreadable)
        return taken

    def _pass_over_old_runs(self, listed: list[Found]) -> None:
        """At the first look ever, all but a run that may still be going. Later, whatever is new has been missed."""
        if self._everything or self._ledger.knows(self._folder.place):
            return
        newest = max(listed, key=lambda found: found.modified_ns, default=None)
        going = newest if newest and time.time() - newest.modified_ns / 1e9 < self._idle_s else None
        earlier = (found for found in listed if found.modified_ns / 1e9 < self._started_s)
        old = [found for found in earlier if found != going and not found.named]
        self._ledger.settle(old, self._folder.place)
        if old:
            log.info("passing over %d earlier runs; --all would send them", len(old))

    def _is_due(self, found: Found) -> bool:
        if found in self._done or found in self._put_off:
            return False
        if not (self._everything or found.named) and self._ledger.is_settled(found):
            self._done.add(found)
            return False
        return self._attempts.is_due(found)

    def _take_up(self, found: Found) -> bool:
        started_s, run = time.monotonic(), self._current
        try:
            surveyed = survey(self._folder.open(found), found, self._ledger, self._outlet.stop)
            stale = surveyed.stream in self._followed and not surveyed.has_news
            if stale and surveyed.fault is not None:
                raise surveyed.fault
            reader = self._folder.open(found)
        except (InputError, OSError, ChangedError) as error:
            self._attempts.fail(found, error, time.monotonic() - started_s)
            return False
        if run is not None and run.stream == surveyed.stream:
            run.move_to(reader, found)
        elif run is not None and stale:  # such as the last run's archive, which is no reason to end this one
            self._put_off.add(found)
            return False
        else:
            self._end()
            self._current = FollowedRun(surveyed.stream, surveyed.pace, reader, found, self._ledger)
            self._queue.append(Delivery(self._current, self._outlet.instrument, self._outlet.connect))
            self._followed.append(surveyed.stream)
            self._outlet.beacon.describe(reader.description.kind, "live")
        self._changed_s, self._lost = time.monotonic(), False
        self._attempts.succeed(found)
        return True

    def _deliver(self, timeout_s: float) -> None:
        try:
            if not (self._queue and self._queue[0].step(timeout_s)):
                self._outlet.stop.wait(timeout_s)
        except ForgottenError:
            log.warning("the daemon no longer has all of this run, so it is read again from its start")
            (delivery := self._queue.popleft()).close()
            if self._current is delivery.run:
                self._end()
            self._done -= {delivery.run.read_as}
            self._followed.clear()
        if self._queue and self._queue[0].done and (found := self._queue.popleft().run.read_as):
            self._ledger.settle([found])

    def _leave(self) -> None:
        """The stream stays open, to go on when the driver is back."""
        deadline_s = time.monotonic() + LEAVE_S
        while self._queue and self._queue[0].connected and time.monotonic() < deadline_s:
            if not (self._queue[0].run.ended or self._queue[0].run.held_bytes):
                return
            self._deliver(POLL_S)

"""Puts each scan in the recording that it was acquired in, opening and closing recordings at their bounds."""

import logging

import numpy as np

from ..records import Gap, Scans
from ..records.streams import RUN_KINDS, Array
from ..storage.log import Log
from ..storage.rows import LoggedEvent, StreamRow
from .clock import Clock
from .host import Host
from .hosts import Hosts
from .journal import Journal
from .pairings import Pairings
from .plans import Plans
from .sources import Source

log = logging.getLogger(__name__)


class Recorder:
    def __init__(self, store: Log, journal: Journal, plans: Plans, clock: Clock) -> None:
        self._log, self._journal, self._plans, self._clock = store, journal, plans, clock
        self._hosts = Hosts(store, journal, clock)
        self.pairings = Pairings(store, self._hosts, clock)

    def forget(self, instrument: str | None) -> None:
        self._hosts.forget(instrument)
        self.pairings.reload(instrument)

    def add(self, source: Source, scans: Scans, time_ms: float, late: bool) -> None:
        stream = source.stream
        times_ms = time_ms + 1000 * (scans.t_s - scans.t_s[0])
        self._journal.news.counts[stream.instrument, "scan"] += len(scans)
        while len(scans):
            plan, rows = self._route(stream, times_ms)
            host = self.host(source)
            if host is not None and host.row.plan != plan:
                self.close(source, _why_passed(host), late)
                host = None
            if host is None:
                host = self._open(source, plan, float(scans.t_s[0]), float(times_ms[0]), late)
            else:
                _add_hole(host, stream, float(scans.t_s[0]), late)
            number = host.add(scans[:rows], float(times_ms[0]), late)
            self.pairings.hear(host.row, LoggedEvent(number, float(times_ms[0]), scans[:rows]), late)
            stream.hole, stream.scans = None, stream.scans + rows
            stream.last_s, stream.last_ms = float(scans.t_s[rows - 1]), float(times_ms[rows - 1])
            scans, times_ms = scans[rows:], times_ms[rows:]

    def close(self, source: Source, reason: str, late: bool = False, cut: str | None = None) -> None:
        """Closing is always safe: scans that come after all open a recording that continues this one."""
        if (host := self.host(source)) is None:
            return
        stream = source.stream
        if source.description.kind == "ims" and not (stream.ended and host.row.plan == host.row.id):
            cut = cut or ("this is the rest of a run" if stream.ended else f"the run is not whole, since {reason}")
        _add_hole(host, stream, None, late)
        if not self.pairings.close_later(host.row.id, reason, late, cut):
            self._hosts.close(host.row.id, reason, late, cut)
        stream.recording = None
        self._log.save_stream(stream)

    def lose_rest(self, source: Source, reason: str) -> None:
        """The stream's last scans will never come. That is a gap at the end of its last recording, open or not."""
        stream = source.stream
        if stream.recording is not None:
            stream.hole = reason
        elif row := self._log.recording(self._log.latest_of_stream(stream.id) or ""):
            self._journal.publish(row, [Gap(start_s=row.duration_s, end_s=row.duration_s, reason=reason)], late=True)

    def end(self, source: Source, error: str | None) -> None:
        stream = source.stream
        stream.ended = True
        if source.description.kind in RUN_KINDS and not stream.scans:
            self._refuse_run(stream, error or "the run ended with no data")
        self.close(source, "the stream ended", cut=error)
        if stream.plan is not None:
            self._plans.give_up(stream.plan)

    def _refuse_run(self, stream: StreamRow, error: str) -> None:
        row = self._plans.unused_recording(stream.instrument, stream.plan)
        row.stream, row.state, row.error = stream.id, "closed", error
        row.start_ms = row.end_ms = self._clock.wall_ms()
        self._journal.announce(row, (), "the run was refused", late=False)
        self._log.note_outcome(row, failed=True)
        log.warning("run %s of %s is refused: %r", row.id, row.instrument, error)

    def settle(self, source: Source, up_to_ms: float) -> None:
        """The driver has nothing acquired before `up_to_ms` left to send, so a bound before then needs no scan."""
        stream = source.stream
        if stream.plan is None and stream.recording is not None:
            ahead = self._log.bounds(stream.instrument, stream.bound + 1)
            if ahead and ahead[0].at_ms <= up_to_ms and (host := self.host(source)):
                self.close(source, _why_passed(host))

    def abandon(self, source: Source) -> None:
        """The driver has long been silent. Only a recording that an operator started and has not stopped waits on."""
        stream = source.stream
        row = self._log.recording(stream.recording) if stream.recording else None
        if row is not None and (stream.plan or row.plan is None or row.plan != self._plans.in_force(stream.instrument)):
            self.close(source, "the driver fell silent")

    def _route(self, stream: StreamRow, times_ms: Array) -> tuple[str | None, int]:
        """The plan that the first of these scans falls under, and how many do. A stream passes a bound once."""
        if stream.plan is not None:
            return stream.plan, len(times_ms)
        plan = None
        for bound in self._log.bounds(stream.instrument, stream.bound):
            if bound.n > stream.bound and bound.at_ms > times_ms[0]:
                return plan, int(np.searchsorted(times_ms, bound.at_ms))
            plan, stream.bound = bound.plan, bound.n
        return plan, len(times_ms)

    def _open(self, source: Source, plan: str | None, origin_s: float, start_ms: float, late: bool) -> Host:
        stream = source.stream
        row = self._plans.unused_recording(stream.instrument, plan)
        row.stream, row.origin_s, row.start_ms, row.end_ms = stream.id, origin_s, start_ms, start_ms
        planned, row.error = self._plans.setup(row, source.description)
        host = self._hosts.open(row, source.description, planned, late)
        if planned.capnograph is not None:
            self.pairings.open(row, planned.capnograph, planned.setup.analysis.gating.max_lag_s)
        stream.recording = row.id
        return host

    def host(self, source: Source) -> Host | None:
        return None if source.stream.recording is None else self._hosts.get(source.stream.recording)


def _add_hole(host: Host, stream: StreamRow, end_s: float | None, late: bool) -> None:
    """The hole that the driver announced, if it did. `end_s` is None when no scan of this recording follows it."""
    if stream.hole is not None and stream.last_s is not None and stream.last_ms is not None:
        end_s = stream.last_s if end_s is None else end_s
        host.add(Gap(start_s=stream.last_s, end_s=end_s, reason=stream.hole), stream.last_ms, late)


def _why_passed(host: Host) -> str:
    return "a named recording began" if host.row.plan is None else "it was stopped"

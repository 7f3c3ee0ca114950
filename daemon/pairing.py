"""Reads a capnograph's scans from the log onto one gated recording's clock, as far as that recording has come.

Which scans it gives, and their times, follow from the two streams alone and never from the order of their arrival.
Only a `Tick` depends on that, and it is logged.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ..records import Gap, Paired, Scans, Tick
from ..records.co2 import co2_column
from ..storage.reader import Reader
from ..storage.rows import LoggedEvent, PairingRow

LEAD_S = 15.0  # of CO2 before a recording's first scan or a hole's end: the longest delay, and a slow breath

# The streams' clocks are matched through wall time, and gating follows what they then drift. Past a limit the match is
# moved after them, or the CO2 would in the end seem late, and so slowly that gating follows that too. One that is far
# off, as when a driver restarted across a step of its clock, is made again.
ASTRAY_S, FAR_S = 1.0, 3.0
ASTRAY_FOR_S = 30.0  # before either, so that a step of a wall clock has reached both streams and been corrected
SLEW = 0.002

NO_CO2 = "the capnograph has no scans"


class Waiting(NamedTuple):
    """A block of the spectrometer's that CO2 has not reached."""

    event: int
    first_s: float
    last_s: float
    time_ms: float
    arrived_s: float
    late: bool


class Pairing:
    def __init__(self, reader: Reader, row: PairingRow, now_s: float, before: "Pairing | None" = None) -> None:
        """What has waited in `before`, whose memory can no longer be trusted, does not begin its wait again."""
        self.row, self.late = row, False  # `late` is for the results of the event last given
        self._reader, self._waiting = reader, deque[Waiting]()
        self._may_have_more, self._patient_from_s = True, before._patient_from_s if before else now_s
        self._recording: str | None = None  # the capnograph's, which its last event was in
        self._sought = 0  # the block for which old events were last skipped
        self._searched, self._begins = 0, dict[str, int]()  # how far no match was found, and each stream's first event
        self._column, self._unit = 0, ""
        if row.stream is not None:
            self._describe(row.stream)
        arrivals = {each.event: (each.arrived_s, each.late) for each in before._waiting} if before else {}
        for logged in reader.events(row.recording, row.passed):
            self.hold(logged, *arrivals.get(logged.n, (now_s, True)))

    @property
    def settled(self) -> bool:
        return not self._waiting

    def hold(self, logged: LoggedEvent, now_s: float, late: bool) -> None:
        if isinstance(scans := logged.event, Scans):
            first_s, last_s = float(scans.t_s[0]), float(scans.t_s[-1])
            self._waiting.append(Waiting(logged.n, first_s, last_s, logged.time_ms, now_s, late))
            self._pass(self.row.reached_s)

    def hear_capnograph(self, now_s: float, late: bool) -> None:
        """After an outage both have a backlog, and the wait begins only when the capnograph has delivered its own."""
        self._may_have_more = True
        if late:
            self._patient_from_s = now_s

    def pull(self) -> Iterator[Paired]:
        """One event after another, until they have reached the spectrometer's last scan or the log has no more."""
        row = self.row
        while self._waiting and self._may_have_more:
            front = self._waiting[0]
            if row.stream is None or row.reached_s is None or front.first_s - row.reached_s > 2 * LEAD_S:
                self._skip_old(front)
            recording, stream, logged = next(self._events(row.event), (None, None, None))
            if logged is None:
                self._may_have_more = False
            elif stream != row.stream:
                self._may_have_more = self._match(front)
            elif (event := self._take(logged, front)) is not None:
                self._recording, self.late = recording, front.late
                yield Paired(event, self._unit)
                self._pass(row.reached_s)

    def give_up(self, now_s: float) -> Tick | None:
        """Ends the wait of the blocks that have waited long enough."""
        since_s, last = now_s - self.row.lag_s, None
        while self._waiting and max(self._waiting[0].arrived_s, self._patient_from_s) <= since_s:
            last = self._waiting.popleft()
            self.row.passed, self.late = last.event, last.late
        return last and Tick(last.last_s)

    def _pass(self, reached_s: float | None) -> None:
        while self._waiting and reached_s is not None and self._waiting[0].last_s <= reached_s:
            self.row.passed = self._waiting.popleft().event

    def _skip_old(self, front: Waiting) -> None:
        if self._sought != front.event:
            self._sought, since_ms = front.event, front.time_ms - 2000 * LEAD_S
            self.row.event = max(self.row.event, self._reader.last_event_over_by(self.row.capnograph, since_ms))

    def _events(self, after: int) -> Iterator[tuple[str, str, LoggedEvent]]:
        """The capnograph's, each after its recording and its stream."""
        recording = self._recording
        while found := self._reader.next_recording(self.row.capnograph, after, recording):
            recording, stream = found
            for logged in self._reader.events(recording, after, page=1):
                after = logged.n
                yield recording, stream, logged

    def _match(self, front: Waiting) -> bool:
        """Takes up the stream that runs at that block's time, or next after it, and passes over earlier ones."""
        row = self.row
        for _, stream, logged in self._events(max(row.event, self._searched)):
            self._begins.setdefault(stream, logged.n)
            self._searched, scans = logged.n, logged.event
            if not isinstance(scans, Scans) or logged.time_ms + 1000 * (scans.t_s[-1] - scans.t_s[0]) < front.time_ms:
                continue
            if self._describe(stream):
                row.stream, row.event = stream, max(row.event, self._begins[stream] - 1)
                row.shift_s, row.astray_from_s = _wall_shift_s(logged.time_ms, scans, front), None
                self._sought, self._searched, self._begins = 0, 0, {}  # a backlog may have come since it skipped
                return True
        return False

    def _describe(self, stream: str) -> bool:
        description = self._reader.description(stream)
        if description.kind == "co2":
            self._column = co2_column(description)
            self._unit = description.channels[self._column].unit
        return description.kind == "co2"

    def _take(self, logged: LoggedEvent, front: Waiting) -> Scans | Gap | None:
        """The event on the spectrometer's clock, or None for one that is of no use."""
        row, event = self.row, logged.event
        if not isinstance(event, Scans):  # a gap, whose end the next scans show
            row.event = logged.n
            return None if row.reached_s is None else Gap(start_s=row.reached_s, end_s=row.reached_s, reason=NO_CO2)
        error_s = self._lasting_error_s(logged.time_ms, event, front)
        if abs(error_s) > FAR_S:
            row.stream = None
            return None
        t_s = event.t_s + row.shift_s
        floor_s = front.first_s - LEAD_S if row.reached_s is None else max(row.reached_s, front.first_s - LEAD_S)
        if t_s[0] > front.last_s + LEAD_S:  # it stays in the log, since a time once given cannot be taken back
            row.reached_s = front.last_s
            return Gap(start_s=floor_s, end_s=front.last_s, reason=NO_CO2)
        row.event, wanted = logged.n, t_s > floor_s
        if not wanted.any():
            return None
        row.reached_s = float(t_s[-1])
        if error_s:
            row.shift_s += math.copysign(SLEW * (row.reached_s - max(floor_s, float(t_s[0]) - 1)), error_s)
        return Scans(t_s[wanted], event.values[wanted, self._column : self._column + 1])

    def _lasting_error_s(self, time_ms: float, scans: Scans, front: Waiting) -> float:
        """By how much wall time disagrees with the match, or 0 if that is little or has only just begun."""
        row = self.row
        error_s = _wall_shift_s(time_ms, scans, front) - row.shift_s
        if abs(error_s) <= ASTRAY_S:
            row.astray_from_s = None
        elif row.astray_from_s is None:
            row.astray_from_s = front.last_s
        return error_s if row.astray_from_s is not None and front.first_s - row.astray_from_s > ASTRAY_FOR_S else 0.0


def _wall_shift_s(time_ms: float, scans: Scans, block: Waiting) -> float:
    """What wall time says must be added to the times of these scans to put them on the clock of that block."""
    return (time_ms - block.time_ms) / 1000 + block.first_s - float(scans.t_s[0])

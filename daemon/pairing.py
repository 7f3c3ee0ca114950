"""Reads a capnograph's scans from the log onto one gated recording's clock, as far as that recording has come.

Which scans it gives, and their times, follow from the two streams alone and never from the order of their arrival.
Only a `Tick` depends on that, and it is logged.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ..records import Gap, Paired, Scans, Tick
from ..records.co2 import co2_column
from ..storage.reader import Reader
from ..storage.rows import LoggedEvent, PairingRow

LEAD_S = 15.0  # of CO2 before a recording's first scan or a hole's end: the longest delay, and a slow breath

# The streams' clocks are matched once, through wall time, and gating follows what they then drift. Past a limit the
# match is moved after them, or the CO2 would in the end seem late. It moves only after a while, by which a step of
# a wall clock has reached both streams, and so slowly that gating follows that too.
ASTRAY_S = 1.0
ASTRAY_FOR_S = 60.0
SLEW = 0.002


class Waiting(NamedTuple):
    """A block of the spectrometer's that CO2 has not reached."""

    event: int
    first_s: float
    last_s: float
    time_ms: float
    arrived_s: float
    late: bool


class Pairing:
    def __init__(self, reader: Reader, row: PairingRow, now_s: float) -> None:
        self.row, self.late = row, False  # `late` is for the results of the event last given
        self._reader, self._waiting = reader, deque[Waiting]()
        self._may_have_more, self._patient_from_s = True, now_s
        self._recording: str | None = None  # the capnograph's, which its last event was in
        self._sought, self._column, self._unit = 0, 0, ""
        if row.stream is not None:
            self._describe(row.stream)
        for logged in reader.events(row.recording, row.passed):
            self.hold(logged, now_s, late=True)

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
            self._seek(front)
            recording, stream, logged = next(self._events(), (None, None, None))
            if logged is None or (stream != row.stream and not self._match(front)):
                self._may_have_more = False
            elif stream == row.stream and logged.n > row.event:
                row.event, self._recording, self.late = logged.n, recording, front.late
                if (event := self._on_our_clock(logged, front)) is not None:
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

    def _seek(self, front: Waiting) -> None:
        """Skips what is far too old for that block, at the start and after a long hole."""
        row = self.row
        if self._sought != front.event and (row.reached_s is None or front.first_s - row.reached_s > 2 * LEAD_S):
            before = self._reader.last_event_before(row.capnograph, front.time_ms - 2000 * LEAD_S)
            row.event, self._sought = max(row.event, before - 1), front.event

    def _events(self) -> Iterator[tuple[str, str, LoggedEvent]]:
        """The capnograph's that are not taken yet, each after its recording and its stream."""
        after, recording = self.row.event, self._recording
        while found := self._reader.next_recording(self.row.capnograph, after, recording):
            recording, stream = found
            for logged in self._reader.events(recording, after, page=1):
                after = logged.n
                yield recording, stream, logged

    def _match(self, front: Waiting) -> bool:
        """Takes up the stream that runs at that block's time, or next after it, and passes over earlier ones."""
        begins: dict[str, int] = {}
        for _, stream, logged in self._events():
            begins.setdefault(stream, logged.n)
            scans = logged.event
            if isinstance(scans, Scans) and logged.time_ms + 1000 * (scans.t_s[-1] - scans.t_s[0]) >= front.time_ms:
                if not self._describe(stream):
                    self.row.event = logged.n
                    continue
                self.row.stream, self.row.event = stream, begins[stream] - 1
                self.row.shift_s, self.row.astray_s = _wall_shift_s(logged.time_ms, scans, front), 0.0
                return True
        return False

    def _describe(self, stream: str) -> bool:
        description = self._reader.description(stream)
        if description.kind == "co2":
            self._column = co2_column(description)
            self._unit = description.channels[self._column].unit
        return description.kind == "co2"

    def _on_our_clock(self, logged: LoggedEvent, front: Waiting) -> Scans | Gap | None:
        """None for what is too old to be of use."""
        row, event = self.row, logged.event
        floor_s = front.first_s - LEAD_S if row.reached_s is None else max(row.reached_s, front.first_s - LEAD_S)
        if isinstance(event, Gap):
            end_s = event.end_s + row.shift_s
            start_s = min(event.start_s + row.shift_s, end_s) if row.reached_s is None else row.reached_s
            return Gap(start_s=start_s, end_s=end_s, reason=event.reason) if end_s >= floor_s else None
        assert isinstance(event, Scans)
        t_s = event.t_s + row.shift_s
        if t_s[-1] <= floor_s:
            return None
        wanted, elapsed_s = t_s > floor_s, float(t_s[-1]) - max(floor_s, float(t_s[0]) - 1)
        row.reached_s = float(t_s[-1])
        error_s = _wall_shift_s(logged.time_ms, event, front) - row.shift_s
        row.astray_s = max(
            0.0, min(row.astray_s + (elapsed_s if abs(error_s) > ASTRAY_S else -elapsed_s), 2 * ASTRAY_FOR_S)
        )
        if row.astray_s > ASTRAY_FOR_S and abs(error_s) > ASTRAY_S:
            row.shift_s += SLEW * elapsed_s * (1 if error_s > 0 else -1)
        return Scans(t_s[wanted], event.values[wanted, self._column : self._column + 1])


def _wall_shift_s(time_ms: float, scans: Scans, block: Waiting) -> float:
    """What wall time says must be added to the times of these scans to put them on the clock of that block."""
    return (time_ms - block.time_ms) / 1000 + block.first_s - float(scans.t_s[0])

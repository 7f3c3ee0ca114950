"""Each instrument's current stream, and what is known of its driver."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from ..processing.timeline import USUAL_OF
from ..records import Description, Scans
from ..records.info import InstrumentState
from ..records.streams import RUN_KINDS
from ..storage.reader import Reader
from ..storage.rows import StreamRow
from .clock import Clock
from .devices import SILENT_S
from .steps import STEP_MS

TAKEOVER_S = 5.0  # how long a driver must have been silent before another may have its instrument

# A driver's clock is taken at its word unless it differs from ours by more than any delay on the way could explain.
CLOCK_TOLERANCE_MS = 2000
# More heartbeats than a stalled connection can hold before its driver gives it up, so that one of them is fresh.
CLOCK_SAMPLES = 16


@dataclass(slots=True)
class Source:
    stream: StreamRow
    description: Description
    heard_s: float
    peer: bytes | None = None  # the connection that may send this stream
    left: bool = False  # the driver said that it was stopping
    backlog: int = 0
    spool_bytes: int = 0
    scanned_s: float | None = None  # when its last scan arrived
    late: bool = False  # whether its last scans came from a backlog
    intervals_s: deque[float] = field(default_factory=lambda: deque(maxlen=USUAL_OF))  # between its last scans
    offsets_ms: deque[float] = field(default_factory=lambda: deque(maxlen=CLOCK_SAMPLES))
    said_ms: float = 0.0  # the time on the driver's clock that it last told
    skew_ms: float | None = None  # between that clock and its steady one, if it tells both

    def state(self, now_s: float) -> InstrumentState:
        if self.stream.ended:
            return "ended"
        return "connected" if self.peer is not None and now_s - self.heard_s < SILENT_S else "silent"

    @property
    def expected(self) -> bool:
        """Whether more is likely to come. A gas chromatograph has no stream between one run and the next."""
        return not self.stream.ended or self.description.kind in RUN_KINDS

    def note_scans(self, scans: Scans, late: bool, last_s: float | None) -> None:
        before = [] if last_s is None or last_s >= scans.t_s[0] else [last_s]
        self.intervals_s.extend(b - a for a, b in pairwise(before + scans.t_s[-USUAL_OF - 1 :].tolist()))
        self.scanned_s, self.late = self.heard_s, late

    def holds_instrument(self, now_s: float) -> bool:
        return not self.stream.ended and not self.left and now_s - self.heard_s < TAKEOVER_S

    def compare_clocks(self, said_ms: float, arrived_ms: float, prompt: bool, steady_ms: float | None = None) -> None:
        """A message that may have been held up can show that the offset is less than was thought, but never more."""
        skew_ms = self.skew_ms if steady_ms is None else said_ms - steady_ms
        stepped = skew_ms is not None and self.skew_ms is not None and abs(skew_ms - self.skew_ms) > STEP_MS
        if stepped := stepped or (prompt and said_ms < self.said_ms - STEP_MS):
            self.offsets_ms.clear()
        self.said_ms, self.skew_ms = said_ms, skew_ms
        if prompt or stepped or arrived_ms - said_ms < min(self.offsets_ms, default=0.0):
            self.offsets_ms.append(arrived_ms - said_ms)

    def follow_step(self, step_ms: float) -> None:
        """Our clock has stepped. A driver that would not tell of a step of its own may well share that clock."""
        offsets_ms = [] if self.skew_ms is None else [offset_ms + step_ms for offset_ms in self.offsets_ms]
        self.offsets_ms = deque(offsets_ms, maxlen=CLOCK_SAMPLES)

    def on_our_clock(self, time_ms: float) -> float:
        offset_ms = min(self.offsets_ms, default=0.0)  # delay only ever adds to it
        return time_ms + offset_ms if abs(offset_ms) > CLOCK_TOLERANCE_MS else time_ms


class Sources:
    def __init__(self, reader: Reader, clock: Clock) -> None:
        self._reader, self._clock = reader, clock
        self._by_instrument: dict[str, Source] = {}
        self._by_stream: dict[str, Source] = {}
        self.reload()

    def reload(self, instrument: str | None = None) -> None:
        """Takes one instrument, or all, from the log again. Their drivers have to say hello again."""
        for source in list(self):
            if instrument in (None, source.stream.instrument):
                del self._by_instrument[source.stream.instrument], self._by_stream[source.stream.id]
        for stream in self._reader.current_streams():
            if instrument in (None, stream.instrument):
                # As if just heard, so that a driver that is reconnecting keeps its instrument.
                self.put(Source(stream, self._reader.description(stream.id), self._clock.steady_s()))

    def put(self, source: Source) -> None:
        if before := self._by_instrument.get(source.stream.instrument):
            del self._by_stream[before.stream.id]
        self._by_instrument[source.stream.instrument] = self._by_stream[source.stream.id] = source

    def of_instrument(self, instrument: str) -> Source | None:
        return self._by_instrument.get(instrument)

    def of_stream(self, stream: str) -> Source | None:
        return self._by_stream.get(stream)

    def __iter__(self) -> Iterator[Source]:
        return iter(self._by_instrument.values())

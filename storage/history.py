"""Queries that look back through the log. Each statement reads a bounded part, however much the store holds."""

import heapq
import math
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec

from ..records import InputError, Scans
from ..records.streams import Kind, Origin
from .codec import unpack_event
from .reader import PAGE, Reader
from .rows import LoggedEvent, LoggedResult, RecordingRow, Reprocessing

SEARCHED_AT_ONCE = 500  # recordings
SHORTEST_ID = 6  # a shorter word, such as "Ada" or "017", is a part of some random id by chance
EVENTS_AT_ONCE = 20  # one may be a replay's block of a megabyte


@dataclass(frozen=True, slots=True, kw_only=True)
class Search:
    """What is None or empty does not narrow it."""

    words: str = ""  # each must be a part of the subject, a note, the source, the pair, the series or the id
    instrument: str | None = None
    role: str | None = None
    stream_kind: str | None = None
    named: bool | None = None
    since_ms: float | None = None  # these two find whatever overlaps them
    until_ms: float | None = None


class StreamFacts(NamedTuple):
    kind: Kind
    origin: Origin


def _folded(text: str) -> str:
    """Without case or accents, so that "muller" finds "MÜLLER" however its letters were composed."""
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")  # other scripts' marks stay


class History(Reader):
    def fail_when(self, given_up: Callable[[], bool]) -> None:
        """Once that is true, reading soon raises sqlite3.OperationalError."""
        self._db.set_progress_handler(given_up, 1000)

    def check_scans(self, recording: str) -> None:
        """Raises InputError for a recording that has lost its scans, which must not pass for one that had none."""
        if (deleted_ms := self.scans_deleted_ms(recording)) is not None:
            day = f"{datetime.fromtimestamp(deleted_ms / 1000, UTC):%Y-%m-%d}"
            raise InputError(f"the scans of recording {recording} were deleted on {day}; only its results are kept")

    def events(self, recording: str, after: int = 0, page: int = PAGE // 10) -> Iterator[LoggedEvent]:
        self.check_scans(recording)
        yield from super().events(recording, after, page)
        self.check_scans(recording)  # they may have gone meanwhile

    def run_file(self, recording: str) -> Iterator[bytes] | None:
        self.check_scans(recording)
        return super().run_file(recording)

    def setup_and_version(self, recording: str) -> tuple[str, str] | None:
        return next(iter(self.rows("SELECT setup, version FROM setups WHERE recording = ?", recording)), None)

    def reprocessings(self, which: str | None = None) -> list[Reprocessing]:
        """Oldest first: all, or those of a recording, or the one with that id."""
        chosen = "?1 IS NULL" if which is None else "(id = ?1 OR recording = ?1)"
        query = f"""
            SELECT {", ".join(Reprocessing._fields)} FROM reprocessings
            WHERE {chosen} AND whole AND recording NOT IN (SELECT recording FROM deletions WHERE whole) ORDER BY n
        """
        return list(map(Reprocessing._make, self.rows(query, which)))

    def reprocessed(self, reprocessing: str, kind: str | None) -> Iterator[str]:
        query, after = "SELECT n, kind, payload FROM reprocessed WHERE reprocessing = ? AND n > ? ORDER BY n LIMIT ?", 0
        while rows := self.rows(query, reprocessing, after, PAGE):
            yield from (payload for _, its_kind, payload in rows if kind in (None, its_kind))
            after = rows[-1][0]

    def reprocessed_counts(self, reprocessing: str) -> dict[str, int]:
        return dict(self.rows("SELECT kind, count(*) FROM reprocessed WHERE reprocessing = ? GROUP BY 1", reprocessing))

    def stream_facts(self, stream: str) -> StreamFacts:
        query = "SELECT json_extract(description, '$.kind', '$.origin') FROM descriptions WHERE stream = ?"
        return StreamFacts(*msgspec.json.decode(self._value(query, stream)))

    def search(self, search: Search, before: str | None = None) -> Iterator[RecordingRow]:
        """Newest first, from the one that was made before the recording `before`."""
        where = """
            WHERE n >= ?1 - ?2 AND n < ?1 AND (?3 IS NULL OR instrument = ?3) AND (?4 IS NULL OR role = ?4)
            AND (?5 IS NULL OR (plan IS NOT NULL) = ?5)
            AND (?6 IS NULL OR coalesce(end_ms, created_ms) >= ?6)
            AND (?7 IS NULL OR coalesce(start_ms, created_ms) < ?7)
            ORDER BY n DESC
        """
        fields = search.instrument, search.role, search.named, search.since_ms, search.until_ms
        words = _folded(search.words).split()
        end = self._value("SELECT n FROM recordings WHERE id = ?", before)
        for n in range(end or self._value("SELECT coalesce(max(n), 0) + 1 FROM recordings"), 0, -SEARCHED_AT_ONCE):
            for row in self._recordings(where, n, SEARCHED_AT_ONCE, *fields):
                if self._mentions(row, words) and self._is_of_kind(row, search.stream_kind):
                    yield row

    def _mentions(self, row: RecordingRow, words: list[str]) -> bool:
        if not words:
            return True
        query = "SELECT value FROM private WHERE owner = ?1 OR (owner > ?1 || '-mark-' AND owner < ?1 || '-mark.')"
        private = (value for (value,) in self._db.execute(query, (row.id,)).fetchall())
        text, ids = _folded("\n".join([self.series_name(row.series) or "", *private])), f"{row.id} {row.series}"
        return all(word in text or (len(word) >= SHORTEST_ID and word in ids) for word in words)

    def _is_of_kind(self, row: RecordingRow, kind: str | None) -> bool:
        return kind is None or (row.stream is not None and self.stream_facts(row.stream).kind == kind)

    def counts(self, recording: str) -> dict[str, int]:
        """How many results of each kind it has. Their numbers say so, and none has to be read."""
        query, counts, kind = "SELECT min(kind) FROM results WHERE recording = ? AND kind > ?", {}, ""
        while kind := self._value(query, recording, kind):
            counts[kind] = self.next_number(recording, kind)
        return counts

    def results_in(
        self, recording: str, kinds: Sequence[str] = (), after: int = 0, last: int | None = None
    ) -> Iterator[LoggedResult]:
        """In the order that they were committed. No kinds means all, and `last` counts within each kind."""
        newest = self.last_result()  # so that no kind is read further than another while more are being added
        each_kind = (
            self._of_kind(recording, kind, range(max(0, count - (last or count)), count), after, newest)
            for kind, count in self.counts(recording).items()
            if not kinds or kind in kinds
        )
        return heapq.merge(*each_kind)

    def _of_kind(self, recording: str, kind: str, numbers: range, after: int, newest: int) -> Iterator[LoggedResult]:
        these = "FROM results WHERE recording = ? AND kind = ? AND number >= ? AND number < ? ORDER BY number"

        def place(number: int) -> int:
            return self._value(f"SELECT n {these} LIMIT 1", recording, kind, number, numbers.stop)

        numbers = numbers[bisect_right(numbers, after, key=place) : bisect_right(numbers, newest, key=place)]
        query = f"SELECT n, instrument, kind, late, stored_ms, payload {these}"
        for first in numbers[::PAGE]:
            rows = self._db.execute(query, (recording, kind, first, min(first + PAGE, numbers.stop))).fetchall()
            yield from map(LoggedResult._make, rows)

    def event_numbers(self, recording: str, start_s: float, end_s: float) -> range:
        """The stretch of the log that holds its scans between those times, which are on the stream's clock."""
        self.check_scans(recording)
        ends = (f"SELECT {end}(n) FROM events WHERE recording = ?" for end in ("min", "max"))
        first, last = (self._value(query, recording) for query in ends)
        numbers = range(0) if first is None else range(first, last + 1)

        def next_time_s(n: int, row: int) -> float:
            scans = next(self.scans_in(recording, range(n, numbers.stop), at_once=1), None)
            return math.inf if scans is None else float(scans.t_s[row])

        start = bisect_left(numbers, start_s, key=lambda n: next_time_s(n, -1))
        return numbers[start : bisect_right(numbers, end_s, key=lambda n: next_time_s(n, 0))]

    def scans_in(self, recording: str, numbers: range, at_once: int = EVENTS_AT_ONCE) -> Iterator[Scans]:
        """The instrument's own scans among those events."""
        query = "SELECT n, data FROM events WHERE recording = ? AND n >= ? AND n < ? ORDER BY n LIMIT ?"
        start = numbers.start
        while rows := self._db.execute(query, (recording, start, numbers.stop, at_once)).fetchall():
            yield from (event for _, data in rows if isinstance(event := unpack_event(data), Scans) and len(event))
            start = rows[-1][0] + 1

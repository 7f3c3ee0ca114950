"""What must stay, however old it is, because something that is kept or still to come builds on it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from ...records import Calibration
from ...records.recordings import RecordingPlan
from ..reader import Reader
from ..rows import RecordingRow

LEAD_MS = 60_000  # more than gating reads of a capnograph before a spectrometer's scan


class Needs:
    def __init__(self, reader: Reader, rows: list[RecordingRow], capnographs: Sequence[tuple[str, str]]) -> None:
        self._reader, self._rows, self._capnographs = reader, {row.id: row for row in rows}, capnographs
        self._in_force = {each for name in {row.instrument for row in rows} for each in self._references_now(name)}

    def scans(self, kept: set[str]) -> set[str]:
        """Those, and the recordings whose scans they were measured against or that gating has yet to read."""
        return kept | self._in_force | set(self._awaited_co2()) | {used for each in kept for used in self._uses(each)}

    def results(self, kept: set[str]) -> set[str]:
        """Those, and all whose results they need, directly or not."""
        groups: dict[object, list[str]] = defaultdict(list)
        for row in self._rows.values():
            for key in self._groups(row):
                groups[key].append(row.id)
        needed, waiting = set[str](), [*kept, *self._in_force, *self._awaiting_scans()]
        while waiting:
            if (each := waiting.pop()) not in needed and each in self._rows:
                needed.add(each)
                waiting += self._uses(each)
                for key in self._groups(self._rows[each]):
                    waiting += groups.pop(key, [])
        return needed

    def _groups(self, row: RecordingRow) -> Iterator[object]:
        """The parts of a plan go together, and so do the runs or standards of a series, which share their results."""
        if row.plan is not None:
            yield row.plan
        if row.role == "standard" or self._reader.next_number(row.id, "feature_values"):
            yield row.instrument, row.series, row.role == "standard"

    def _uses(self, recording: str) -> list[str]:
        query = "SELECT value FROM setups, json_each(setup, '$.references') WHERE recording = ?"
        used = [_recording_of(result) for (result,) in self._reader.rows(query, recording)]
        background = msgspec.json.decode(self._rows[recording].request, type=RecordingPlan).background
        return used if background is None else [*used, background]

    def _references_now(self, instrument: str) -> Iterator[str]:
        """What a recording that began now could be given."""
        if (air := self._reader.latest_of_air(instrument)) is not None:
            yield air.id
        for text in self._reader.results_of_instrument(instrument, "ladder")[-1:]:
            yield msgspec.json.decode(text)["recording"]
        seen = set[str]()
        for text in reversed(self._reader.results_of_instrument(instrument, "calibration")):
            calibration = msgspec.json.decode(text, type=Calibration)
            if new := {*calibration.targets, *calibration.rejected} - seen:  # a rejection keeps an older line out
                seen |= new
                yield msgspec.json.decode(text)["recording"]

    def _awaiting_scans(self) -> Iterable[str]:
        """The plans that a driver's backlog could still bring scans for."""
        plans = [plan for (plan,) in self._reader.rows("SELECT plan FROM streams WHERE NOT ended")]
        plans += map(self._reader.latest_plan, self._reader.instruments_with_a_plan())
        for stream in self._reader.current_streams():
            if not stream.ended and stream.plan is None:
                plans += [bound.plan for bound in self._reader.bounds(stream.instrument, stream.bound)]
        return filter(None, plans)

    def _awaited_co2(self) -> Iterator[str]:
        """What an open recording has not read, and what a spectrometer's backlog would be gated with."""
        unread = "SELECT 1 FROM events WHERE recording = ? AND n > ? LIMIT 1"
        for pairing in self._reader.pairings():
            own = (row.id for row in self._rows.values() if row.instrument == pairing.capnograph)
            yield from (each for each in own if self._reader.rows(unread, each, pairing.event))
        running = {instrument for instrument, *_ in self._reader.devices()}
        streams = {stream.instrument: stream for stream in self._reader.current_streams() if not stream.ended}
        for spectrometer, capnograph in self._capnographs:
            if spectrometer in running and (stream := streams.get(spectrometer)) and stream.last_ms is not None:
                since_ms = stream.last_ms - LEAD_MS
                rows = self._rows.values()
                yield from (row.id for row in rows if row.instrument == capnograph and (row.end_ms or 0) >= since_ms)


def _recording_of(result: str) -> str:
    return result.partition("-")[0]

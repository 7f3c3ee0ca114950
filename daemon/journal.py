"""Gives each result its id and its time, and puts it in the log or, if it is a live view, straight in the news."""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from ..records import Recording, Result
from ..storage.log import Log
from ..storage.rows import RecordingRow
from .clock import Clock
from .news import News


class Journal:
    def __init__(self, log: Log, clock: Clock) -> None:
        self.news = News()
        self._log, self._clock = log, clock

    def add(self, recording: RecordingRow, result: Result, time_ms: float, late: bool = False) -> dict[str, Any]:
        """A result's number counts its kind before it, which is stable since results share their scans' commit."""
        number = self._log.next_number(recording.id, result.kind) if result.stored else round(1000 * (result.at_s or 0))
        payload = {
            "kind": result.kind,
            "id": f"{recording.id}-{result.kind}-{number}",
            "instrument": recording.instrument,
            "recording": recording.id,
            "time_ms": round(time_ms),
        } | result.as_dict()
        if not result.stored:
            self.news.views.append(payload | {"late": True} if late else payload)
        else:
            text = msgspec.json.encode(payload).decode()
            stored_ms = round(self._clock.wall_ms())
            self._log.add_result(recording.instrument, recording.id, result.kind, number, late, stored_ms, text)
            self.news.results = True
            self.news.counts[recording.instrument, result.kind] += 1
        return payload

    def publish(self, row: RecordingRow, results: Iterable[Result], late: bool) -> None:
        """Times count back from the latest scan, so that a wall clock that has been set right is believed."""
        assert row.end_ms is not None
        for result in results:
            last_s = row.duration_s + ((row.origin_s or 0.0) if result.on_run_clock else 0.0)
            before_s = 0.0 if result.at_s is None else last_s - result.at_s
            self.add(row, result, row.end_ms - 1000 * before_s, late)

    def announce(self, row: RecordingRow, references: Sequence[str], reason: str | None, late: bool) -> None:
        """Saves a recording that has just opened or closed, and says so."""
        assert row.state != "waiting"
        self._log.save_recording(row)
        recording = Recording(
            state=row.state,
            role=row.role,
            series=row.series,
            scans=row.scans,
            duration_s=row.duration_s,
            references=tuple(references),
            reason=reason,
            error=row.error,
        )
        self.publish(row, [recording], late)

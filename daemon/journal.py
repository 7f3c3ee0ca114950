"""Gives each result its id and its time, and puts it in the log or, if it is a trace, straight in the news."""

from typing import Any

import msgspec

from ..records import Result, Trace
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
        traced = isinstance(result, Trace)
        number = round(result.t_s * 1000) if traced else self._log.next_number(recording.id, result.kind)
        payload = {
            "kind": result.kind,
            "id": f"{recording.id}-{result.kind}-{number}",
            "instrument": recording.instrument,
            "recording": recording.id,
            "time_ms": round(time_ms),
        } | result.as_dict()
        if traced:
            self.news.traces.append(payload | {"late": True} if late else payload)
        else:
            text = msgspec.json.encode(payload).decode()
            self._log.add_result(recording.id, result.kind, number, late, round(self._clock.wall_ms()), text)
            self.news.results = True
        return payload

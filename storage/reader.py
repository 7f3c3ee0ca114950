"""Queries on the log. Each is short, because a long reader makes the write-ahead log grow."""

from .queries.connection import PAGE as PAGE
from .queries.recordings import RecordingQueries
from .queries.results import ResultQueries
from .queries.scans import ScanQueries


class Reader(RecordingQueries, ScanQueries, ResultQueries):
    def store_id(self) -> str:
        return self._value("SELECT id FROM store")

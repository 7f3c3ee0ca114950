"""The hosts of the open recordings. Each is brought back from the log when it is first needed."""

from ..records import Description
from ..storage.log import Log
from ..storage.rows import RecordingRow
from .clock import Clock
from .host import Host, PlannedSetup
from .journal import Journal


class Hosts:
    def __init__(self, store: Log, journal: Journal, clock: Clock) -> None:
        self._log, self._journal, self._clock = store, journal, clock
        self._hosts: dict[str, Host] = {}

    def open(self, row: RecordingRow, description: Description, planned: PlannedSetup, late: bool) -> Host:
        host = self._hosts[row.id] = Host(self._log, self._journal, self._clock, row, description)
        host.open(planned, late)
        return host

    def get(self, recording: str) -> Host:
        if recording not in self._hosts:
            row = self._log.recording(recording)
            assert row is not None and row.stream is not None
            host = Host(self._log, self._journal, self._clock, row, self._log.description(row.stream))
            host.recover()
            self._hosts[recording] = host
        return self._hosts[recording]

    def close(self, recording: str, reason: str, late: bool, cut: str | None) -> None:
        self.get(recording).close(reason, late, cut)
        del self._hosts[recording]

    def forget(self, instrument: str | None) -> None:
        self._hosts = {id_: host for id_, host in self._hosts.items() if instrument not in (None, host.row.instrument)}

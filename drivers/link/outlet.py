"""What a driver is handed, so that it needs to know only its instrument."""

import threading
from pathlib import Path
from typing import Self

from ...records import Description, InputError, Scans
from ...records.recordings import RecordingPlan, check_name
from .beacon import Beacon
from .key import keyed
from .live import Leftovers, Link
from .sender import DEFAULT_ENDPOINT
from .spool import limit_bytes


class Outlet:
    """Takes a driver's scans and its device's condition to the daemon, whether or not that is running.

    `stop` is set when the driver is to return. `key` is the driver's key file, for a daemon that has keys.
    Once the spool holds `spool_limit_mb`, new scans are lost and recorded as a gap.
    """

    def __init__(
        self,
        instrument: str,
        connect: str = DEFAULT_ENDPOINT,
        spool: str | Path | None = None,
        stop: threading.Event | None = None,
        key: str | Path | None = None,
        spool_limit_mb: float | None = None,
    ) -> None:
        connect = keyed(connect, key)
        self.instrument, self.connect, self.spool = check_name("an instrument", instrument), connect, spool
        self._spool_limit_mb = limit_bytes(spool_limit_mb) / 1e6
        self.stop = stop or threading.Event()
        self._link: Link | None = Leftovers.of(instrument, connect, spool)
        self.beacon = Beacon(instrument, connect)
        self._described: tuple[Description, RecordingPlan | None] | None = None
        self._hole: str | None = None

    def describe(self, description: Description, plan: RecordingPlan | None = None) -> None:
        """Says what the scans that follow hold. The same again changes nothing, and another begins a new stream."""
        if self._described != (description, plan):
            self._close_link()
            self._link = Link(self.instrument, description, self.connect, self.spool, plan, None, self._spool_limit_mb)
            self._described, self._hole = (description, plan), None
            self.beacon.describe(description.kind, description.origin)

    def send(self, scans: Scans, time_ms: float | None = None) -> None:
        """Returns once the scans are safe on disk. `time_ms` is when the last was acquired, if not now."""
        if self._link is None or self._described is None:
            raise InputError("a driver must describe its stream before it sends scans")
        self._link.send(scans, time_ms)
        if len(scans):
            self._hole = None

    def gap(self, reason: str) -> None:
        """Scans are missing between the last ones sent and the next. One hole keeps the first reason given."""
        if self._link is not None and self._described is not None and self._hole is None:
            self._link.gap(reason)
            self._hole = reason

    def report(self, condition: str | None, routine: bool = False) -> None:
        """Why the device measures nothing, or None once it does again. `routine` is for what passes by itself.

        A condition is also a gap. It is published, so it should name no file or person.
        """
        self.beacon.report(condition, routine)
        if condition:
            self.gap(condition)

    def end(self, error: str | None = None) -> None:
        """Ends the stream, which closes its recording. `describe` can begin another."""
        if self._link is not None and self._described is not None:
            self._link.end(error)
            self._described = None

    def flush(self) -> bool:
        """Waits until the daemon has committed all that was sent, or `stop` is set, and says whether it has."""
        while self._link is not None and not self._link.flush(0.1):
            if self.stop.is_set():
                return False
        return True

    def close(self, leaving: bool = True) -> None:
        try:
            self._close_link()
        finally:
            self.beacon.close(leaving)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        # What the user has to mend before any scan was sent, they are told of. It is no instrument that has been lost.
        self.close(leaving=failure is None or (issubclass(failure, InputError) and self._link is None))

    def _close_link(self) -> None:
        link, self._link, self._described = self._link, None, None
        if link is not None:
            link.close()

"""The link of a live driver: `send` puts scans on disk, and a thread of its own delivers them."""

import contextlib
import dataclasses
import logging
from pathlib import Path
from typing import Self

from ...records import Description, InputError, Scans, wire
from ...records.recordings import RecordingPlan, check_name
from .backlogs import ending
from .clock import now_ms, skew_ms
from .courier import Courier
from .key import keyed
from .parcel import Parcel
from .sender import DEFAULT_ENDPOINT, check_endpoint
from .spool import Spool, default_folder, spool_path
from .spool_rows import SpooledStream
from .spooled import Recent, Taken

log = logging.getLogger(__name__)

LEAST_DOWNTIME_S = 0.001  # keeps times rising when the wall clock was set back during a restart
CLOSE_S = 2.0
ABANDONED = "the driver stopped during the run, and came back with another"
FULL = "the driver's spool was full"


class Link:
    """Streams one instrument to the daemon, whether or not that is running yet.

    A driver that starts again with the same description goes on with the same stream, and its downtime is a gap.
    With a `plan` the whole stream is one recording. An `ims` stream always is: it is one run, its times are retention
    times, and a driver whose times begin again after a restart has begun another run.

    `key` is the driver's key file, for a daemon that has keys. Once the spool holds `spool_limit_mb`, new scans
    are lost and recorded as a gap.
    """

    def __init__(
        self,
        instrument: str,
        description: Description,
        connect: str = DEFAULT_ENDPOINT,
        spool: str | Path | None = None,
        plan: RecordingPlan | None = None,
        key: str | Path | None = None,
        spool_limit_mb: float | None = None,
    ) -> None:
        connect = keyed(connect, key)
        if description.kind == "gcms":
            raise InputError("a GC-MS run is sent whole, once it has ended: write it to a file, and call send_run")
        if not description.width:
            raise InputError("a stream of the kind 'ims' needs its drift times")
        check_endpoint(connect)
        self._is_run = description.kind == "ims"
        check_name("an instrument", instrument)
        self._spool = Spool(default_folder() if spool is None else Path(spool), instrument, spool_limit_mb)
        self._recent = Recent()
        self._dropped: Taken | None = None  # the last scan, while the spool has no room for any
        self._closed = False
        self._shift_s: float | None = None  # from this run's clock to the stream's
        self._stream = self._take_up(description, plan or (RecordingPlan() if self._is_run else None))
        self._courier = Courier(self._spool, instrument, connect, self._recent)

    def _take_up(self, description: Description, plan: RecordingPlan | None) -> SpooledStream:
        for stream in self._spool.streams():
            if stream.ended:
                continue
            if (stream.description, stream.plan) == (description, plan):
                return stream
            if stream.seq:
                self._abandon(stream)
            else:
                self._spool.forget(stream.id)
        return self._spool.begin(description, plan)

    def _abandon(self, stream: SpooledStream) -> None:
        end = ending(stream.id, stream.seq + 1, ABANDONED if stream.description.kind == "ims" else None)
        self._spool.append(dataclasses.replace(stream, seq=end.header.seq, ended=True), [end])

    def send(self, scans: Scans, time_ms: float | None = None) -> None:
        """Returns once the scans are safe on disk, or held in memory while that is full.

        `time_ms` is when the last of them was acquired, in UTC epoch milliseconds. The default is now.
        """
        channels, at_skew_ms, made_ms = self._stream.description.width, skew_ms(), now_ms()
        if scans.values.shape[1] != channels:
            raise InputError(f"the scans have {scans.values.shape[1]} channels, and the description {channels}")
        if not (self._is_run or self._stream.ended) and self._courier.has_ended(self._stream.id):
            raise InputError("the daemon has deleted this stream's recording; start the driver again for a new one")
        if not len(scans):
            return
        wire.check_times(scans, None)
        last_ms = made_ms if time_ms is None else float(time_ms)
        first_ms = last_ms - 1000 * float(scans.t_s[-1] - scans.t_s[0])
        if not (first_ms >= 0 and last_ms < 1000 * wire.MAX_TIME_S):
            raise InputError(f"these scans would begin at {first_ms} ms, which is no UTC epoch time")
        shift_s = self._go_on(float(scans.t_s[0]), first_ms, at_skew_ms) if self._shift_s is None else self._shift_s
        taken = Taken(Scans(scans.t_s + shift_s, scans.values), last_ms, made_ms, at_skew_ms)
        wire.check_times(taken.scans, float(self._dropped.scans.t_s[-1]) if self._dropped else self._stream.last_s)
        if self._shift_s is None and self._stream.last_s is not None:
            self.gap("the driver was not running")
        self._shift_s = shift_s
        # A stream's first scans are always kept, since a gap is recorded only after a scan.
        if self._stream.last_s is None or self._spool.has_room():
            if self._dropped is not None:
                log.info("%s has room again", self._spool.path)
            self._keep(taken)
        else:
            self._drop(taken)

    def _go_on(self, first_s: float, first_ms: float, at_skew_ms: float) -> float:
        """What puts this run's times after those of the last, by as long as the driver was down."""
        stream = self._stream.at_skew(at_skew_ms)
        if stream.last_s is None or stream.last_ms is None:
            return 0.0
        if self._is_run:
            if first_s <= stream.last_s:
                self._begin_again()
            return 0.0
        return stream.last_s + max((first_ms - stream.last_ms) / 1000, LEAST_DOWNTIME_S) - first_s

    def _keep(self, taken: Taken) -> None:
        parcels, self._dropped = taken.parcels(self._stream), None
        self._recent.add(parcels)
        stream = self._stream.at_skew(taken.skew_ms)
        self._append(dataclasses.replace(stream, last_s=float(taken.scans.t_s[-1]), last_ms=taken.last_ms), parcels)

    def _drop(self, taken: Taken) -> None:
        """The newest are the ones to go, so that what is kept is in one piece."""
        if self._dropped is None:
            log.error("%s is full, so scans are lost until it has room; they are recorded as a gap", self._spool.path)
            self.gap(FULL)
        self._dropped = taken._replace(scans=taken.scans[-1:])
        self._recent.add(taken.parcels(self._stream))
        self._courier.nudge()

    def _end_the_gap(self) -> None:
        """The last scan is kept after all, to show how long the gap was."""
        if self._dropped is not None:
            self._keep(self._dropped)

    def gap(self, reason: str) -> None:
        """Says that scans are missing between the last ones sent and the next."""
        reason = reason[: wire.MAX_REASON_LENGTH] or "no reason given"
        hole = wire.Hole(stream=self._stream.id, seq=self._stream.seq + 1, reason=reason)
        self._append(self._stream, [Parcel(hole, b"", now_ms())])

    def end(self, error: str | None = None) -> None:
        """Ends the stream for good, which closes its recording. `error`, which is published, marks a cut run."""
        self._end_the_gap()
        end = ending(self._stream.id, self._stream.seq + 1, error)
        self._append(dataclasses.replace(self._stream, ended=True), [end])

    def flush(self, timeout_s: float | None = None) -> bool:
        """Waits until the daemon has committed all that was sent, and says whether it has."""
        return self._courier.wait_for(self._stream, timeout_s)

    def close(self) -> None:
        """Leaves whatever is not yet acknowledged in the spool, for the next run."""
        if self._closed:
            return
        self._closed = True
        try:
            if self._courier.failure is None:
                self._end_the_gap()
                if not self.flush(CLOSE_S if self._courier.connected else CLOSE_S / 4):
                    log.warning("some scans are not delivered yet; they stay in %s for the next run", self._spool.path)
        finally:
            self._courier.close()
            self._spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin_again(self) -> None:
        old = self._stream
        if old.ended:
            raise InputError("the stream has ended")
        self._abandon(old)
        self._stream = self._spool.begin(old.description, old.plan)

    def _append(self, stream: SpooledStream, parcels: list[Parcel]) -> None:
        if self._stream.ended:
            raise InputError("the stream has ended")
        stream = dataclasses.replace(stream, seq=parcels[-1].header.seq)
        if not self._courier.has_ended(stream.id):  # the rest of a deleted run is dropped
            self._spool.append(stream, parcels)
        self._stream = stream
        self._courier.nudge()


class Leftovers(Link):
    """Only delivers what an earlier run left in the spool, for a driver that has nothing to describe yet."""

    @classmethod
    def of(cls, instrument: str, connect: str, spool: str | Path | None) -> Self | None:
        folder = default_folder() if spool is None else Path(spool)
        if not spool_path(folder, instrument).exists():
            return None
        with contextlib.closing(Spool(folder, instrument)) as held:
            streams = held.streams()
            if not any(each.ended or held.first_seq(each.id) <= each.seq for each in streams):
                return None
        return cls(instrument, streams[-1].description, connect, folder)

    def _take_up(self, description: Description, plan: RecordingPlan | None) -> SpooledStream:
        return self._spool.streams()[-1]

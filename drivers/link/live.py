"""The link of a live driver: `send` puts scans on disk, and a thread of its own delivers them."""

import contextlib
import dataclasses
import logging
import socket
import threading
import time
from pathlib import Path
from typing import Self

from ...records import Description, InputError, Scans, wire
from ...records.recordings import RecordingPlan, check_name
from .backlogs import ending
from .key import keyed
from .sender import DEFAULT_ENDPOINT, Parcel, RefusedError, Sender, block_rows, check_endpoint, now_ms
from .spool import Spool, SpooledStream, default_folder, spool_path

log = logging.getLogger(__name__)

RELEASE_S = 1.0  # acknowledged messages are deleted in groups, since each deletion waits for the disk
LEAST_DOWNTIME_S = 0.001  # keeps times rising when the wall clock was set back during a restart
CLOSE_S = 2.0
ABANDONED = "the driver stopped during the run, and came back with another"


class Link:
    """Streams one instrument to the daemon, whether or not that is running yet.

    A driver that starts again with the same description goes on with the same stream, and its downtime is a gap.
    With a `plan` the whole stream is one recording. An `ims` stream always is: it is one run, its times are retention
    times, and a driver whose times begin again after a restart has begun another run.

    `key` is the driver's key file, for a daemon that has keys.
    """

    def __init__(
        self,
        instrument: str,
        description: Description,
        connect: str = DEFAULT_ENDPOINT,
        spool: str | Path | None = None,
        plan: RecordingPlan | None = None,
        key: str | Path | None = None,
    ) -> None:
        connect = keyed(connect, key)
        if description.kind == "gcms":
            raise InputError("a GC-MS run is sent whole, once it has ended: write it to a file, and call send_run")
        if not description.width:
            raise InputError("a stream of the kind 'ims' needs its drift times")
        check_endpoint(connect)
        self._is_run = description.kind == "ims"
        self._instrument = check_name("an instrument", instrument)
        self._connect = connect
        self._spool = Spool(default_folder() if spool is None else Path(spool), instrument)
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._progress = threading.Condition()
        self._acknowledged = ("", 0)  # a stream, and how far
        self._connected = False
        self._shift_s: float | None = None  # from this run's clock to the stream's
        self._stream = self._take_up(description, plan or (RecordingPlan() if self._is_run else None))
        self._wake, self._woken = socket.socketpair()
        self._wake.setblocking(False)
        self._woken.setblocking(False)
        self._thread = threading.Thread(target=self._deliver, name=f"link-{instrument}", daemon=True)
        self._thread.start()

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
        """Returns once the scans are safe on disk.

        `time_ms` is when the last of them was acquired, in UTC epoch milliseconds. The default is now.
        """
        stream, made_ms = self._stream, now_ms()
        channels = stream.description.width
        if scans.values.shape[1] != channels:
            raise InputError(f"the scans have {scans.values.shape[1]} channels, and the description {channels}")
        if not len(scans):
            return
        wire.check_times(scans, None)
        last_ms = made_ms if time_ms is None else time_ms
        times_ms = last_ms - 1000 * (scans.t_s[-1] - scans.t_s)
        if not (times_ms[0] >= 0 and last_ms < 1000 * wire.MAX_TIME_S):
            raise InputError(f"these scans would begin at {times_ms[0]} ms, which is no UTC epoch time")
        parcels: list[Parcel] = []
        if self._is_run and self._shift_s is None and stream.last_s is not None and scans.t_s[0] <= stream.last_s:
            stream = self._begin_again()
        shift_s = self._shift_s or 0.0
        if self._shift_s is None and stream.last_s is not None and stream.last_ms is not None:
            downtime_s = max((times_ms[0] - stream.last_ms) / 1000, LEAST_DOWNTIME_S)
            shift_s = 0.0 if self._is_run else float(stream.last_s + downtime_s - scans.t_s[0])
            hole = wire.Hole(stream=stream.id, seq=stream.seq + 1, reason="the driver was not running")
            parcels.append(Parcel(hole, b"", made_ms))
        scans = Scans(scans.t_s + shift_s, scans.values)
        wire.check_times(scans, stream.last_s)
        rows = block_rows(stream.description)
        for row in range(0, len(scans), rows):
            seq = stream.seq + len(parcels) + 1
            parcels.append(Parcel(*wire.pack_scans(stream.id, seq, float(times_ms[row]), scans[row:][:rows]), made_ms))
        self._append(dataclasses.replace(stream, last_s=float(scans.t_s[-1]), last_ms=last_ms), parcels)
        self._shift_s = shift_s

    def gap(self, reason: str) -> None:
        """Says that scans are missing between the last ones sent and the next."""
        reason = reason[: wire.MAX_REASON_LENGTH] or "no reason given"
        hole = wire.Hole(stream=self._stream.id, seq=self._stream.seq + 1, reason=reason)
        self._append(self._stream, [Parcel(hole, b"", now_ms())])

    def end(self, error: str | None = None) -> None:
        """Ends the stream for good, which closes its recording. `error`, which is published, marks a cut run."""
        end = ending(self._stream.id, self._stream.seq + 1, error)
        self._append(dataclasses.replace(self._stream, ended=True), [end])

    def flush(self, timeout_s: float | None = None) -> bool:
        """Waits until the daemon has committed all that was sent, and says whether it has."""
        with self._progress:
            self._progress.wait_for(lambda: self._delivered or self._failure, timeout_s)
        if self._failure is not None:
            raise self._failure
        return self._delivered

    def close(self) -> None:
        """Leaves whatever is not yet acknowledged in the spool, for the next run."""
        if self._closing.is_set():
            return
        try:
            if self._failure is None and not self.flush(CLOSE_S if self._connected else CLOSE_S / 4):
                log.warning("some scans are not delivered yet; they stay in %s for the next run", self._spool.path)
        finally:
            self._closing.set()
            self._wake.close()
            self._thread.join()
            self._woken.close()
            self._spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _delivered(self) -> bool:
        return self._acknowledged == (self._stream.id, self._stream.seq)

    def _begin_again(self) -> SpooledStream:
        old = self._stream
        if old.ended:
            raise InputError("the stream has ended")
        with self._progress:  # so that the sending thread, when it is done with the old stream, finds the new one
            self._abandon(old)
            self._stream = self._spool.begin(old.description, old.plan)
        return self._stream

    def _append(self, stream: SpooledStream, parcels: list[Parcel]) -> None:
        if self._stream.ended:
            raise InputError("the stream has ended")
        stream = dataclasses.replace(stream, seq=parcels[-1].header.seq)
        self._spool.append(stream, parcels)
        self._stream = stream
        with contextlib.suppress(BlockingIOError):
            self._wake.send(b".")
        if self._failure is not None:
            raise self._failure

    def _deliver(self) -> None:
        try:
            tried: set[str] = set()
            while not self._closing.is_set():
                with self._progress:
                    stream = next((each for each in self._spool.streams() if each.id not in tried), None)
                if stream is None:
                    return
                tried.add(stream.id)
                try:
                    self._deliver_stream(_SpoolBacklog(self._spool, self._instrument, stream))
                except RefusedError as error:
                    if stream.id == self._stream.id or stream.plan is None:
                        raise
                    log.warning("an earlier recording stays in %s, because %s", self._spool.path, error)
        except Exception as error:
            with self._progress:
                self._failure = error
                self._progress.notify_all()

    def _deliver_stream(self, backlog: "_SpoolBacklog") -> None:
        with contextlib.closing(Sender(self._connect, backlog)) as sender:
            while not self._closing.is_set() and not sender.ended:
                sender.step(wire.HEARTBEAT_S, self._woken)
                with contextlib.suppress(BlockingIOError):
                    self._woken.recv(4096)
                with self._progress:
                    self._connected = sender.connected
                    if sender.ack is not None:
                        self._acknowledged = (sender.ack.stream, sender.ack.seq)
                    self._progress.notify_all()
            if sender.ack is not None:
                backlog.settle(sender.ack)


class Leftovers(Link):
    """Only delivers what an earlier run left in the spool, for a driver that has nothing to describe yet."""

    @classmethod
    def of(cls, instrument: str, connect: str, spool: str | Path | None) -> Self | None:
        folder = default_folder() if spool is None else Path(spool)
        if not spool_path(folder, instrument).exists():
            return None
        with contextlib.closing(Spool(folder, instrument)) as held:
            streams = held.streams()
            if not any(each.ended or held.get(each.id, each.seq) for each in streams):
                return None
        return cls(instrument, streams[-1].description, connect, folder)

    def _take_up(self, description: Description, plan: RecordingPlan | None) -> SpooledStream:
        return self._spool.streams()[-1]


class _SpoolBacklog:
    """One stream of a spool, as a sender sees it."""

    def __init__(self, spool: Spool, instrument: str, stream: SpooledStream) -> None:
        self._spool, self._instrument, self._id, self._stream = spool, instrument, stream.id, stream
        self._released_s = time.monotonic()

    def hello(self) -> wire.Hello:
        first_seq, _ = self._spool.span(self._id)
        return wire.Hello(
            stream=self._id,
            instrument=self._instrument,
            description=self._stream.description,
            time_ms=now_ms(),
            first_seq=first_seq,
            recording=self._stream.plan,
            began_ms=self._stream.begun_ms,
        )

    def resume(self, ack: wire.Ack) -> None:
        if ack.seq > self._spool.span(self._id)[1]:
            raise InputError(
                f"{self._spool.path}: the daemon has more of this stream than the spool ever held, so the spool is "
                "an old copy; move it away to start a new stream"
            )

    def release(self, seq: int) -> None:
        if time.monotonic() - self._released_s >= RELEASE_S:
            self._spool.release(self._id, seq)
            self._released_s = time.monotonic()

    def settle(self, ack: wire.Ack) -> None:
        if ack.ended:
            self._spool.forget(self._id)
        else:
            self._spool.release(self._id, ack.seq)

    def get(self, seq: int) -> Parcel | None:
        return self._spool.get(self._id, seq)

    def waiting(self, seq: int) -> int:
        return max(0, self._spool.span(self._id)[1] - seq)

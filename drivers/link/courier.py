"""The thread that takes a spool's streams to the daemon, oldest first."""

import contextlib
import logging
import select
import socket
import threading

from ...records import wire
from .sender import RefusedError, Sender
from .spool import Spool
from .spool_rows import SpooledStream
from .spooled import BehindError, Recent, SpoolBacklog

log = logging.getLogger(__name__)


class Courier:
    """It runs until it is closed or fails. The thread that acquires hears of a failure from `nudge` and `wait_for`."""

    def __init__(self, spool: Spool, instrument: str, connect: str, recent: Recent) -> None:
        self.connected = False
        self.failure: Exception | None = None
        self._spool, self._instrument, self._connect, self._recent = spool, instrument, connect, recent
        self._closing, self._progress = threading.Event(), threading.Condition()
        self._acknowledged = ("", 0)  # a stream, and how far
        self._ended: set[str] = set()
        self._wake, self._woken = socket.socketpair()
        self._wake.setblocking(False)
        self._woken.setblocking(False)
        self._thread = threading.Thread(target=self._deliver, name=f"link-{instrument}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._wake.close()
        self._thread.join()
        self._woken.close()

    def nudge(self) -> None:
        """There is something new to send."""
        with contextlib.suppress(BlockingIOError):
            self._wake.send(b".")
        if self.failure is not None:
            raise self.failure

    def has_ended(self, stream: str) -> bool:
        """Whether the daemon takes no more of it. If its recording is deleted, that is so before its end."""
        return stream in self._ended

    def wait_for(self, stream: SpooledStream, timeout_s: float | None) -> bool:
        """Until the daemon wants nothing more of the stream as it stands, and says whether that is so."""

        def delivered() -> bool:
            id_, seq = self._acknowledged
            return (id_ == stream.id and seq >= stream.seq) or self.has_ended(stream.id)

        with self._progress:
            self._progress.wait_for(lambda: delivered() or self.failure, timeout_s)
        if self.failure is not None:
            raise self.failure
        return delivered()

    def _deliver(self) -> None:
        refused: set[str] = set()
        try:
            while not self._closing.is_set():
                stream = next((each for each in self._spool.streams() if each.id not in refused), None)
                if stream is None:
                    select.select([self._woken], [], [])
                    self._clear_nudges()
                    continue
                try:
                    with contextlib.suppress(BehindError):  # it goes on under another id
                        self._deliver_stream(SpoolBacklog(self._spool, self._instrument, stream.id, self._recent))
                except RefusedError as error:
                    if stream.id == self._spool.streams()[-1].id or stream.plan is None:
                        raise
                    log.warning("an earlier recording stays in %s, because %s", self._spool.path, error)
                    refused.add(stream.id)
        except Exception as error:
            with self._progress:
                self.failure = error
                self._progress.notify_all()

    def _deliver_stream(self, backlog: SpoolBacklog) -> None:
        with contextlib.closing(Sender(self._connect, backlog)) as sender:
            while not self._closing.is_set() and not sender.ended:
                self._spool.write()
                sender.step(wire.HEARTBEAT_S, self._woken)
                self._clear_nudges()
                with self._progress:
                    self.connected = sender.connected
                    if sender.ack is not None:
                        self._acknowledged = (backlog.id, sender.ack.seq)
                    if sender.ended:
                        self._ended.add(backlog.id)
                    self._progress.notify_all()
            if sender.ack is not None:
                backlog.settle(sender.ack)

    def _clear_nudges(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._woken.recv(4096)

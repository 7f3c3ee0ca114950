"""One stream's conversation with the daemon: greet, send, hear acknowledgements, and start over on any doubt."""

import logging
import math
import re
import socket
import time
from collections import deque
from itertools import islice

import msgspec
import zmq

from ...records import Description, InputError, wire
from .clock import now_ms, skew_ms, steady_ms, step_ms
from .dealer import Dealer, dealer_to
from .key import keyed
from .parcel import Backlog

log = logging.getLogger(__name__)

DEFAULT_ENDPOINT = f"tcp://127.0.0.1:{wire.DEFAULT_PORT}"

# What may be on its way at once. It bounds the daemon's memory, and stays below ZeroMQ's high-water mark.
WINDOW_MESSAGES = 128
WINDOW_BYTES = 2**20
BLOCK_ROWS = 256  # with BLOCK_BYTES, so that another instrument never waits long behind one block
BLOCK_BYTES = 2**16
IMS_BLOCK_BYTES = 2**19  # one spectrum nearly fills the other, and most of the daemon's work on it is for each block
SILENCE_S = 10.0  # the daemon answers every heartbeat, so this long without a word is a dead connection
RETRY_S = 0.5  # between attempts that the daemon turns down
PATIENCE_S = 2.0  # a daemon that starts at the same moment is not worth a warning


class RefusedError(InputError):
    """The daemon calls a message invalid, so sending it again cannot help."""


def block_rows(description: Description) -> int:
    size = IMS_BLOCK_BYTES if description.kind == "ims" else BLOCK_BYTES
    return max(1, min(BLOCK_ROWS, size // (8 * (description.width + 1))))


def check_endpoint(endpoint: str) -> None:
    found = re.fullmatch(r"tcp://(\[[0-9a-fA-F:]+\]|[A-Za-z0-9][A-Za-z0-9._-]*):([0-9]{1,5})", endpoint)
    if not found or not 0 < int(found[2]) < 2**16:
        raise InputError(f"{endpoint!r} is not a daemon's address, which looks like {DEFAULT_ENDPOINT}")


class Sender:
    """Moves a backlog to the daemon, a `step` at a time, from one thread.

    Each attempt has a socket of its own, so nothing queued for or by an earlier attempt can be mistaken for it.
    """

    def __init__(self, endpoint: str, backlog: Backlog) -> None:
        check_endpoint(endpoint)
        self.ack: wire.Ack | None = None  # the latest
        self.rebuff: str | None = None  # why the daemon does not let this driver in
        self._endpoint = keyed(endpoint)
        self._backlog = backlog
        self._context = zmq.Context()
        self._socket: Dealer | None = None
        self._stream = backlog.hello().stream
        self._greeted = False
        self._accepted_ms: float | None = None  # when the daemon answered this attempt's hello
        self._sent = 0
        self._in_flight: deque[int] = deque()  # the size of each message after the acknowledged one
        self._heard_s = self._lost_s = self._beat_s = self._retry_s = time.monotonic()
        self._complaint: str | None = None
        self._held = False  # the daemon has answered this attempt's hello with "hold"
        self._skew_ms = skew_ms()  # of the clock that the daemon knows this attempt by
        self._resumed = 0  # where the daemon was when it accepted this attempt

    @property
    def connected(self) -> bool:
        return self._accepted_ms is not None

    @property
    def ended(self) -> bool:
        return self.ack is not None and self.ack.ended

    def step(self, timeout_s: float, wake: socket.socket | None = None) -> None:
        """Sends what is due, then waits up to `timeout_s` for an answer, or for `wake` to become readable."""
        try:
            self._speak()
        except zmq.Again:
            self._start_over()
        poller = zmq.Poller()
        if wake is not None:
            poller.register(wake, zmq.POLLIN)
        if self._socket is not None:
            poller.register(self._socket, zmq.POLLIN if self._greeted else zmq.POLLOUT)
        timeout_s = min(timeout_s, wire.HEARTBEAT_S / 4)
        if poller.sockets:
            poller.poll(round(timeout_s * 1000))
        else:
            time.sleep(timeout_s)
        while self._socket is not None and self._socket.poll(0):
            self._hear(wire.decode_reply(self._socket.recv_multipart()[0]))

    def close(self) -> None:
        """Tells the daemon that the driver is going, so that it need not wait to find out."""
        if self._socket is not None:
            heard = self.connected or self._held
            if heard and not self.ended and self._socket.poll(0, zmq.POLLOUT):
                self._beat(self._socket, leaving=True)
            self._socket.close(linger=200 if heard else 0)
        self._context.term()

    def _speak(self) -> None:
        now_s = time.monotonic()
        if self._greeted and (now_s - self._heard_s > SILENCE_S or step_ms(self._skew_ms, skew_ms())):
            self._start_over()
        if not self.connected and now_s - self._lost_s > PATIENCE_S and self._complaint is None:
            self._complain(f"waiting for the daemon at {self._endpoint}")
        if self._socket is None:
            if now_s < self._retry_s:
                return
            self._socket = dealer_to(self._context, self._endpoint)
        self.rebuff = self._socket.rebuff()
        if self.rebuff is not None:
            self._complain(f"{self.rebuff}; what is not delivered is kept")
        if not self._greeted and self._socket.poll(0, zmq.POLLOUT):
            self._skew_ms = skew_ms()
            self._greet(self._socket)
            self._greeted = True
            self._heard_s = self._beat_s = now_s
        # While a hello is unanswered too: a daemon that restarted in between refuses it, which ends the wait.
        if self._greeted and now_s - self._beat_s >= (RETRY_S if self._held else wire.HEARTBEAT_S):
            if self._held:
                self._greet(self._socket)
            self._beat(self._socket)
            self._beat_s = now_s
        if self._accepted_ms is not None:
            self._send_window(self._socket, self._accepted_ms)
        elif self._held:
            self._send_previews(self._socket)

    def _greet(self, dealer: zmq.Socket) -> None:
        hello = self._backlog.hello()
        at_ms = steady_ms()
        hello = msgspec.structs.replace(hello, time_ms=at_ms + self._skew_ms, steady_ms=at_ms)
        dealer.send(wire.encode(hello), zmq.DONTWAIT)

    def _send_window(self, dealer: zmq.Socket, accepted_ms: float) -> None:
        while len(self._in_flight) < WINDOW_MESSAGES and sum(self._in_flight) < WINDOW_BYTES:
            parcel = self._backlog.get(self._sent + 1)
            if parcel is None:
                return
            dealer.send_multipart(parcel.for_sending(self._skew_ms, accepted_ms), zmq.DONTWAIT)
            self._sent += 1
            self._in_flight.append(len(parcel.frame))

    def _send_previews(self, dealer: zmq.Socket) -> None:
        for parcel in islice(iter(self._backlog.preview, None), WINDOW_MESSAGES):
            if isinstance(block := parcel.header, wire.Block):
                header = wire.Preview(stream=self._stream, rows=block.rows, dtype=block.dtype)
                dealer.send_multipart([wire.encode(header), parcel.frame], zmq.DONTWAIT)

    def _beat(self, dealer: zmq.Socket, leaving: bool = False) -> None:
        beat = wire.Heartbeat(
            stream=self._stream,
            backlog=self._backlog.waiting(self._sent),
            spool_bytes=self._backlog.spool_bytes(),
            time_ms=steady_ms() + self._skew_ms,
            leaving=leaving,
        )
        dealer.send(wire.encode(beat), zmq.DONTWAIT)

    def _hear(self, reply: wire.FromDaemon) -> None:
        self._heard_s = time.monotonic()
        if isinstance(reply, wire.Refusal):
            return self._hear_refusal(reply)
        if not self.connected:
            self._backlog.resume(reply)
            self._accepted_ms, self._held = now_ms(), False
            self._sent = self._resumed = reply.seq
            self._beat_s = -math.inf  # before any scan, since a hello that was held up makes this clock look slow
        elif self._complaint is not None and (reply.seq > self._resumed or not self._in_flight):
            # Not at the hello's answer, which a daemon that then refuses every scan gives too.
            log.info("connected to the daemon at %s", self._endpoint)
            self._complaint = None
        while len(self._in_flight) > self._sent - reply.seq:
            self._in_flight.popleft()
        self._backlog.release(reply.seq)
        self.ack = reply

    def _hear_refusal(self, refusal: wire.Refusal) -> None:
        if refusal.code == "invalid":
            raise RefusedError(f"the daemon refused the stream: {refusal.reason}")
        if refusal.code != "hello":
            self._complain(f"waiting, because {refusal.reason}")
        if refusal.code == "hold" and not self.connected:
            self._held = True
            return
        self._start_over()
        if refusal.code not in ("hello", "hold"):
            self._retry_s = self._heard_s + RETRY_S

    def _start_over(self) -> None:
        if self._socket is not None:
            self._socket.close(linger=0)
        if self.connected:
            self._lost_s = time.monotonic()
        self._socket, self._greeted, self._accepted_ms, self._held = None, False, None, False
        self._sent = self.ack.seq if self.ack else 0
        self._in_flight.clear()

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning("%s", complaint)
            self._complaint = complaint

"""Tells the daemon each second that a driver is running, and what its device is doing."""

import contextlib
import threading
from typing import Self

import zmq
from msgspec.structs import replace

from ...records import wire
from ...records.recordings import new_id
from ...records.streams import Kind, Origin
from .dealer import dealer_to
from .key import keyed
from .sender import SILENCE_S, check_endpoint

UNCONNECTED_S = 0.1  # between attempts while there is no daemon, so that it hears soon after it starts


class Beacon:
    """Only the present matters, so nothing is kept for a daemon that is away."""

    def __init__(self, instrument: str, connect: str, kind: Kind | None = None, origin: Origin = "live") -> None:
        check_endpoint(connect)
        self._said = wire.Presence(stream=new_id("d"), instrument=instrument, kind=kind, origin=origin)
        self._changed, self._closing = threading.Event(), False
        connect = keyed(connect)
        self._thread = threading.Thread(target=self._beat, args=(connect,), name=f"beacon-{instrument}", daemon=True)
        self._thread.start()

    def report(self, condition: str | None, routine: bool = False) -> None:
        """Why the device measures nothing, or None when it does. It is published, so it names no file."""
        condition = condition[: wire.MAX_REASON_LENGTH] if condition else None
        self._say(replace(self._said, condition=condition, routine=routine and condition is not None))

    def describe(self, kind: Kind, origin: Origin) -> None:
        self._say(replace(self._said, kind=kind, origin=origin))

    def close(self, leaving: bool = True) -> None:
        """Without `leaving` the daemon takes the silence that follows for a failure."""
        self._said, self._closing = replace(self._said, leaving=leaving), True
        self._changed.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.close(leaving=failure is None)

    def _say(self, said: wire.Presence) -> None:
        if said != self._said:
            self._said = said
            self._changed.set()

    def _beat(self, connect: str) -> None:
        # ZeroMQ's own heartbeats find a connection that has died without a word, and it then makes another.
        heartbeats = {zmq.HEARTBEAT_IVL: round(1000 * wire.HEARTBEAT_S), zmq.HEARTBEAT_TIMEOUT: round(1000 * SILENCE_S)}
        with zmq.Context() as context, dealer_to(context, connect, heartbeats | {zmq.LINGER: 200}) as dealer:
            self._changed.wait(wire.HEARTBEAT_S)
            if self._closing:  # as after a slip on the command line, which should leave no instrument behind
                return
            while True:
                dealer.rebuff()  # which tries again after one
                self._changed.clear()
                last, wait_s = self._closing, UNCONNECTED_S
                with contextlib.suppress(zmq.Again):
                    dealer.send(wire.encode(self._said), zmq.DONTWAIT)
                    wait_s = wire.HEARTBEAT_S
                if last:
                    return
                self._changed.wait(wait_s)
                while dealer.poll(0):
                    dealer.recv_multipart()

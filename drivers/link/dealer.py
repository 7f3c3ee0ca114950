"""A driver's socket. It presents the key, and finds out why it was turned away, which ZeroMQ keeps to itself."""

import contextlib
import socket
import time
from collections.abc import Mapping
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from ...records import InputError
from .key import DriverKey, Endpoint, keyed

REDIAL_S = 2.0  # after a refusal; the key may be admitted at any time
HANG_UPS = 3  # in a row. One may be a daemon that was stopping.
ASK_S = 1.0
_HANDSHAKES = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class Dealer(zmq.Socket):
    # Declared, since pyzmq takes any other attribute for a socket option.
    _endpoint: Endpoint = Endpoint()
    _key: DriverKey | None = None
    _events: zmq.Socket | None = None
    _rebuff: str | None = None
    _hang_ups: int = 0
    _redial_s: float | None = None

    def dial(self, endpoint: Endpoint) -> None:
        self._endpoint, self._key = endpoint, endpoint.key
        self._events = self.get_monitor_socket(_HANDSHAKES, f"inproc://handshakes-{id(self)}-{time.monotonic_ns()}")
        self._connect()

    def rebuff(self) -> str | None:
        """Why the daemon does not let this socket in. Ask often: this is also what tries again."""
        while self._events is not None and self._events.poll(0):
            event = recv_monitor_message(self._events)
            self._note(event["event"])
        if self._redial_s is not None and time.monotonic() >= self._redial_s:
            self._redial_s = None
            self._connect()
        return self._rebuff

    def close(self, linger: int | None = None) -> None:
        if self._events is not None and not self.closed:
            self.disable_monitor()
            self._events.close(linger=0)
        super().close(linger)

    def _connect(self) -> None:
        if self._key is None:
            self.curve_server = False  # which chooses no mechanism at all
        else:
            self.curve_serverkey = self._key.daemon.encode()
            self.curve_publickey, self.curve_secretkey = self._key.public.encode(), self._key.secret.encode()
        self.connect(str(self._endpoint))

    def _note(self, event: int) -> None:
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._rebuff, self._hang_ups = None, 0
        elif self._redial_s is None:  # else it is more about an attempt that is over
            self._find_cause(event)

    def _find_cause(self, event: int) -> None:
        daemon, key = f"the daemon at {self._endpoint}", self._key
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH and key is not None:
            return self._give_up(f"{daemon} refuses the key {key.path}: it is revoked, or was never added there")
        wanted = wants_key(self._endpoint)
        if wanted is not None and wanted != (key is not None):
            return self._mismatch(daemon)
        self._hang_ups = self._hang_ups + 1 if wanted else 0
        if self._hang_ups >= HANG_UPS and key is not None:
            self._give_up(f"{daemon} refuses the key {key.path}: it was made for another daemon")
        elif event != zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:
            self._give_up(self._rebuff)

    def _mismatch(self, daemon: str) -> None:
        """One side has a key and the other has none. A driver that was given one never goes on without."""
        if self._endpoint.key is not None:
            return self._give_up(f"{daemon} uses no keys, so it cannot prove itself; leave out the key")
        if self._endpoint.spare is None:
            return self._give_up(f"{daemon} refuses a driver without a key; give one with --key FILE")
        try:
            self._key = None if self._key else DriverKey.read(self._endpoint.spare)
        except InputError as error:
            return self._give_up(f"{daemon} refuses a driver without a key; give one with --key FILE ({error})")
        self._give_up(None, wait_s=0)

    def _give_up(self, rebuff: str | None, wait_s: float | None = None) -> None:
        """After some failed handshakes ZeroMQ never tries again, and after others ten times a second."""
        with contextlib.suppress(zmq.ZMQError):
            self.disconnect(str(self._endpoint))
        self._rebuff, self._redial_s = rebuff, time.monotonic() + (REDIAL_S if wait_s is None else wait_s)


def wants_key(endpoint: str) -> bool | None:
    """From the mechanism that the daemon names in its ZMTP 3 greeting, or None if there is no such answer.

    ZeroMQ's own report of a mismatch is lost about half of the time, when the other side is the first to hang up.
    """
    host, _, port = endpoint.removeprefix("tcp://").rpartition(":")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), ASK_S) as peer, peer.makefile("rb") as answer:
            peer.sendall(b"\xff" + bytes(8) + b"\x7f\x03")  # the signature and the major version
            return {b"CURVE": True, b"NULL": False}.get(answer.read(32)[12:].rstrip(b"\0"))
    except OSError:
        return None


def dealer_to(context: zmq.Context, endpoint: str, options: Mapping[Any, int] | None = None) -> Dealer:
    """A socket that queues nothing while there is no connection."""
    endpoint = keyed(endpoint)
    dealer = Dealer(context, zmq.DEALER)
    for option, value in {zmq.IMMEDIATE: 1, zmq.IPV6: "[" in endpoint, **(options or {})}.items():
        dealer.setsockopt(option, value)
    dealer.dial(endpoint)
    return dealer

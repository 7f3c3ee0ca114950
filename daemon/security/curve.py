"""CURVE for a socket that drivers connect to, with the ZAP handler (ZeroMQ RFC 27) that knows their keys."""

import zmq
import zmq.asyncio
from zmq.utils import z85

from .doors import curve_secret
from .folder import DRIVERS, KeyFolder, Watched
from .lists import parse_drivers
from .refusals import Refusals


def serve_curve(socket: zmq.Socket, keys: KeyFolder) -> None:
    """By itself this lets in any driver that knows the daemon's public key."""
    socket.curve_secretkey = curve_secret(keys)
    socket.curve_server = True


class DriverCheck:
    """Make it before the socket is bound: with no handler, ZeroMQ lets every key in."""

    def __init__(self, context: zmq.asyncio.Context, keys: KeyFolder) -> None:
        self._drivers = Watched(keys / DRIVERS, parse_drivers, {})
        self._refusals = Refusals()
        self._socket = context.socket(zmq.REP)
        self._socket.bind("inproc://zeromq.zap.01")

    def close(self) -> None:
        self._socket.close(linger=0)

    def still_admits(self, frame: zmq.Frame) -> bool:
        """A driver whose key is revoked goes unanswered, so it connects again, and is then told."""
        try:
            return frame.get("User-Id") in self._drivers()  # pyright: ignore[reportArgumentType]
        except zmq.ZMQError:
            return False

    async def answer(self) -> None:
        while True:
            version, request, _, address, _, mechanism, *credentials = await self._socket.recv_multipart()
            public = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
            if public.decode() in self._drivers():
                verdict = [b"200", b"OK", public]
            else:
                self._refusals.note("a driver", address.decode(errors="replace"), f"its key is not in {DRIVERS}")
                verdict = [b"400", b"unknown key", b""]
            await self._socket.send_multipart([version, request, *verdict, b""])

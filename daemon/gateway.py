"""The ZeroMQ socket that drivers connect to. What arrives during one commit shares the next."""

import asyncio

import zmq
import zmq.asyncio

from ..drivers.link.key import LOCAL_KEY, keyed
from ..records import InputError, wire
from .addresses import LOOPBACK, bracketed, cannot_listen
from .clock import Clock
from .inbox import Arrival, Inbox
from .security.curve import DriverCheck, serve_curve
from .security.doors import PLAIN, Door
from .web.tasks import first_to_end
from .writer import Writer

READS_AT_ONCE = 500  # then the rest of the event loop has a turn

# ZeroMQ answers a frame past its own limit by dropping the connection without a word to either side. So that limit
# is far above ours, and a message between the two gets a refusal that says why.
FRAME_LIMIT_BYTES = 32 * wire.MAX_MESSAGE_BYTES
QUEUED_PER_DRIVER = 256


class Gateway:
    def __init__(self, port: int, writer: Writer, clock: Clock, door: Door = PLAIN) -> None:
        self._writer, self._clock, self._inbox = writer, clock, Inbox()
        self._arrived, self._taken = asyncio.Event(), asyncio.Event()
        self._context = zmq.asyncio.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.setsockopt(zmq.MAXMSGSIZE, FRAME_LIMIT_BYTES)
        self._socket.setsockopt(zmq.RCVHWM, QUEUED_PER_DRIVER)
        self._socket.setsockopt(zmq.TCP_KEEPALIVE, 1)
        self._check: DriverCheck | None = None
        try:
            if door.keys is not None:
                self._check = DriverCheck(self._context, door.keys)
                serve_curve(self._socket, door.keys)
            for host in ["::"] if door.address == "::" else door.hosts:  # ZeroMQ's "::" takes IPv4 too
                port = self._bind(host, port)
            self.endpoint = f"tcp://{LOOPBACK}:{port}"
            self.for_own_drivers = keyed(self.endpoint, door.keys / LOCAL_KEY if door.keys else "")
        except InputError:
            self.close()
            raise

    def _bind(self, host: str, port: int) -> int:
        self._socket.setsockopt(zmq.IPV6, ":" in host)
        try:
            self._socket.bind(f"tcp://{bracketed(host)}:{port or '*'}")
        except zmq.ZMQError as error:
            raise cannot_listen("ZeroMQ", port, error.errno, host) from None
        return int(self._socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def close(self) -> None:
        self._socket.close(linger=500)  # time for the last acknowledgements to leave
        if self._check is not None:
            self._check.close()
        self._context.term()

    async def receive(self) -> None:
        await (self._receive() if self._check is None else first_to_end(self._receive(), self._check.answer()))

    async def _next(self) -> list[bytes] | None:
        """None for a message that a revoked driver sent."""
        if self._check is None:
            return await self._socket.recv_multipart(zmq.DONTWAIT)
        frames = await self._socket.recv_multipart(zmq.DONTWAIT, copy=False)
        return [frame.bytes for frame in frames] if self._check.still_admits(frames[-1]) else None

    async def _receive(self) -> None:
        """Reads messages as they come, also during a commit, so that the time of their arrival is known."""
        prompt = True
        while True:
            await self._socket.poll()
            for _ in range(READS_AT_ONCE):
                try:
                    message = await self._next()
                except zmq.Again:
                    prompt = True
                    break
                if message is None:
                    continue
                peer, *frames = message
                self._inbox.put(Arrival(peer, frames, self._clock.wall_ms(), prompt))
                self._arrived.set()
                while self._inbox.full:
                    prompt = False
                    self._taken.clear()
                    await self._taken.wait()
            else:
                prompt = False
                await asyncio.sleep(0)

    async def answer(self) -> None:
        """Serves until it is cancelled. A batch that it has taken is still committed and acknowledged."""
        while True:
            while not self._inbox:
                self._arrived.clear()
                await self._arrived.wait()
            answering = asyncio.create_task(self._answer(self._inbox.take_batch()))
            self._taken.set()
            try:
                await asyncio.shield(answering)
            except asyncio.CancelledError:
                await answering
                raise

    async def _answer(self, batch: list[Arrival]) -> None:
        for peer, reply in await self._writer.ingest(batch):
            # A ROUTER drops what it cannot send. The next heartbeat gets the same news.
            await self._socket.send_multipart([peer, wire.encode(reply)])

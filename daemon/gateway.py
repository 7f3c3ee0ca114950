"""The ZeroMQ socket that drivers connect to. What arrives during one commit shares the next."""

import asyncio

import zmq
import zmq.asyncio

from ..records import wire
from .addresses import LOOPBACK, cannot_listen
from .ingest import Arrival
from .writer import Writer

BATCH_MESSAGES = 500
BATCH_BYTES = 2**18  # keeps a commit short, so that a backlog on one instrument barely delays another

# ZeroMQ answers a frame past its own limit by dropping the connection without a word to either side. So that limit
# is far above ours, and a message between the two gets a refusal that says why.
FRAME_LIMIT_BYTES = 32 * wire.MAX_MESSAGE_BYTES
QUEUED_PER_DRIVER = 256


class Gateway:
    def __init__(self, port: int, writer: Writer) -> None:
        self._writer = writer
        self._context = zmq.asyncio.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.setsockopt(zmq.MAXMSGSIZE, FRAME_LIMIT_BYTES)
        self._socket.setsockopt(zmq.RCVHWM, QUEUED_PER_DRIVER)
        self._socket.setsockopt(zmq.TCP_KEEPALIVE, 1)
        try:
            self._socket.bind(f"tcp://{LOOPBACK}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            raise cannot_listen("ZeroMQ", port, error.errno) from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        self._socket.close(linger=500)  # time for the last acknowledgements to leave
        self._context.term()

    async def run(self) -> None:
        """Serves until it is cancelled. A batch that it has taken is still committed and acknowledged."""
        while True:
            await self._socket.poll()
            answering = asyncio.create_task(self._answer())
            try:
                await asyncio.shield(answering)
            except asyncio.CancelledError:
                await answering
                raise

    async def _answer(self) -> None:
        batch: list[Arrival] = []
        size = 0
        while len(batch) < BATCH_MESSAGES and size < BATCH_BYTES:
            try:
                peer, *frames = await self._socket.recv_multipart(zmq.DONTWAIT)
            except zmq.Again:
                break
            batch.append(Arrival(peer, frames))
            size += sum(map(len, frames))
        for peer, reply in await self._writer.ingest(batch):
            # A ROUTER drops what it cannot send. The next heartbeat gets the same news.
            await self._socket.send_multipart([peer, wire.encode(reply)])

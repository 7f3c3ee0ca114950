"""The embedded broker's way in: TLS, passwords, and who may publish what.

As it comes, amqtt lets a client take over another's session before it asks for a password, checks no last will, reads
a first packet of any size for any time, and never notices that a client has gone silent.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from amqtt.adapters import BufferReader, ReaderAdapter, StreamReaderAdapter, StreamWriterAdapter, WriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action, ListenerConfig
from amqtt.mqtt.connack import BAD_USERNAME_PASSWORD, NOT_AUTHORIZED, UNACCEPTABLE_PROTOCOL_VERSION, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket
from amqtt.mqtt.packet import CONNECT, MQTTFixedHeader
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import Session

from .guests import Guest, Guests
from .refusals import Refusals

log = logging.getLogger(__name__)

CONNECT_S = 10.0
MAX_CONNECT_BYTES = 2**17  # room for the longest last will
SILENT_KEEPALIVES = 1.5  # MQTT 3.1.1, section 3.1.2.10
_MQTT_311 = b"\x00\x04MQTT\x04"


class _Reader(StreamReaderAdapter):
    heard_s = 0.0

    async def read(self, n: int = -1) -> bytes:
        data = await super().read(n)
        self.heard_s = asyncio.get_running_loop().time()
        return data


@dataclass(slots=True)
class Visit:
    """One connection of an admitted client. `greeting` is its CONNECT as amqtt is to see it."""

    guest: Guest
    client_id: str
    keepalive_s: int
    greeting: bytes = field(repr=False)
    transport: asyncio.WriteTransport
    over: asyncio.Event = field(default_factory=asyncio.Event)


class GuardedBroker(Broker):
    def __init__(self, guests: Guests) -> None:
        # It is given its sockets, and its one plugin is never asked.
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": False}}
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": plugins})
        self._guests, self._refusals = guests, Refusals()
        self._listeners: list[asyncio.Server] = []
        self._transports: dict[WriterAdapter, asyncio.WriteTransport] = {}
        self._visits: dict[str, Visit] = {}
        self._greetings: dict[ReaderAdapter, bytes] = {}

    async def serve(self, sockets: Sequence[socket.socket], tls: ssl.SSLContext | None, own_only: bool = False) -> None:
        connected, patience_s = partial(self._connected, own_only), CONNECT_S if tls else None
        for each in sockets:
            server = await asyncio.start_server(connected, sock=each, ssl=tls, ssl_handshake_timeout=patience_s)
            self._listeners.append(server)

    async def shutdown(self) -> None:
        for listener in self._listeners:
            listener.close()
        for transport in list(self._transports.values()):
            transport.abort()  # closing would wait for ever on a subscriber that has stopped reading
        await super().shutdown()

    def is_revoked(self, session: Session) -> bool:
        visit = self._visits.get(session.client_id or "")
        return visit is not None and self._guests.is_revoked(visit.guest)

    async def _connected(self, own_only: bool, stream: asyncio.StreamReader, out: asyncio.StreamWriter) -> None:
        reader, writer = _Reader(stream), StreamWriterAdapter(out)
        self._transports[writer] = out.transport
        try:
            async with asyncio.timeout(CONNECT_S):
                visit = await self._admit(reader, writer, own_only)
            if visit is not None:
                await self._host(visit, reader, writer)
        except Exception as error:  # whatever a client sends, it costs that client its connection and no more
            log.debug("an MQTT client's connection failed: %s", type(error).__name__)
        finally:
            self._transports.pop(writer).abort()

    async def _admit(self, reader: ReaderAdapter, writer: WriterAdapter, own_only: bool) -> Visit | None:
        async def refuse(code: int, cause: str) -> None:
            self._refusals.note("an MQTT client", (writer.get_peer_info() or "?")[0], cause)
            await ConnackPacket.build(0, code).to_stream(writer)
            await writer.close()

        header = await MQTTFixedHeader.from_stream(reader)
        if header is None or header.packet_type != CONNECT or header.remaining_length > MAX_CONNECT_BYTES:
            return None
        body = await reader.read(header.remaining_length)
        if not body.startswith(_MQTT_311):
            return await refuse(UNACCEPTABLE_PROTOCOL_VERSION, "this broker speaks MQTT 3.1.1 only")
        packet = await ConnectPacket.from_stream(BufferReader(body), fixed_header=header)
        assert packet.payload is not None
        guest = self._guests.admit(packet.payload.username, packet.payload.password)
        if guest is None or (own_only and not guest.own):
            return await refuse(BAD_USERNAME_PASSWORD, "its name or password is wrong")
        # This is also what stops a station that has no leave, whose results would else be acknowledged and dropped.
        if packet.will_flag and not self._guests.may_publish(guest, packet.payload.will_topic or ""):
            cause = "its last will is not its to publish; another station needs `breathd keys add station`"
            return await refuse(NOT_AUTHORIZED, cause)
        client_id = packet.payload.client_id = guest.client_id(packet.client_id or "")
        return Visit(guest, client_id, packet.keep_alive, packet.to_bytes(), self._transports[writer])

    async def _host(self, visit: Visit, reader: _Reader, writer: WriterAdapter) -> None:
        # The old connection's last will goes first, or it would undo the new one's "online".
        while old := self._visits.get(visit.client_id):
            old.transport.abort()
            await asyncio.wait_for(old.over.wait(), CONNECT_S)
        self._visits[visit.client_id], self._greetings[reader] = visit, visit.greeting
        watch = asyncio.create_task(self._drop_when_silent(visit, reader))
        try:
            await self._client_connected("default", reader, writer)
        finally:
            watch.cancel()
            del self._visits[visit.client_id], self._greetings[reader]
            visit.over.set()

    async def _drop_when_silent(self, visit: Visit, reader: _Reader) -> None:
        if visit.keepalive_s and not visit.guest.own:  # which is silent only when the broker is held up with it
            while (left_s := reader.heard_s + SILENT_KEEPALIVES * visit.keepalive_s - self._loop.time()) > 0:  # noqa: ASYNC110
                await asyncio.sleep(left_s)
            visit.transport.abort()

    async def _initialize_client_session(
        self, reader: ReaderAdapter, writer: WriterAdapter, remote_address: str, remote_port: int
    ) -> tuple[BrokerProtocolHandler, Session]:
        greeting = BufferReader(self._greetings[reader])
        handler, session = await super()._initialize_client_session(greeting, writer, remote_address, remote_port)
        session.is_anonymous = not session.username  # so that it is forgotten when it leaves
        return handler, session

    async def _authenticate(self, session: Session, _: ListenerConfig) -> bool:
        return session.client_id in self._visits

    async def _topic_filtering(self, session: Session, topic: str, action: Action) -> bool:
        if (visit := self._visits.get(session.client_id or "")) is None:
            return False
        if self._guests.is_revoked(visit.guest):
            visit.transport.abort()
            return False
        if action != Action.PUBLISH or self._guests.may_publish(visit.guest, topic):
            return True
        self._refusals.note("an MQTT message", session.remote_address, "only the daemon publishes its results")
        return False

"""The embedded MQTT broker: amqtt, with its delivery mended.

As it comes, amqtt sends a new client the retained messages of everyone's subscriptions, breaks when two connect at
once, raises each message to its subscription's QoS, and queues without limit for a subscriber that has stopped reading.
"""

import asyncio
import contextlib
import logging
from collections import Counter
from collections.abc import AsyncIterator
from typing import Any

from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import Session

from .addresses import LOOPBACK, BrokerAddress, hosts_for, listening_sockets
from .security.admission import GuardedBroker
from .security.doors import Door, server_tls
from .security.folder import KeyFolder
from .security.guests import OWN_USER, Guests

log = logging.getLogger(__name__)

# Messages that a subscriber may be behind by. Past the first it misses the waveform; past the second it is
# disconnected, since a subscriber that silently missed results would be worse off than one that knows.
THIN_AT = 1000
DROP_AT = 10_000


class EmbeddedBroker(GuardedBroker):
    """`own_address` is the daemon's way in, and the only one by which results can be published."""

    def __init__(self, host: str, port: int, keys: KeyFolder | None = None, station: str = "") -> None:
        super().__init__(Guests(station, keys))
        self.port = port
        self._hosts, self._tls = hosts_for(host), keys and server_tls(keys)
        self._qos: dict[int, int] = {}  # of the message that each publishing session is delivering
        self._behind: Counter[BrokerProtocolHandler] = Counter()
        self._sending: set[asyncio.Task[Any]] = set()

    async def start(self) -> None:
        public = listening_sockets("MQTT", self._hosts, self.port)
        # With no TLS, so that a certificate that has run out, or a wrong clock, cannot stop the daemon's publishing.
        own = listening_sockets("MQTT", [LOOPBACK], 0) if self._tls else []
        self.port, own_port = (sockets[0].getsockname()[1] for sockets in (public, own or public))
        known_as = str(BrokerAddress(LOOPBACK, self.port, tls=self._tls is not None))
        self.own_address = BrokerAddress(LOOPBACK, own_port, False, OWN_USER, self._guests.own_password, None, known_as)
        await super().start()
        await self.serve(public, self._tls)
        await self.serve(own, None, own_only=True)

    async def flush(self, timeout_s: float) -> None:
        """Lets what publishers have sent reach the subscribers, which amqtt does not wait for when a client leaves."""
        deadline = self._loop.time() + timeout_s
        while self._loop.time() < deadline:
            await asyncio.sleep(0.01)
            if not self._sending and all(s.delivered_message_queue.empty() for s, _ in self._sessions.values()):
                return

    async def shutdown(self) -> None:
        for task in self._sending:
            task.cancel()
        await super().shutdown()

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # This never waits, so the caller's walk over the subscriptions cannot meet another client's change to them.
        topic_filter, qos = subscription
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(topic_filter, ())):
            for topic, message in self._retained_messages.items():
                if self._matches(topic, topic_filter):
                    self._send(session, topic, message.data, min(qos, message.qos or 0), retain=True)

    async def _handle_message_delivery(
        self, client_session: Session, handler: BrokerProtocolHandler, wait_deliver: asyncio.Future[Any]
    ) -> bool:
        message = wait_deliver.result()
        self._qos[id(client_session)] = 0 if message is None else message.qos
        try:
            return await super()._handle_message_delivery(client_session, handler, wait_deliver)
        finally:
            self._qos.pop(id(client_session), None)

    async def _broadcast_message(
        self, session: Session | None, topic: str | None, data: bytes | bytearray | None, force_qos: int | None = None
    ) -> None:
        if topic is None:
            return
        qos = self._qos.get(id(session), 0) if force_qos is None else force_qos
        granted: dict[int, tuple[Session, int]] = {}  # one copy for each subscriber, however many of its filters match
        for topic_filter, subscribers in self._subscriptions.items():
            if self._matches(topic, topic_filter):
                for subscriber, most in subscribers:
                    if most >= granted.get(id(subscriber), (subscriber, 0))[1]:
                        granted[id(subscriber)] = subscriber, most
        for subscriber, most in granted.values():
            self._send(subscriber, topic, data or b"", min(qos, most), retain=False)

    def _send(self, session: Session, topic: str, data: bytes | bytearray, qos: int, retain: bool) -> None:
        handler = self._get_handler(session)
        transport = None if handler is None or handler.writer is None else self._transports.get(handler.writer)
        if handler is None or transport is None or transport.is_closing():
            return
        if self.is_revoked(session):
            transport.abort()
        elif self._behind[handler] >= DROP_AT:
            log.warning("an MQTT subscriber has stopped reading, and is disconnected")
            transport.abort()
        elif qos or self._behind[handler] < THIN_AT:
            self._behind[handler] += 1
            task = self._loop.create_task(handler.mqtt_publish(topic, data, qos, retain))
            self._sending.add(task)
            task.add_done_callback(lambda done: self._sent(handler, done))

    def _sent(self, handler: BrokerProtocolHandler, task: asyncio.Task[Any]) -> None:
        self._sending.discard(task)
        self._behind[handler] -= 1
        if not self._behind[handler]:
            del self._behind[handler]
        if not task.cancelled() and task.exception() is not None:
            log.debug("an MQTT subscriber did not take a message: %r", task.exception())


@contextlib.asynccontextmanager
async def embedded_broker(port: int, door: Door, station: str) -> AsyncIterator[EmbeddedBroker]:
    broker = EmbeddedBroker(door.address, port, door.keys, station)
    await broker.start()
    try:
        yield broker
    finally:
        await broker.shutdown()

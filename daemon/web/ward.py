"""Every station on the daemon's broker, from a subscription that lasts only while someone is looking."""

import asyncio
import contextlib
import secrets

import aiomqtt
import msgspec

from ..addresses import BrokerAddress
from ..clock import Clock
from ..mqtt import RETRY_S
from ..mqtt_client import client_for
from .board import TOPICS, Board, WardStation
from .tasks import first_to_end

UNWATCHED_S = 300.0  # longer than a browser's pause in a hidden tab, so that the last runs are not forgotten
MOST_UNREAD = 10_000  # the client's queue has no bound of its own
FIRST_ANSWER_S = 2.0  # how long the first request waits for the broker
RETAINED_S = 0.2  # and then for what it has kept, which follows the subscription at once


class WardBroker(msgspec.Struct, frozen=True, kw_only=True):
    """Another station can be on an `embedded` one only with a password from this one's keys."""

    address: str
    embedded: bool
    connected: bool
    error: str | None


class WardView(msgspec.Struct, frozen=True, kw_only=True):
    broker: WardBroker
    stations: list[WardStation]


class Ward:
    def __init__(self, address: BrokerAddress, embedded: bool, station: str, clock: Clock) -> None:
        self._address, self._embedded, self._station, self._clock = address, embedded, station, clock
        self._board = Board(station, clock)
        self._connected, self._error = False, None
        self._asked, self._settled = asyncio.Event(), asyncio.Event()

    async def ward(self) -> WardView:
        self._asked.set()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._settled.wait(), FIRST_ANSWER_S)
        broker = WardBroker(
            address=str(self._address), embedded=self._embedded, connected=self._connected, error=self._error
        )
        return WardView(broker=broker, stations=self._board.stations(self._connected))

    async def run(self) -> None:
        while True:
            await self._asked.wait()
            await first_to_end(self._stay_subscribed(), self._until_unwatched())
            self._board, self._error = Board(self._station, self._clock), None
            self._settled.clear()

    async def _until_unwatched(self) -> None:
        with contextlib.suppress(TimeoutError):
            while True:
                self._asked.clear()
                async with asyncio.timeout(UNWATCHED_S):
                    await self._asked.wait()

    async def _stay_subscribed(self) -> None:
        wait_s = RETRY_S[0]
        while True:
            try:
                async with client_for(self._address, f"breathd-ward-{secrets.token_hex(4)}") as client:
                    wait_s = RETRY_S[0]
                    await self._listen(client)
            except aiomqtt.MqttError as error:
                self._error = str(error)
            finally:
                self._connected = False
            self._settled.set()
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, RETRY_S[1])

    async def _listen(self, client: aiomqtt.Client) -> None:
        granted = await client.subscribe([(topic, 0) for topic in TOPICS])
        if any(code if isinstance(code, int) else code.is_failure for code in granted):
            raise aiomqtt.MqttError("the broker does not let this station subscribe")
        self._board.forget_states()
        self._connected, self._error = True, None
        settling = asyncio.get_running_loop().call_later(RETAINED_S, self._settled.set)
        try:
            async for message in client.messages:
                if len(client.messages) > MOST_UNREAD:
                    raise aiomqtt.MqttError("messages came faster than they could be read")
                self._board.hear(message.topic.value, bytes(message.payload), message.retain)
        finally:
            settling.cancel()

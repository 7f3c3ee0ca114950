"""The MQTT output. It follows the log with a cursor, so an outage delays results and loses none."""

import asyncio
import contextlib
import logging
from collections import deque
from collections.abc import Awaitable
from typing import Any

import aiomqtt
import msgspec

from ..storage.reader import PAGE, Reader
from ..storage.rows import LoggedResult
from .addresses import BrokerAddress
from .clock import Clock
from .home_assistant import HEARD_KINDS, Discovery
from .mqtt_client import cause_of, client_for
from .news import News
from .retained import Retained, as_late

log = logging.getLogger(__name__)

OUTPUT = "mqtt"
RETRY_S = (0.1, 5.0)  # the first wait before connecting again, and the longest
LATE_S = 10.0  # a result that waited this long in the log is late even if the connection never broke
VIEWS_HELD = 2000  # past this the oldest points of waveforms and rows of heat maps are dropped


class MqttOutput:
    def __init__(
        self, address: BrokerAddress, station: str, reader: Reader, clock: Clock, discovery: Discovery | None = None
    ) -> None:
        self.address = address
        self.cursor = reader.cursor(OUTPUT)  # the last result that the broker has taken
        self.attempted = asyncio.Event()  # set once the first connection has succeeded or failed
        self.error: str | None = None
        self._station, self._reader, self._clock = station, reader, clock
        self._client: aiomqtt.Client | None = None
        self._views: deque[dict[str, Any]] = deque(maxlen=VIEWS_HELD)
        self._retained, self._discovery = Retained(), discovery
        for message in discovery.announced() if discovery else ():
            self._retained.put(*message)
        after = self.cursor
        while missed := reader.results(after, "alarm"):
            after = missed[-1].n
            for row in missed:
                name = msgspec.json.decode(row.payload)["name"]
                self._retain(row.payload.encode(), row.instrument, "alarm", name, every_change=True)
        for alarm in reader.alarms():
            self._retain(alarm.payload.encode(), alarm.instrument, "alarm", alarm.name)
        self._work, self._idle = asyncio.Event(), asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def backlog(self) -> int:
        return max(0, self._reader.last_result() - self.cursor)  # an erasure can take the newest

    def hear(self, news: News) -> None:
        for info in news.infos:
            self._retain(msgspec.json.encode(info), info.instrument, "info")
        for alarm in news.alarms:
            self._retain(msgspec.json.encode(alarm), alarm["instrument"], "alarm", alarm["name"], every_change=True)
        if self.connected:
            self._views.extend(news.views)
        if news.results or news.views or news.infos or news.alarms:
            self._idle.clear()
            self._work.set()

    async def run(self) -> None:
        """Keeps a connection up until it is cancelled."""
        wait_s = RETRY_S[0]
        while True:
            try:
                async with self._new_client() as client:
                    wait_s = RETRY_S[0]
                    await self._serve(client)
            except aiomqtt.MqttError as error:
                cause = cause_of(error)
                if self.error is None:
                    log.warning(
                        "no connection to the broker at %s (%s); results wait in the store", self.address, cause
                    )
                self.error = cause
            self.attempted.set()
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, RETRY_S[1])

    async def sign_off(self, timeout_s: float) -> None:
        """Delivers what is in the log, if the broker takes it in time, and says that the station is offline."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                if self.connected:
                    await self._idle.wait()
        if self._client is not None:
            with contextlib.suppress(aiomqtt.MqttError):
                await self._client.publish(self._topic("status"), "offline", qos=1, retain=True, timeout=1)

    def _new_client(self) -> aiomqtt.Client:
        will = aiomqtt.Will(self._topic("status"), "offline", qos=1, retain=True)
        # With the store's id, so that two stations given one name do not take turns to disconnect each other.
        client = client_for(self.address, f"breathd-{self._station}-{self._reader.store_id()}", will)
        client.pending_calls_threshold = 4 * PAGE
        return client

    def _topic(self, *levels: str) -> str:
        return "/".join(("breathd", self._station, *levels))

    def _retain(self, payload: bytes, *levels: str, every_change: bool = False) -> None:
        self._discover(payload)
        self._retained.put(self._topic(*levels), payload, every_change)

    def _discover(self, payload: bytes | str) -> None:
        for message in self._discovery.hear(msgspec.json.decode(payload)) if self._discovery else ():
            self._retained.put(*message)

    async def _serve(self, client: aiomqtt.Client) -> None:
        held_up_to = self._reader.last_result()
        self._client = client  # already, so that a stop which comes now takes the next word back
        self._retained.start_again()
        self._idle.clear()
        try:
            await client.publish(self._topic("status"), "online", qos=1, retain=True)
            if self.error is not None:
                log.info("connected to the broker at %s", self.address)
            self.error = None
            self.attempted.set()
            await _first_failure(self._pump(client, held_up_to), _wait_for_disconnection(client))
        finally:
            self._client = None
            self._views.clear()
            self._idle.set()

    async def _pump(self, client: aiomqtt.Client, held_up_to: int) -> None:
        while True:
            self._work.clear()
            page = self._reader.results(self.cursor)
            for row in page:
                if row.kind in HEARD_KINDS and row.kind != "alarm":
                    self._discover(row.payload)
            while message := self._retained.next():
                await client.publish(*message, qos=1, retain=True)
                self._retained.sent(*message)
            views = [self._views.popleft() for _ in range(min(PAGE, len(self._views)))]
            if not page and not views:
                if not self._work.is_set():  # as it is when results came while the retained messages went out
                    self._idle.set()
                await self._work.wait()
                continue
            outcomes = await asyncio.gather(
                *(self._publish(client, row, held_up_to) for row in page),
                *(client.publish(self._topic(v["instrument"], v["kind"]), msgspec.json.encode(v)) for v in views),
                return_exceptions=True,
            )
            for row, outcome in zip(page, outcomes, strict=False):
                if isinstance(outcome, BaseException):
                    raise outcome
                self.cursor = row.n

    async def _publish(self, client: aiomqtt.Client, row: LoggedResult, held_up_to: int) -> None:
        if row.kind == "alarm":  # it went out as it happened, ahead of any backlog
            return
        payload = row.payload.encode()
        late = row.late or row.n <= held_up_to or self._clock.wall_ms() - row.stored_ms > 1000 * LATE_S
        await client.publish(self._topic(row.instrument, row.kind), as_late(payload) if late else payload, qos=1)


async def _wait_for_disconnection(client: aiomqtt.Client) -> None:
    """aiomqtt tells of a lost connection only by raising from its stream of messages."""
    async for _ in client.messages:
        pass


async def _first_failure(*jobs: Awaitable[None]) -> None:
    """Runs endless jobs until one raises, and raises that error itself rather than a group."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

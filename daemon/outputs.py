"""All that delivers results: the MQTT client, and InfluxDB if that is switched on."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from typing import Any

from ..storage.influx.settings import RESULTS
from ..storage.log import StoreError
from ..storage.reader import Reader
from .broker import EmbeddedBroker
from .clock import Clock
from .health.watchdog import Output
from .home_assistant import Discovery
from .influx import InfluxOutput
from .mqtt import OUTPUT, MqttOutput
from .security.outside import outside_broker
from .settings import Settings
from .writer import Writer

BROKER_WAIT_S = 1.0  # at the start, so that the first results are not called late; an absent broker holds up nothing
DRAIN_S = 5.0  # at the stop; what a server has not taken by then goes out after the next start

Part = Callable[[Coroutine[Any, Any, None]], contextlib.AbstractAsyncContextManager[None]]


class Outputs:
    def __init__(
        self, settings: Settings, writer: Writer, reader: Reader, clock: Clock, broker: EmbeddedBroker | None
    ) -> None:
        self._writer, self._broker = writer, broker
        address = broker.own_address if broker else outside_broker(settings)
        discovery = Discovery(settings.station, settings.home_assistant_prefix) if settings.home_assistant else None
        self.mqtt = MqttOutput(address, settings.station, reader, clock, discovery)
        self.influx = InfluxOutput(settings, writer, reader, clock) if settings.influx.url else None
        self.by_name: Mapping[str, Output] = {OUTPUT: self.mqtt} | ({RESULTS: self.influx} if self.influx else {})

    def backlogs(self) -> dict[str, int]:
        return {name: output.backlog for name, output in self.by_name.items()}

    def troubles(self) -> list[str]:
        return [f"{name}: {output.error}" for name, output in self.by_name.items() if output.error]

    @contextlib.asynccontextmanager
    async def running(self, part: Part) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            if self.influx is not None:
                await stack.enter_async_context(part(self.influx.run()))
                stack.push_async_callback(self.influx.sign_off, DRAIN_S)
            await stack.enter_async_context(part(self.mqtt.run()))
            stack.push_async_callback(self._sign_off)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.mqtt.attempted.wait(), BROKER_WAIT_S)
            yield

    async def save_cursor(self) -> None:
        """MQTT's, which moves too often to be saved each time."""
        cursor = self.mqtt.cursor
        with contextlib.suppress(StoreError):  # the writer has reported it, and this comes round again
            await self._writer.run(lambda station: station.log.save_cursor(OUTPUT, cursor))

    async def _sign_off(self) -> None:
        await self.mqtt.sign_off(DRAIN_S)
        await self.save_cursor()
        if self._broker is not None:
            await self._broker.flush(DRAIN_S / 2)

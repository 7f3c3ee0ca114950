"""The daemon from start to stop."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import AsyncIterator, Callable, Coroutine
from functools import partial
from typing import Any

import msgspec
from msgspec.structs import asdict

from ..storage.log import StoreError
from ..storage.reader import Reader
from .alarms import Alarms
from .analyst import Analyst
from .broker import embedded_broker
from .care.mending import outlive_damage
from .care.routes import CareRoutes
from .care.upkeep import Upkeep
from .clock import Clock
from .gateway import Gateway
from .health.metrics import Metrics
from .health.notify import Notifier
from .health.watchdog import Watchdog
from .outputs import DRAIN_S, Outputs
from .predictor import Predictor
from .security.doors import announce, plan_doors
from .settings import Settings
from .station import Station
from .status import DriverStatus, InfluxStatus, MqttStatus, Status, StoreStatus, station_status
from .supervisor import SupervisedDriver
from .version import VERSION
from .web.api import Api
from .writer import Writer

log = logging.getLogger(__name__)

TICK_S = 0.5


class Daemon:
    """Parts start in the order that scans need them, and stop in the reverse, so each finishes what it was given."""

    def __init__(self, settings: Settings, close_recordings: bool = False) -> None:
        self.stopping = asyncio.Event()
        self.addresses: dict[str, str] = {}
        self._settings, self._close_recordings = settings, close_recordings
        self._clock = Clock()
        self._started_s = self._clock.steady_s()
        self._drivers: list[SupervisedDriver] = []
        self._failure: BaseException | None = None
        self._metrics = Metrics(settings.data)
        self._notifier, self._rounds, self._summary = Notifier(), 0, ""

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        settings, self._drivers, self._failure = self._settings, [], None  # it runs again after a salvage
        doors = plan_doors(settings)
        self._security = announce(doors, self._clock.wall_ms())
        async with contextlib.AsyncExitStack() as stack:
            self._writer = stack.enter_context(contextlib.closing(Writer(settings, self._clock)))
            reader = stack.enter_context(Reader.beside(settings.data))
            stack.callback(lambda: reader.note_damage(self._failure))
            upkeep = stack.enter_context(contextlib.closing(Upkeep(settings, self._writer, self._clock)))
            gateway = Gateway(settings.zmq_port, self._writer, self._clock, doors["zmq"])
            stack.callback(gateway.close)
            door = doors.get("mqtt")
            broker = door and await stack.enter_async_context(
                embedded_broker(settings.mqtt_port, door, settings.station)
            )
            outputs = self._outputs = Outputs(settings, self._writer, reader, self._clock, broker)
            self._alarms = Alarms(settings, self._writer, reader, self._clock, outputs.backlogs)
            parts = self._writer, reader, self._alarms, outputs.mqtt.address, self.status, self._clock
            care = CareRoutes(upkeep).routes()
            api = Api(settings, *parts, metrics=self._metrics_text, door=doors["http"], more=care)
            analyst, predictor = Analyst(self._writer), Predictor(settings.data, self._writer)
            for hearer in (outputs.mqtt, self._alarms, api, analyst, predictor, self._metrics):
                self._writer.listeners.append(hearer.hear)
            http = await api.listen(settings.http_port)
            stack.push_async_callback(api.close)
            self.addresses = {"zmq": gateway.endpoint, "mqtt": str(outputs.mqtt.address), "http": http}

            await stack.enter_async_context(self.part(self._watch()))
            await stack.enter_async_context(outputs.running(self.part))
            if self._close_recordings:
                stack.push_async_callback(self._write, _close_recordings)
            for endless in (self._keep_house, partial(upkeep.run, http), analyst.run, predictor.run, api.run):
                await stack.enter_async_context(self.part(endless()))
            await stack.enter_async_context(self.part(gateway.answer()))
            await stack.enter_async_context(self.part(gateway.receive()))
            stack.push_async_callback(lambda: asyncio.gather(*(driver.stop() for driver in self._drivers)))
            self._drivers += [
                SupervisedDriver(name, instrument.driver, gateway.for_own_drivers, settings.data / "spool")
                for name, instrument in settings.instruments.items()
                if instrument.driver
            ]
            await stack.enter_async_context(self.part(self._alarms.run()))  # last, so that it sees no driver stop
            log.info("station %s is ready: drivers %s, MQTT %s, HTTP %s", settings.station, *self.addresses.values())
            self._notifier.ready()
            stack.callback(lambda: self._failure or self._notifier.stopping())  # after which systemd takes no READY
            yield
        if self._failure is not None:
            raise self._failure

    async def outlive_damage(self, run: Callable[[], Coroutine[Any, Any, None]]) -> None:
        await outlive_damage(self._settings.data, run, self.stopping, self._notifier.prolong)

    async def status(self) -> Status:
        inside = await self._writer.look(lambda station: station_status(station, self._settings))
        return Status(
            station=self._settings.station,
            version=VERSION,
            time_ms=round(self._clock.wall_ms()),
            uptime_s=self._clock.steady_s() - self._started_s,
            addresses=self.addresses,
            security=self._security,
            store=StoreStatus(error=self._writer.fault),
            mqtt=msgspec.convert(self._outputs.mqtt, MqttStatus, from_attributes=True),
            influx=msgspec.convert(self._outputs.influx, InfluxStatus | None, from_attributes=True),
            drivers=[DriverStatus(**driver.status()) for driver in self._drivers],
            alarms=self._alarms.current(),
            **asdict(inside),
        )

    async def _metrics_text(self) -> bytes:
        return self._metrics.text(await self.status())

    async def _watch(self) -> None:
        store = await self._writer.look(lambda station: station.log)
        await Watchdog(self._notifier, lambda: self._rounds + store.steps, self._outputs.by_name, self._clock).run()

    def _summarise(self) -> None:
        taking = self._writer.fault or f"taking scans; the page is at {self.addresses['http']}"
        summary = "; ".join([taking, *self._outputs.troubles()])
        if summary != self._summary:
            self._notifier.status(summary)
        self._summary = summary

    async def _keep_house(self) -> None:
        while True:
            await self._write(lambda station: station.ingest.tick())
            await self._outputs.save_cursor()
            self._rounds += 1
            self._summarise()
            await asyncio.sleep(TICK_S)

    async def _write(self, job: Callable[[Station], None]) -> None:
        with contextlib.suppress(StoreError):  # the writer has reported it, and the job comes round again
            await self._writer.run(job)

    @contextlib.asynccontextmanager
    async def part(self, endless: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
        """A part that dies stops the daemon, since one that only looks alive would be worse."""

        def died(task: asyncio.Task[None]) -> None:
            if not task.cancelled():
                self._failure = self._failure or task.exception()
                self.stopping.set()

        task = asyncio.create_task(endless)
        task.add_done_callback(died)
        try:
            yield
        finally:
            while not task.done():
                task.cancel()  # again if need be: `wait_for` in a library can swallow a cancellation
                await asyncio.wait([task], timeout=DRAIN_S)


def _close_recordings(station: Station) -> None:
    for source in station.sources:
        station.recorder.close(source, "the daemon stopped")


async def serve(
    daemon: Daemon, seconds: float | None = None, beside: Callable[[], Coroutine[Any, Any, None]] | None = None
) -> None:
    """Runs until SIGTERM or SIGINT, or for that many seconds. `beside` is endless work to run for as long."""
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, daemon.stopping.set)

    async def run() -> None:
        async with daemon.running(), daemon.part(beside()) if beside else contextlib.nullcontext():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(daemon.stopping.wait(), seconds)
            log.info("stopping")

    await daemon.outlive_damage(run)

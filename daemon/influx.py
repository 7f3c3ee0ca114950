"""The InfluxDB output. It follows the log with its cursors, so an outage delays points and loses none."""

import asyncio
import contextlib
import importlib
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from ..drivers.link.key import credential, read_secret
from ..records import InputError
from ..storage import influx
from ..storage.influx.delivery import Delivery, back_off
from ..storage.influx.feed import DAMAGED, Batch, Feed
from ..storage.influx.points import station_point
from ..storage.influx.rejected import Rejected, count_rejected, set_aside
from ..storage.influx.replies import Unavailable
from ..storage.influx.settings import RESULTS, SCANS, InfluxSettings, checked_token
from ..storage.log import StoreError
from ..storage.reader import Reader
from .clock import Clock
from .settings import Settings
from .station import Station
from .writer import Writer

log = logging.getLogger(__name__)

T = TypeVar("T")

SIGN_OF_LIFE_S = 30.0  # so that an outage shows while there are no results
SLOW_S = 60.0  # for a batch; half of the wait after which the watchdog takes silence for a fault
COMPLAINT_S = 600.0  # between lines in the log about points that were set aside


def token_for(settings: InfluxSettings) -> str | None:
    if settings.token:
        return settings.token
    path = settings.token_file or credential("influx.token")
    return None if path is None else checked_token(read_secret(path).strip(), str(path))


class InfluxOutput:
    """Nothing that goes wrong in it stops the daemon."""

    def __init__(self, settings: Settings, writer: Writer, reader: Reader, clock: Clock) -> None:
        self.connected = False
        self.rejected = count_rejected(reader)  # the points that are set aside
        self._settings, self._own = settings, settings.influx
        self._writer, self._reader, self._clock = writer, reader, clock
        self._cursors = {name: reader.cursor(name) for name in (*self._own.result_cursors, *self._own.event_cursors)}
        self._failures, self._complaint_due_s = 0, clock.steady_s()
        self._failure: str | None = None
        self._logged: set[str] = set()  # the causes of this outage
        self._sending_since_s: float | None = None
        self._hurry, self._settled = asyncio.Event(), asyncio.Event()
        # Making a backlog's points would hold up the live waveform, so it is not done on the event loop.
        self._thread = ThreadPoolExecutor(1, "influx")

    @property
    def error(self) -> str | None:
        slow = self._sending_since_s is not None and self._clock.steady_s() - self._sending_since_s > SLOW_S
        return self._failure or ("the server is slow, or is refusing many points" if slow else None)

    @property
    def cursor(self) -> int:
        """The last result that the server has taken."""
        return self._cursors[RESULTS]

    @property
    def backlog(self) -> int:
        return max(0, self._reader.last_result() - self.cursor)

    @property
    def scan_backlog(self) -> int:
        """In blocks of scans."""
        return max(0, self._reader.last_event() - self._cursors[SCANS]) if SCANS in self._cursors else 0

    async def run(self) -> None:
        """Delivers until it is cancelled."""
        try:
            while True:
                asked_s = 0.0
                try:
                    await self._connect()
                except (Unavailable, InputError, StoreError) as error:
                    asked_s = error.wait_s if isinstance(error, Unavailable) else 0.0
                    self._failed(error)
                except Exception as error:
                    self._failed(error, foreseen=False)
                await back_off(self._failures, asked_s)
                self._failures += 1
        finally:
            self._thread.shutdown(wait=False)

    async def sign_off(self, timeout_s: float) -> None:
        """Delivers what is in the log, if the server takes it in time."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while self.error is None and (self.backlog or self.scan_backlog):
                    self._settled.clear()
                    self._hurry.set()
                    await self._settled.wait()

    def _failed(self, error: Exception, foreseen: bool = True) -> None:
        self.connected, self._failure = False, str(error) or type(error).__name__
        # A server that comes back and refuses the token is news. What follows the colon may differ each time.
        if (cause := self._failure.partition(":")[0]) not in self._logged:
            self._logged.add(cause)
            message = "cannot write to InfluxDB at %s (%s); results wait in the store"
            log.warning(message, self._own.url, self._failure, exc_info=not foreseen)
        self._settled.set()

    async def _aside(self, job: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job, *arguments)

    async def _connect(self) -> None:
        module = await self._aside(importlib.import_module, f"{influx.__name__}.client")
        async with module.Client(self._own, await self._aside(token_for, self._own)) as client:
            delivery = Delivery(client.write, self._own.batch_points, self._sign_of_life, self._failed)
            feed = await self._aside(Feed, self._settings.data, self._own, self._settings.station)
            try:
                await self._follow(delivery, feed)
            finally:
                self._thread.submit(feed.close)

    async def _follow(self, delivery: Delivery, feed: Feed) -> None:
        check_due_s = self._clock.steady_s()
        while True:
            self._hurry.clear()
            if self._clock.steady_s() >= check_due_s:
                await delivery.check()
                check_due_s = self._clock.steady_s() + SIGN_OF_LIFE_S
                self.rejected = await self._aside(count_rejected, feed)  # some go with their recordings
            more = False
            for name, cursor in self._cursors.items():  # in turns, so that raw scans never starve the results
                batch = await self._aside(feed.results_after if name == RESULTS else feed.scans_after, cursor)
                if batch.cursor != cursor:
                    if await self._deliver(delivery, name, batch):
                        self.rejected = await self._aside(count_rejected, feed)
                    self._cursors[name], more = batch.cursor, more or batch.full
            if self._failure is not None:
                log.info("InfluxDB at %s takes points again", self._own.url)
                self._logged.clear()
            self.connected, self._failure, self._failures = True, None, 0
            self._settled.set()
            if not more:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(self._own.flush_s):
                        await self._hurry.wait()

    async def _deliver(self, delivery: Delivery, name: str, batch: Batch) -> bool:
        """Whether any point was set aside. The cursor passes such a point only in the commit that keeps it."""
        self._sending_since_s = self._clock.steady_s()
        try:
            reasons = await delivery.send(batch.points)
        finally:
            self._sending_since_s = None
        now_ms = round(self._clock.wall_ms())
        refused = [Rejected(batch.points[point], now_ms, point, reason) for point, reason in reasons.items()]
        refused += [Rejected(recording, now_ms, row, DAMAGED) for row, recording in batch.unreadable]

        def keep(station: Station) -> None:
            set_aside(station.log, refused)
            station.log.save_cursor(name, batch.cursor)

        try:
            await self._writer.run(keep)
        except StoreError:
            if refused:  # otherwise a cursor that stays behind costs only a resend after the next start
                raise
        if refused and self._clock.steady_s() >= self._complaint_due_s:
            self._complaint_due_s = self._clock.steady_s() + COMPLAINT_S
            log.warning("points are set aside (%s); `breathd influx rejected` lists them", refused[0].reason)
        return bool(refused)

    def _sign_of_life(self) -> str:
        return station_point(
            self._settings.station, self._clock.wall_ms(), backlog=self.backlog, rejected=self.rejected
        )

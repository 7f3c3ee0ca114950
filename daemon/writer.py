"""The one thread that processes scans and writes the log, as the event loop sees it."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..records import wire
from ..storage.log import StoreError
from .clock import Clock
from .inbox import Arrival
from .ingest import Reply
from .news import News
from .settings import Settings
from .station import Station

log = logging.getLogger(__name__)

T = TypeVar("T")

FAULT_S = 5.0  # how long a failed write counts as current; a driver with scans to deliver tries again well within it


class Writer:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.listeners: list[Callable[[News], None]] = []
        self._clock = clock
        self._thread = ThreadPoolExecutor(1, "writer")
        self._fault: tuple[float, str] | None = None
        try:
            self._station = self._thread.submit(Station, settings, clock).result()
        except BaseException:
            self._thread.shutdown()
            raise

    def close(self) -> None:
        self._thread.submit(self._station.close).result()
        self._thread.shutdown()

    @property
    def fault(self) -> str | None:
        """Why the store is not taking scans."""
        return self._fault[1] if self._fault and self._clock.steady_s() - self._fault[0] < FAULT_S else None

    async def run(self, job: Callable[[Station], T]) -> T:
        """Does the job in a transaction, and tells the listeners once that is committed. May raise StoreError."""
        loop = asyncio.get_running_loop()

        def transact() -> T:
            value, news = self._station.transact(job)
            loop.call_soon_threadsafe(self.announce, news)
            return value

        try:
            return await loop.run_in_executor(self._thread, transact)
        except StoreError as error:
            if self.fault is None:
                log.error("%s; drivers keep their scans until it can", error)
            self._fault = self._clock.steady_s(), str(error)
            raise

    async def look(self, job: Callable[[Station], T]) -> T:
        """For a job that changes nothing, and so works while the store cannot be written."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, job, self._station)

    async def ingest(self, batch: list[Arrival]) -> list[Reply]:
        try:
            return await self.run(lambda station: station.ingest.take(batch))
        except StoreError as error:
            refusal = wire.Refusal(stream="", code="unavailable", reason=str(error))
            return [Reply(peer, refusal) for peer in dict.fromkeys(arrival.peer for arrival in batch)]

    def announce(self, news: News) -> None:
        """Tells the listeners. It belongs to the event loop."""
        for listener in self.listeners:
            listener(news)

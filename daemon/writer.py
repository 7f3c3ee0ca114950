"""The one thread that processes scans and writes the log, as the event loop sees it."""

import asyncio
import contextlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..storage.log import StoreError
from .clock import Clock
from .inbox import Arrival
from .ingest import Reply
from .news import News
from .settings import Settings
from .station import Station

T = TypeVar("T")
AGAIN_S = 1.0


class Writer:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.listeners: list[Callable[[News], None]] = []
        self._thread = ThreadPoolExecutor(1, "writer")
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
        return self._station.outage.fault

    async def run(self, job: Callable[[Station], T]) -> T:
        """Does the job in a transaction, and tells the listeners once that is committed. May raise StoreError."""
        return await self._with_news(lambda: self._station.transact(job))

    async def insist(self, job: Callable[[Station], T]) -> T:
        """As `run`, and again until the store takes it."""
        while True:
            with contextlib.suppress(StoreError):  # it has been reported
                return await self.run(job)
            await asyncio.sleep(AGAIN_S)

    async def look(self, job: Callable[[Station], T]) -> T:
        """For a job that changes nothing, and so works while the store cannot be written."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, job, self._station)

    async def ingest(self, batch: list[Arrival]) -> list[Reply]:
        return await self._with_news(lambda: self._station.take(batch))

    async def _with_news(self, work: Callable[[], tuple[T, News]]) -> T:
        loop = asyncio.get_running_loop()

        def tell() -> T:
            value, news = work()
            loop.call_soon_threadsafe(self.announce, news)
            return value

        return await loop.run_in_executor(self._thread, tell)

    def announce(self, news: News) -> None:
        """Tells the listeners. It belongs to the event loop."""
        for listener in self.listeners:
            listener(news)

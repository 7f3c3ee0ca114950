"""All that lives on the writer's thread: the log, and what is held in memory beside it."""

import contextlib
from collections.abc import Callable
from typing import TypeVar

from ..storage.log import Log, StoreError
from . import disk
from .clock import Clock
from .controls import Controls
from .devices import Devices
from .inbox import Arrival
from .ingest import Ingest, Reply
from .instruments import Instruments
from .journal import Journal
from .models import Models
from .news import News
from .outage import Outage
from .plans import Plans
from .recorder import Recorder
from .runs import Runs
from .settings import Settings
from .sources import Sources
from .standby import Standby
from .steps import Steps

T = TypeVar("T")


class Station:
    """Memory only ever repeats the log. After a failure it is dropped and read again, as it is after a crash."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        models = Models(settings)  # first, so that a bad one leaves the store untouched
        disk.use_spare(settings.data)
        self.log, self.clock = Log(settings.data), clock
        disk.keep_spare(settings.data)
        self._steps, self._unshifted_ms = Steps(clock), 0.0  # the steps that the log's bounds have yet to follow
        self.outage = Outage(self.log, settings, clock)
        self.journal = Journal(self.log, clock)
        plans = Plans(self.log, settings, clock, self._steps, models)
        self.sources = Sources(self.log, clock)
        self.devices = Devices(self.log, clock)
        self.instruments = Instruments(self.sources, self.devices, clock)
        self.recorder = Recorder(self.log, self.journal, plans, clock)
        self.runs = Runs(self.log, self.journal, plans, settings)
        self.ingest = Ingest(
            self.log, self.sources, self.devices, self.recorder, self.runs, plans, clock, settings.idle_close_s
        )
        self.controls = Controls(self.log, self.sources, plans, self.journal, clock)
        self._standby = Standby(self.log, self.sources, self.devices, self.recorder, self.journal, settings, clock)
        self._review()

    def close(self) -> None:
        self.log.close()

    def transact(self, job: Callable[["Station"], T]) -> tuple[T, News]:
        """Raises StoreError when the disk fails. A job that raises InputError must not have changed memory."""
        self._review()
        return self._commit(job)

    def take(self, batch: list[Arrival]) -> tuple[list[Reply], News]:
        """Stores what drivers have sent, or else tells them to keep it."""
        self._review()
        batch = [arrival._replace(time_ms=self._steps.as_now(arrival.time_ms)) for arrival in batch]
        if self.outage.reason is None:
            with contextlib.suppress(StoreError):
                replies, news = self._commit(lambda station: station.ingest.take(batch))
                now_ms = self.clock.wall_ms()
                news.waits_s = [max(0.0, (now_ms - each.time_ms) / 1000) for each in batch if len(each.frames) > 1]
                return replies, news
        self.journal.news = news = News()
        replies = self._standby.take(batch, self.outage.reason or "")
        news.infos = self.instruments.changed_infos()
        return replies, news

    def _review(self) -> None:
        if step_ms := self._steps.look():
            self._unshifted_ms += step_ms
            for source in self.sources:
                source.follow_step(step_ms)
        if self.outage.review():
            self._standby.end()
        self.ingest.paused = self.outage.reason is not None

    def _commit(self, job: Callable[["Station"], T]) -> tuple[T, News]:
        self.journal.news = news = News()
        try:
            with self.log.transaction():
                if self._unshifted_ms:
                    self.log.shift_bounds(self._unshifted_ms)
                value = job(self)
        except StoreError as error:
            self.outage.begin(str(error))
            self.ingest.start_over()
            self._standby.restore()
            raise
        self._unshifted_ms = 0.0
        news.infos = self.instruments.changed_infos()
        return value, news

"""All that lives on the writer's thread: the log, and what is held in memory beside it."""

from collections.abc import Callable
from typing import TypeVar

from ..storage.log import Log, StoreError
from .clock import Clock
from .controls import Controls
from .devices import Devices
from .ingest import Ingest
from .instruments import Instruments
from .journal import Journal
from .news import News
from .plans import Plans
from .recorder import Recorder
from .runs import Runs
from .settings import Settings
from .sources import Sources

T = TypeVar("T")


class Station:
    """Memory only ever repeats the log. After a failure it is dropped and read again, as it is after a crash."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.log, self.clock = Log(settings.data), clock
        self._journal = Journal(self.log, clock)
        plans = Plans(self.log, settings, clock)
        self.sources = Sources(self.log, clock)
        self.devices = Devices(self.log, clock)
        self.instruments = Instruments(self.sources, self.devices, clock)
        self.recorder = Recorder(self.log, self._journal, plans, clock)
        self.runs = Runs(self.log, self._journal, plans, settings)
        self.ingest = Ingest(
            self.log, self.sources, self.devices, self.recorder, self.runs, plans, clock, settings.idle_close_s
        )
        self.controls = Controls(self.log, self.sources, plans, self._journal, clock)

    def close(self) -> None:
        self.log.close()

    def transact(self, job: Callable[["Station"], T]) -> tuple[T, News]:
        """Raises StoreError when the disk fails. A job that raises InputError must not have changed memory."""
        self._journal.news = news = News()
        try:
            with self.log.transaction():
                value = job(self)
        except StoreError:
            self.ingest.start_over()
            raise
        news.infos = self.instruments.changed_infos()
        return value, news

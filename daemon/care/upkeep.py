"""What a running daemon does for its store: retention, erasure, and a watch for damage."""

import asyncio
import contextlib
import logging
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ...records import InputError
from ...storage.care import deletion, erasure, reprocessings, retention, space
from ...storage.history import History
from ...storage.log import Log, StoreError
from ...storage.rows import Reprocessing
from ..clock import Clock
from ..mishaps import Mishaps
from ..mqtt import OUTPUT as MQTT
from ..settings import Settings
from ..station import Station
from ..web.tasks import first_to_end
from ..writer import Writer
from . import address
from .lookout import Lookout

log = logging.getLogger(__name__)

T = TypeVar("T")

ROUND_S = (0.5, 3600.0)  # a twentieth of the shorter age, within these
PAUSE_S = 0.01  # between steps, in which the writer is free for scans
MARKED_AT_ONCE = 10
MOST_MARKED = 200  # and not yet gone; each look at a recording reads the list of them
IDLE_PAGES = 1024
RETRY_S = 1.0


class Upkeep:
    def __init__(self, settings: Settings, writer: Writer, clock: Clock) -> None:
        self.run_id = secrets.token_hex(8)
        self._settings, self._writer, self._clock, self._folder = settings, writer, clock, settings.data
        self._threads, self._closing = ThreadPoolExecutor(4, "upkeep"), threading.Event()
        self._changing = asyncio.Lock()  # so that no reprocessing on its way in is taken for an abandoned one
        self._mishaps = Mishaps("the store's upkeep", clock)
        self._ticked_s: float | None = None
        self._followers = retention.Followers(
            (MQTT, *settings.influx.result_cursors),
            settings.influx.event_cursors,
            [(name, own.capnograph) for name, own in settings.instruments.items() if own.capnograph],
        )

    def close(self) -> None:
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)

    async def run(self, url: str) -> None:
        """Raises DamagedStore."""
        await first_to_end(self._rounds(url), Lookout(self._folder, self._threads, self._closing, self._mishaps).run())

    async def round(self) -> None:
        now_s, settings = self._clock.steady_s(), self._settings.retention
        running_s = None if self._ticked_s is None else now_s - self._ticked_s
        await self._change(lambda store: retention.tick(store, settings, self._clock.wall_ms(), running_s))
        self._ticked_s = now_s
        if settings.shortest_s is not None:
            await self._writer.run(_roll_over)
        while await self._delete_some():
            pass

    async def _delete_some(self) -> bool:
        """Says whether more is due."""
        policy = self._settings.retention, self._followers, self._clock.wall_ms()
        seen, due = await self.read(lambda store: (retention.newest(store), retention.due(store, *policy)))
        async with self._changing:
            if marked := await self._mark(due[:MOST_MARKED], seen):
                whole = sum(each.whole for each in marked)
                log.info("retention deletes recordings: %d whole, and the scans of %d", whole, len(marked) - whole)
            if await self._tidy():
                await self._writer.look(lambda station: space.empty_wal(station.log))
        return 0 < len(marked) < len(due)

    async def erase(self, subject: str | None, recordings: list[str]) -> erasure.Erased:
        async with self._changing:
            found = await self.read(lambda store: erasure.survey(store, subject, recordings))
            await self._writer.run(lambda station: self._erase(station, found))
            if found:
                log.info("erasing recordings: %s", ", ".join(found.summary.recordings) or "none, but texts of others")
            await self._tidy()
            await self._empty_wal()
        return found.summary

    async def compact(self) -> None:
        async with self._changing:
            log.warning("the store is being compacted; drivers keep their scans meanwhile")
            await self._writer.look(lambda station: space.compact(station.log))
            await self._empty_wal()

    async def take(self, head: Reprocessing) -> None:
        async with self._changing:
            with contextlib.closing(reprocessings.steps(self._folder, head)) as steps:
                for step in steps:
                    await self._change(step)

    async def read(self, job: Callable[[History], T]) -> T:
        def read() -> T:
            with History.beside(self._folder) as history:
                history.fail_when(self._closing.is_set)
                return job(history)

        return await asyncio.get_running_loop().run_in_executor(self._threads, read)

    async def _change(self, job: Callable[[Log], T]) -> T:
        return await self._writer.run(lambda station: job(station.log))

    async def _rounds(self, url: str) -> None:
        age_s, keys = self._settings.retention.shortest_s, self._settings.keys
        ours = address.Address(url, self.run_id, keys and str(keys.absolute()))
        while not address.leave(self._folder, ours):  # noqa: ASYNC110 (nothing tells when the disk has room again)
            await asyncio.sleep(RETRY_S)
        if age_s and not await self.read(space.can_shrink):
            log.warning("this store uses the room of deleted scans again; `breathd store compact` gives it back too")
        while True:
            with self._mishaps.caught(), contextlib.suppress(StoreError):  # the writer has reported that
                await self.round()
            await asyncio.sleep(min(max(ROUND_S[0], (age_s or float("inf")) / 20), ROUND_S[1]))

    async def _mark(self, due: list[retention.Due], seen: object) -> list[retention.Due]:
        def mark(station: Station, some: list[retention.Due]) -> bool:
            if retention.newest(station.log) != seen:
                return False
            retention.mark(station.log, some, self._clock.wall_ms())
            for source in list(station.sources):
                if source.stream.plan is not None and station.log.recording(source.stream.plan) is None:
                    station.ingest.start_over(source.stream.instrument)
            return True

        for start in range(0, len(due), MARKED_AT_ONCE):
            if not await self._writer.run(lambda station, at=start: mark(station, due[at : at + MARKED_AT_ONCE])):
                return due[:start]
        return due

    async def _tidy(self) -> bool:
        """Says whether there was anything to do. With nothing deleted, a few free pages are left to be used again."""
        steps = 0
        while await self._change(lambda store: deletion.step(store) or reprocessings.drop_unfinished(store)):
            steps += 1
            await asyncio.sleep(PAUSE_S)
        least_pages = 1 if steps else IDLE_PAGES
        while await self._change(lambda store: space.give_back(store, least_pages)):
            steps += 1
            await asyncio.sleep(PAUSE_S)
        return steps > 0

    async def _empty_wal(self) -> None:
        until_s = time.monotonic() + space.READERS_WAIT_S
        while not await self._writer.look(lambda station: space.empty_wal(station.log)):
            if time.monotonic() > until_s:
                raise InputError(space.STILL_READ)
            await asyncio.sleep(10 * PAUSE_S)

    def _erase(self, station: Station, found: erasure.Erasure) -> None:
        for row in found.rows:
            source = station.sources.of_instrument(row.instrument)
            if source is None or source.state(self._clock.steady_s()) != "connected":
                continue
            stream = source.stream
            if stream.recording == row.id or (row.plan or "") in (stream.plan, station.log.latest_plan(row.instrument)):
                advice = "stop it first, and wait until its driver has delivered its scans"
                raise InputError(f"recording {row.id} is under way on {row.instrument!r}; {advice}")
        erasure.mark(station.log, found, self._clock.wall_ms())
        in_memory = any(edit.table in ("recordings", "streams", "descriptions") for edit in found.edits)
        for instrument in [None] if in_memory else {row.instrument for row in found.rows}:
            station.ingest.start_over(instrument)


def _roll_over(station: Station) -> None:
    """Only a closed recording ages, and an unnamed one has nobody to close it. The next scan opens another."""
    for source in station.sources:
        row = station.log.recording(source.stream.recording or "")
        if row is not None and row.plan is None and row.duration_s >= retention.DAY_S:
            station.recorder.close(source, "it had run for a day")

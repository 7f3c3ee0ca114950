"""The station's alarms, on the event loop."""

import asyncio
import math
from collections.abc import Callable

from ...processing.alarms import station
from ...processing.alarms.board import Board, Change
from ...processing.alarms.machine import Condition, Evidence, Moment
from ...processing.alarms.watch import Watch
from ...records import InputError
from ...records.alarms import STATION, URGENCY
from ...storage.reader import Reader
from ..clock import Clock
from ..mishaps import Mishaps
from ..news import News
from ..outage import FAULT_S
from ..settings import Settings
from ..writer import Writer
from .keeper import Keeper, Payload
from .lookout import Lookout, Survey
from .results import Results
from .waveforms import Point, next_point

STEP_S = 0.5
ANSWER_S = 2.0  # an operator's request waits this long for the disk, and holds whether or not that answers


class Alarms:
    """`hear` must be among the writer's listeners. `outputs` gives each output's backlog of results."""

    def __init__(
        self, settings: Settings, writer: Writer, reader: Reader, clock: Clock, outputs: Callable[[], dict[str, int]]
    ) -> None:
        self._settings, self._writer, self._reader, self._clock = settings, writer, reader, clock
        self._outputs, self._backlogs = outputs, station.Backlogs(settings.alarms.output_behind)
        self._points: dict[str, Point] = {}
        self._lookout, self._results = Lookout(settings), Results(settings, reader, self._points)
        self._mishaps = Mishaps("a look at the alarms", clock)
        self._keeper = Keeper(writer, reader, clock)
        self._changes: list[Change] = []
        self._boards: dict[str, Board] = {}
        self._watches: dict[str, Watch] = {}
        self._asked: tuple[asyncio.Future[Survey], float] | None = None  # of the writer's thread, and when
        self._requests: set[asyncio.Task[None]] = set()
        now = self._now()
        self._started_s = now.steady_s
        for instrument, recording, alarm, saved in self._keeper.restore():
            self._board(instrument).restore(alarm, recording, saved, now)

    def hear(self, news: News) -> None:
        now_s = self._clock.steady_s()
        for view in news.views:
            if view["kind"] == "trace" and "preview" not in view:  # a preview is ahead of the breaths, as in an apnoea
                self._points[view["instrument"]] = next_point(self._points.get(view["instrument"]), view, now_s)

    def current(self) -> list[Payload]:
        """All that are not cleared: by priority, then the unacknowledged, the active and the newest first."""
        return sorted(self._keeper.shown.values(), key=_urgency)

    async def acknowledge(self, instrument: str | None, name: str | None) -> list[Payload]:
        """Gives those that it applied to, as they now are. None means all."""
        return await self._apply(instrument, name, Board.acknowledge)

    async def silence(self, instrument: str | None, name: str | None, seconds: float) -> list[Payload]:
        """As `acknowledge`. 0 ends a silence."""
        longest_s = self._settings.alarms.longest_silence_s
        if not (math.isfinite(seconds) and 0 <= seconds <= longest_s):
            raise InputError(f"a silence lasts from 0 to {longest_s:g} seconds, not {seconds:g}")
        return await self._apply(instrument, name, lambda board, name, now: board.silence(name, seconds, now))

    async def run(self) -> None:
        storing = asyncio.create_task(self._keeper.run())
        try:
            while not storing.done():
                await self.step()
                await asyncio.wait([storing], timeout=STEP_S)
            storing.result()
        finally:
            if self._asked is not None:
                self._asked[0].cancel()
            try:
                await asyncio.wait([self._store()], timeout=ANSWER_S)
            finally:
                storing.cancel()

    async def step(self) -> None:
        survey, settings = None, self._settings.alarms
        with self._mishaps.caught():
            survey = await self._survey()
            # While nothing can be stored every driver is turned away, which says nothing of its instrument.
            if survey is not None and self._writer.fault is None:
                await self._watch(survey)
        now = self._now()
        with self._mishaps.caught():
            self._watch_station(survey, now)
        failing = self._mishaps.recent and settings.enabled and settings.watch_failed.enabled
        self._board(STATION).observe([station.watch_failed(failing, settings.watch_failed)], None, now)
        for board in self._boards.values():
            board.advance(now)
        with self._mishaps.caught():
            self._tell()

    async def _survey(self) -> Survey | None:
        """None while the writer's thread is busy. The points are taken first, so none is ahead of the results."""
        if self._asked is None:
            points, watched = dict(self._points), set(self._watches) | (set(self._boards) - {STATION})
            look = self._writer.look(lambda inside: self._lookout.survey(inside, points, watched))
            self._asked = asyncio.ensure_future(look), self._clock.steady_s()
        answer, _ = self._asked
        await asyncio.wait([answer], timeout=ANSWER_S)
        if not answer.done():
            return None
        self._asked = None
        return answer.result()

    async def _watch(self, survey: Survey) -> None:
        keeper, results, now = self._keeper, self._results, self._now()
        for instrument in survey.sightings.keys() - self._watches.keys():
            board = self._board(instrument)
            watch = self._watches[instrument] = Watch(board, self._settings.alarms_for(instrument), now)
            if instrument != STATION:
                board.end(lambda name, watch=watch: name not in watch.names, now)  # raised under other settings
        while keeper.cursor < survey.last_result and (page := self._reader.results(keeper.cursor)):
            for row in page:
                if row.n <= survey.last_result and row.instrument in survey.sightings:
                    watch, seen = self._watches[row.instrument], survey.sightings[row.instrument]
                    with self._mishaps.caught():  # or it would be met again at every step, and after a restart
                        results.show(row, watch, seen, self._now())
            keeper.cursor = min(page[-1].n, survey.last_result)
            self._tell()
            await asyncio.sleep(0)
        now = self._now()
        for instrument, seen in survey.sightings.items():
            with self._mishaps.caught():
                results.follow(self._watches[instrument], seen.subject, now)
                self._watches[instrument].look(seen, now)
                results.end_mended_runs(instrument, self._boards[instrument], now)

    def _watch_station(self, survey: Survey | None, now: Moment) -> None:
        settings, found = self._settings.alarms, list[Condition]()
        if settings.enabled and settings.disk_low.enabled:
            found.append(station.disk_low(survey and survey.free_mb, settings.disk_low))
        if settings.enabled and settings.store_failed.enabled:
            found.append(station.store_failed(self._store_fails(now), settings.store_failed))
        if settings.enabled and settings.output_behind.enabled:
            found += self._backlogs.conditions(self._reader.last_result(), self._outputs(), now.steady_s)
        board, namesake = self._board(STATION), self._watches.get(STATION)
        board.observe(found, None, now)
        names = {station.WATCH_FAILED, *(each.name for each in found)} | (namesake.names if namesake else set())
        board.end(lambda name: name not in names, now)

    def _store_fails(self, now: Moment) -> Evidence:
        waited_s = now.steady_s - self._asked[1] if self._asked else 0.0
        if self._writer.fault is not None or waited_s >= self._settings.alarms.store_failed.after_s:
            return "present"
        return "doubtful" if self._asked or now.steady_s - self._started_s < FAULT_S else "absent"

    async def _apply(
        self, instrument: str | None, name: str | None, action: Callable[[Board, str, Moment], None]
    ) -> list[Payload]:
        chosen = {
            (payload["instrument"], payload["name"]): payload
            for payload in self.current()
            if instrument in (None, payload["instrument"]) and name in (None, payload["name"])
        }
        if not chosen and instrument is not None and instrument not in {STATION, *self._boards}:
            raise InputError(f"there is no instrument {instrument[:80]!r}")
        if not chosen and name is not None:
            raise InputError(f"there is no alarm {name[:80]!r}{f' on {instrument!r}' if instrument else ''} now")
        now = self._now()
        for own, each in chosen:
            action(self._boards[own], each, now)
        chosen |= {(payload["instrument"], payload["name"]): payload for payload in self._tell()}
        await asyncio.wait([self._store()], timeout=ANSWER_S)
        return list(chosen.values())

    def _store(self) -> asyncio.Task[None]:
        """It goes on by itself if the caller stops waiting."""
        task = asyncio.create_task(self._keeper.store())
        self._requests.add(task)
        task.add_done_callback(self._requests.discard)
        return task

    def _tell(self) -> list[Payload]:
        changes, self._changes[:] = list(self._changes), []
        return self._keeper.tell(changes)

    def _board(self, instrument: str) -> Board:
        if instrument not in self._boards:
            self._boards[instrument] = Board(instrument, self._changes)
        return self._boards[instrument]

    def _now(self) -> Moment:
        return Moment(self._clock.steady_s(), self._clock.wall_ms())


def _urgency(alarm: Payload) -> tuple[int, bool, bool, int]:
    return -URGENCY[alarm["priority"]], alarm["acknowledged"], alarm["state"] != "active", -alarm["raised_ms"]

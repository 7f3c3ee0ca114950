"""The routes of the HTTP API."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any, Literal

import msgspec
from aiohttp import web

from ...records import InputError
from ...records.recordings import RecordingPlan
from ...storage.reader import Reader
from ..addresses import BrokerAddress
from ..alarms import Alarms
from ..clock import Clock
from ..mishaps import Mishaps
from ..news import News
from ..security.doors import PLAIN, Door
from ..settings import Settings
from ..status import AlarmPayload, Status
from ..writer import Writer
from . import heatmap, recordings, waveform
from .archive import Archive
from .download import MEDIA_TYPES, Downloads
from .guards import json_response
from .live import Live
from .openapi import openapi
from .route import JSON, Cursor, Fields, Route, payload
from .server import Server
from .signin import SignIn
from .tasks import first_to_end
from .views import RecentViews
from .ward import Ward

AGAIN_S = 0.5
PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"


class Which(Fields, frozen=True, kw_only=True):
    """Without an instrument, the only one that fits is meant."""

    instrument: str | None = None


class Start(RecordingPlan, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is asked of a recording."""

    instrument: str | None = None


class NewMark(Which, frozen=True, kw_only=True):
    note: str = ""


class WhichAlarms(Fields, frozen=True, kw_only=True):
    """What is left out does not narrow the choice."""

    instrument: str | None = None
    name: str | None = None


class Silence(WhichAlarms, frozen=True, kw_only=True):
    """0 seconds ends a silence."""

    seconds: float = 120.0


class LogQuery(Fields, frozen=True, kw_only=True):
    after: Cursor | None = None


class LogPage(msgspec.Struct, frozen=True):
    results: list[Annotated[msgspec.Raw, payload()]]
    next: int


class Health(msgspec.Struct, frozen=True, omit_defaults=True):
    status: Literal["ok", "failing"]
    error: str | None = None


class Api:
    def __init__(
        self,
        settings: Settings,
        writer: Writer,
        reader: Reader,
        alarms: Alarms,
        broker: BrokerAddress,
        status: Callable[[], Awaitable[Status]],
        clock: Clock,
        metrics: Callable[[], Awaitable[bytes]] | None = None,
        door: Door = PLAIN,
        more: Sequence[Route] = (),
    ) -> None:
        self._current_metrics = metrics
        self._writer, self._reader, self._alarms, self._current_status = writer, reader, alarms, status
        self._archive, self._views = Archive(settings.data), RecentViews()
        self._live = Live(reader, status, clock)
        self._ward = Ward(broker, settings.mqtt_url is None, settings.station, clock)
        self._mishaps = Mishaps("the page's feed", clock)
        self._sign_in = door.keys and SignIn(door.keys, clock)
        self._routes = [*self._table(), *more, *(self._sign_in.routes() if self._sign_in else [])]
        self._server = Server(self._routes, door, settings.http_names, self._sign_in, self._live.close)

    def _table(self) -> list[Route]:
        health = {200: {JSON: Health}, 503: {JSON: Health}}
        batches = {101: {JSON: list[Annotated[Any, payload("Payload", "Status")]]}}
        files = {200: dict.fromkeys(MEDIA_TYPES.values(), str)}
        one, export = "/api/v1/recordings/{recording}", Downloads(self._archive).export
        return [
            Route("GET", "/healthz", self._health, "Whether the daemon takes scans", health, public=True),
            Route("GET", "/metrics", self._metrics, "Counters and gauges for Prometheus", {200: {PROMETHEUS: str}}),
            Route("GET", "/api/v1/status", self._status, "The daemon, its instruments and its alarms"),
            Route("GET", "/api/v1/live", self._live.follow, "A WebSocket of all that happens", batches),
            Route("GET", "/api/v1/waveforms", self._views.waveforms, "Each instrument's latest waveform"),
            Route("GET", "/api/v1/instruments/{instrument}/views", self._views.views, "The live views so far"),
            Route("GET", "/api/v1/results", self._results, "Follow every stored result"),
            Route("GET", "/api/v1/recordings", self._recordings, "Find recordings"),
            Route("POST", "/api/v1/recordings/start", self._start, "Start a recording, and stop the one before"),
            Route("POST", "/api/v1/recordings/stop", self._stop, "Stop the recording"),
            Route("POST", "/api/v1/recordings/mark", self._mark, "Mark this moment, with a note"),
            Route("GET", one, self._recording, "One recording"),
            Route("GET", f"{one}/results", self._recording_results, "A recording's results"),
            Route("GET", f"{one}/waveform", self._waveform, "One channel of a recording, thinned"),
            Route("GET", f"{one}/heatmap", self._heatmap, "A GC-IMS run, thinned"),
            Route("GET", f"{one}/export", export, "Download a recording's results or scans", files),
            Route("GET", "/api/v1/alarms", self._current_alarms, "The alarms that are not cleared, most urgent first"),
            Route("POST", "/api/v1/alarms/acknowledge", self._acknowledge, "Acknowledge alarms"),
            Route("POST", "/api/v1/alarms/silence", self._silence, "Silence alarms for a time"),
            Route("GET", "/api/v1/ward", self._ward.ward, "Every station on the broker"),
            Route("GET", "/api/v1/openapi.json", self._openapi, "This description"),
        ]

    async def listen(self, port: int) -> str:
        try:
            return await self._server.listen(port)
        except InputError:
            await self.close()
            raise

    async def run(self) -> None:
        jobs = [self._keep_up(each) for each in (self._live.send_batches, self._live.beat, self._ward.run)]
        await first_to_end(*jobs, *([self._sign_in.on_new_token(self._live.close)] if self._sign_in else []))

    async def _keep_up(self, endless: Callable[[], Awaitable[None]]) -> None:
        """While the status fails there is no heartbeat, so the page shows that it is stale."""
        while True:
            with self._mishaps.caught():
                await endless()
            await asyncio.sleep(AGAIN_S)

    async def close(self) -> None:
        await self._server.close()
        await asyncio.to_thread(self._archive.close)

    def hear(self, news: News) -> None:
        for part in (self._views, self._live):
            with self._mishaps.caught():
                part.hear(news)

    async def _health(self, request: web.Request) -> web.Response:
        """A load balancer or a monitor has no token, and learns only whether all is well."""
        if not (fault := self._writer.fault):
            return json_response(Health("ok"))
        trusted = self._sign_in is None or self._sign_in.admits(request)
        return json_response(Health("failing", fault if trusted else None), 503)

    async def _metrics(self) -> web.Response:
        if self._current_metrics is None:
            raise web.HTTPNotFound(text="this daemon keeps no metrics")
        return web.Response(body=await self._current_metrics(), headers={"Content-Type": PROMETHEUS})

    async def _status(self) -> Status:
        return await self._current_status()

    async def _results(self, query: LogQuery) -> LogPage:
        last = self._reader.last_result()
        after = last if query.after is None else min(query.after, last)  # a client may have last met another store
        page = self._reader.results(after)
        return LogPage([msgspec.Raw(row.payload) for row in page], page[-1].n if page else after)

    async def _start(self, body: Start) -> recordings.Described:
        plan = msgspec.convert(body, RecordingPlan, from_attributes=True)
        row = await self._writer.run(lambda station: station.controls.start(body.instrument, plan))
        return msgspec.convert(row, recordings.Described)

    async def _stop(self, body: Which) -> recordings.Described:
        row = await self._writer.run(lambda station: station.controls.stop(body.instrument))
        return msgspec.convert(row, recordings.Described)

    async def _mark(self, body: NewMark) -> Annotated[dict[str, Any], payload("mark")]:
        return await self._writer.run(lambda station: station.controls.mark(body.instrument, body.note))

    async def _recordings(self, query: recordings.RecordingsQuery) -> list[recordings.Listed]:
        return await self._archive.read(lambda history: recordings.search(history, query))

    async def _recording(self, recording: str) -> recordings.Detailed:
        return await self._archive.read(lambda history: recordings.details(history, recording))

    async def _recording_results(self, recording: str, query: recordings.ResultsQuery) -> recordings.Results:
        return await self._archive.read(lambda history: recordings.results(history, recording, query))

    async def _waveform(self, request: web.Request, recording: str, query: waveform.WaveformQuery) -> waveform.Waveform:
        return await self._archive.draw(request, lambda history: waveform.waveform(history, recording, query))

    async def _heatmap(self, request: web.Request, recording: str, query: heatmap.HeatmapQuery) -> heatmap.Heatmap:
        return await self._archive.draw(request, lambda history: heatmap.heatmap(history, recording, query))

    async def _current_alarms(self) -> list[AlarmPayload]:
        return self._alarms.current()

    async def _acknowledge(self, body: WhichAlarms) -> list[AlarmPayload]:
        return await self._alarms.acknowledge(body.instrument, body.name)

    async def _silence(self, body: Silence) -> list[AlarmPayload]:
        return await self._alarms.silence(body.instrument, body.name, body.seconds)

    async def _openapi(self) -> dict[str, Any]:
        return await asyncio.to_thread(openapi, self._routes, self._sign_in is not None)

"""The live socket. Each batch is encoded once, and each browser takes it from a bounded queue of its own."""

import asyncio
import contextlib
import logging
import socket
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any

import msgspec
from aiohttp import WSCloseCode, web

from ...records.info import Info
from ...storage.reader import PAGE, Reader
from ..clock import Clock
from ..mqtt import LATE_S
from ..news import News
from ..retained import as_late
from ..status import Status
from .tasks import first_to_end

log = logging.getLogger(__name__)

BATCH_S = 1 / 13  # 15 a second with the status: smooth to the eye, and a small part of a browser's time
STATUS_S = 0.5
MOST_BROWSERS = 64
# What one batch may hold. Only a backlog or a fast replay fills it; results then wait, and the oldest views are lost.
BATCH_BYTES = 2**18
BATCH_VIEWS = {"trace": 1000, "ims_spectrum": 100}
THIN_BYTES = 2**19  # a browser that is this far behind gets no views
DROP_BYTES = 2**23  # and this far, or with one batch untaken for `FROZEN_S`, is dropped
FROZEN_S = 10.0
SOCKET_BYTES = 2**17  # or the system would hold minutes of batches for a frozen browser, and then deliver them


class Outbox:
    """The batches that one browser has yet to take."""

    def __init__(self) -> None:
        self.overflowed = asyncio.Event()
        self._batches: deque[str] = deque()
        self._bytes = 0
        self._filled = asyncio.Event()

    def put(self, whole: str, without_views: str | None) -> None:
        batch = whole if self._bytes < THIN_BYTES else without_views
        if self._bytes >= DROP_BYTES:
            self.overflowed.set()
        elif batch is not None:
            self._batches.append(batch)
            self._bytes += len(batch)
            self._filled.set()

    async def take(self) -> str:
        while not self._batches:
            self._filled.clear()
            await self._filled.wait()
        self._bytes -= len(self._batches[0])
        return self._batches.popleft()


class Live:
    """While no browser is connected, it reads and encodes nothing."""

    def __init__(self, reader: Reader, status: Callable[[], Awaitable[Status]], clock: Clock) -> None:
        self._reader, self._status, self._clock = reader, status, clock
        self._outboxes: dict[web.WebSocketResponse, Outbox] = {}
        self._infos: dict[str, Info] = {}
        self._cursor = 0  # the last stored result that has been sent
        self._changes: list[Info | dict[str, Any]] = []
        self._views = {kind: deque[dict[str, Any]](maxlen=most) for kind, most in BATCH_VIEWS.items()}
        self._work = asyncio.Event()

    def hear(self, news: News) -> None:
        self._infos |= {info.instrument: info for info in news.infos}
        if self._outboxes and (news.results or news.views or news.infos or news.alarms):
            self._changes += [*news.infos, *news.alarms]
            for view in news.views:
                self._views[view["kind"]].append(view)
            self._work.set()

    async def send_batches(self) -> None:
        while True:
            await self._work.wait()
            self._work.clear()
            self._send_batch()
            await asyncio.sleep(BATCH_S)

    async def beat(self) -> None:
        """The status waits its turn on the writer's thread, so a daemon that is stuck there does not look alive."""
        while True:
            due_s = self._clock.steady_s() + STATUS_S
            if self._outboxes:
                self._send_batch(await self._status())  # at once, or it might undo a change that came since
            await asyncio.sleep(due_s - self._clock.steady_s())

    async def close(self) -> None:
        async def say_goodbye(browser: web.WebSocketResponse) -> None:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(browser.close(code=WSCloseCode.GOING_AWAY), 0.5)

        await asyncio.gather(*map(say_goodbye, list(self._outboxes)))

    async def follow(self, request: web.Request) -> web.StreamResponse:
        browser = web.WebSocketResponse(compress=False, max_msg_size=1024)
        if not browser.can_prepare(request):
            raise web.HTTPBadRequest(text="this route is a WebSocket")
        status = await self._status()
        if len(self._outboxes) >= MOST_BROWSERS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_BROWSERS} browsers are connected already")
        if (transport := request.transport) is None or transport.is_closing():
            raise web.HTTPBadRequest(text="the browser has left")
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SOCKET_BYTES)
        self._send_batch()  # what is waiting is older than this browser's first message
        if not self._outboxes:
            self._cursor = self._reader.last_result()
        # Before the handshake ends, so that what a page fetches once its socket is open leaves no hole.
        outbox = self._outboxes[browser] = Outbox()
        outbox.put(msgspec.json.encode([*self._infos.values(), status]).decode(), None)
        try:
            await browser.prepare(request)
            if not await _serve(browser, outbox):
                log.info("a browser fell behind or went away, and was dropped")
                transport.abort()
        finally:
            del self._outboxes[browser]
        return browser

    def _send_batch(self, *status: Status) -> None:
        changes, self._changes = self._changes, []
        views = [held.popleft() for held in self._views.values() for _ in range(len(held))]
        if not self._outboxes:
            return
        rest = [*self._results(), *status]
        without_views = msgspec.json.encode([*changes, *rest]).decode() if changes or rest else None
        if whole := msgspec.json.encode([*changes, *views, *rest]).decode() if views else without_views:
            for outbox in self._outboxes.values():
                outbox.put(whole, without_views)

    def _results(self) -> list[msgspec.Raw]:
        results: list[msgspec.Raw] = []
        size, oldest_ms = 0, self._clock.wall_ms() - 1000 * LATE_S
        while True:
            page = self._reader.results(self._cursor)
            for row in page:
                if size >= BATCH_BYTES:
                    self._work.set()
                    return results
                self._cursor, size = row.n, size + len(row.payload)
                if row.kind != "alarm":  # it came in the news
                    payload = row.payload.encode()
                    results.append(msgspec.Raw(as_late(payload) if row.late or row.stored_ms < oldest_ms else payload))
            if len(page) < PAGE:
                return results


async def _serve(browser: web.WebSocketResponse, outbox: Outbox) -> bool:
    """Whether the socket was closed in good order."""

    async def listen() -> None:
        async for _ in browser:  # it has nothing to say, but this answers its pings and notices its leaving
            pass

    async def send() -> None:
        with contextlib.suppress(ConnectionError, TimeoutError):
            while True:
                batch = await outbox.take()
                async with asyncio.timeout(FROZEN_S):
                    await browser.send_str(batch)

    await first_to_end(listen(), send(), outbox.overflowed.wait())
    return browser.closed

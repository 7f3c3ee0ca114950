"""The live socket, on a server of its own that a `Desk` feeds."""

import asyncio
import json
import socket

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server

from breathd.daemon.news import News
from breathd.daemon.web import live as module
from breathd.daemon.web.live import Live, Outbox
from breathd.storage.rows import AlarmRow

from support.traces import breathing

STATUS = {"kind": "status"}
ROW = {"kind": "ims_spectrum", "values": [0.123456789] * 400}


@pytest.fixture
async def served(desk, monkeypatch):
    async def status():
        return STATUS

    def hear(news, hear=desk.hear):
        hear(news)
        live.hear(news)

    monkeypatch.setattr(module, "BATCH_S", 0.001)
    live, app = Live(desk.station.log, status, desk.clock), web.Application()
    monkeypatch.setattr(desk, "hear", hear)
    app.router.add_get("/", live.follow)
    sending = asyncio.create_task(live.send_batches())
    async with Client(Server(app)) as client:
        yield live, client
    sending.cancel()


async def until(browser, last):
    seen = []
    while not any(map(last, seen)):
        seen += await browser.receive_json(timeout=60)
    return seen


async def test_each_browser_gets_every_result_once_in_order_and_nothing_private(served, desk, peer, monkeypatch):
    monkeypatch.setattr(module, "BATCH_BYTES", 2000)
    _, client = served
    desk.start(subject="Ann Lee")
    peer.stream_in(breathing(60)[:100])
    earlier, views = len(desk.results()), len(desk.traces)
    browsers = [await client.ws_connect("/") for _ in range(2)]
    desk.do(lambda station: station.controls.mark("cms", "Ann coughed"))
    peer.stream_in(breathing(60)[100:])
    peer.end()
    desk.clock.now_s = 0
    for browser in browsers:
        assert [each["kind"] for each in await browser.receive_json()] == ["info", "status"]
        seen = await until(browser, lambda each: each.get("state") == "closed")
        stored = [json.loads(row.payload) for row in desk.station.log.results(0)[earlier:]]
        assert [each for each in seen if each["kind"] not in ("trace", "info")] == stored
        assert [each for each in seen if each["kind"] == "trace"] == desk.traces[views:]
        assert "Ann" not in json.dumps(seen)


async def test_a_backlog_is_marked_late_and_an_alarm_comes_once(served, desk, peer):
    live, client = served
    browser = await client.ws_connect("/")
    alarm = {"kind": "alarm", "instrument": "cms", "name": "silent"}
    live.hear(News(alarms=[alarm]))
    desk.do(lambda station: station.log.add_alarm(AlarmRow("cms", "silent", json.dumps(alarm), "{}"), None, 0))
    peer.send(breathing(30), late=True)
    peer.end()
    seen = await until(browser, lambda each: each.get("state") == "closed")
    assert [each for each in seen if each["kind"] == "alarm"] == [alarm]
    assert all(next(each for each in seen if each["kind"] == kind)["late"] for kind in ("breath", "trace"))


async def test_the_status_beats_and_the_stop_is_told(served, monkeypatch):
    monkeypatch.setattr(module, "STATUS_S", 0.001)
    live, client = served
    beating, browser = asyncio.create_task(live.beat()), await client.ws_connect("/")
    assert [await browser.receive_json(timeout=60) for _ in range(3)] == [[STATUS]] * 3
    beating.cancel()
    closing = asyncio.create_task(live.close())
    async for _ in browser:
        pass
    await closing
    assert browser.close_code == aiohttp.WSCloseCode.GOING_AWAY


@pytest.mark.parametrize(("limit", "value"), [("DROP_BYTES", module.THIN_BYTES), ("FROZEN_S", 0.2)])
async def test_a_frozen_browser_is_dropped_and_holds_up_no_other(served, monkeypatch, caplog, limit, value):
    monkeypatch.setattr(module, limit, value)
    caplog.set_level("INFO")
    live, client = served
    browser = await client.ws_connect("/")
    await browser.receive_json()
    with socket.create_connection((client.host, client.port)) as frozen:
        frozen.sendall(
            b"GET / HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
        )
        for _ in range(2000):
            live.hear(News(views=[ROW] * 20))
            assert await browser.receive_json(timeout=60) == [ROW] * 20
            if "was dropped" in caplog.text:
                break
    assert caplog.text.count("was dropped") == 1 and "Traceback" not in caplog.text


async def test_a_browser_that_is_behind_loses_views_before_results():
    outbox, views = Outbox(), "v" * (module.THIN_BYTES // 2)
    for n in range(5):
        outbox.put(f"{views}{n}", None if n == 3 else str(n))
    assert [await outbox.take() for _ in range(4)] == [f"{views}0", f"{views}1", "2", "4"]
    outbox.put("caught up", "thinned")
    assert await outbox.take() == "caught up" and not outbox.overflowed.is_set()

"""No error in the web parts stops the daemon."""

import asyncio
import sqlite3

import aiohttp

from breathd.daemon.addresses import BrokerAddress
from breathd.daemon.news import News
from breathd.daemon.settings import Settings
from breathd.daemon.web import api as module
from breathd.daemon.web import live

from support.processes import free_port


async def test_the_socket_goes_on_after_errors_which_are_logged_once(desk, monkeypatch, caplog):
    asked = 0

    async def status():
        nonlocal asked
        if (asked := asked + 1) in (2, 3, 4):
            raise sqlite3.OperationalError("disk I/O error")
        return {"kind": "status", "asked": asked}

    monkeypatch.setattr(module, "AGAIN_S", 0.001)
    monkeypatch.setattr(live, "STATUS_S", 0.001)
    broker = BrokerAddress("127.0.0.1", free_port())
    api = module.Api(Settings(data=desk.folder), None, desk.station.log, None, broker, status, desk.clock)
    url, running = await api.listen(free_port()), asyncio.create_task(api.run())
    try:
        async with aiohttp.ClientSession() as client, client.ws_connect(f"{url}/api/v1/live") as browser:
            assert [(await browser.receive_json(timeout=60))[0]["asked"] for _ in range(2)] == [1, 5]
            api.hear(News(views=[{"kind": "unheard of"}]))
            garbled = {"data": b"not gzip", "headers": {"Content-Encoding": "gzip"}}
            async with client.post(f"{url}/api/v1/alarms/silence", **garbled) as response:
                assert response.status == 400
        assert not running.done() and caplog.text.count("Traceback") == 1
    finally:
        running.cancel()
        await asyncio.wait([running])
        await api.close()

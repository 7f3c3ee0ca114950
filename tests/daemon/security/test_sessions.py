import asyncio

from aiohttp import web
from aiohttp.test_utils import TestServer as Server
from aiohttp.test_utils import make_mocked_request

from breathd.daemon.cli.client import Client
from breathd.daemon.web.signin import SignIn, Token

from support.desk import FakeClock
from support.keys import secret

DAY_S = 86_400


def carrying(response):
    cookie = response.headers["Set-Cookie"].partition(";")[0]
    return make_mocked_request("GET", "/api/v1/status", {"Host": "localhost:8570", "Cookie": cookie})


async def test_a_cookie_outlasts_a_restart_and_ends_ninety_days_after_its_last_use(keys):
    clock, request = FakeClock(), make_mocked_request("POST", "/", {"Host": "localhost:8570"})
    first = carrying(await SignIn(keys, clock)._sign_in(request, Token(token=secret(keys, "http.token"))))
    restarted, clock.now_s = SignIn(keys, clock), 89 * DAY_S
    assert restarted.admits(first)
    await restarted.renew(first, response := web.Response())
    clock.now_s = 91 * DAY_S
    assert restarted.admits(carrying(response)) and not restarted.admits(first)


async def test_a_command_that_has_keys_reaches_a_local_daemon_without_and_keeps_the_token_to_itself(keys):
    async def headers(request):
        return web.json_response(list(request.headers))

    (app := web.Application()).router.add_get("/api/v1/status", headers)
    async with Server(app, host="127.0.0.1") as server:
        client = Client(f"127.0.0.1:{server.port}", keys=keys.path)
        sent = await asyncio.to_thread(client.get, "status")
    assert "Host" in sent and "Authorization" not in sent and client.url.startswith("http://")

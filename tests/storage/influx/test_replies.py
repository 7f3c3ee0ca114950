"""The replies of InfluxDB 2 and 3, as their manuals and source give them. Neither server is run."""

import asyncio

import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import strategies as st

from breathd.storage.influx import delivery
from breathd.storage.influx.client import Client
from breathd.storage.influx.delivery import Delivery
from breathd.storage.influx.replies import Refusal, Unavailable
from breathd.storage.influx.settings import InfluxSettings

POINTS = [f"m value={n} {n}" for n in range(20)]
BAD = POINTS[7]
ALIVE = "station up=true 0"


@pytest.fixture
async def send():
    """Sends `POINTS` to a server that answers as the given function does, and with 204 where that gives None."""

    async def send(answer, **settings):
        async def write(request):
            lines = (await request.text()).split("\n")
            send.requests.append(request)
            reply = answer(lines)
            if asyncio.iscoroutine(reply):
                reply = await reply
            if reply is None:
                send.taken.update(lines)
            return web.Response(status=204) if reply is None else reply

        (app := web.Application()).router.add_post("/api/v2/write", write)
        await (runner := web.AppRunner(app, handler_cancellation=True)).setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        try:
            own = InfluxSettings(url=f"http://127.0.0.1:{runner.addresses[0][1]}", org="a&b", **settings)
            async with Client(own, "top-secret") as client:
                return await Delivery(client.write, own.batch_points, lambda: ALIVE).send(POINTS)
        finally:
            await runner.cleanup()

    send.taken, send.requests = set(), []
    return send


async def test_a_write_names_its_bucket_precision_and_token(send):
    assert await send(lambda _: None, batch_points=8) == {} and send.taken == set(POINTS)
    first, _, _ = send.requests
    assert dict(first.query) == {"org": "a&b", "bucket": "breathd", "precision": "ns"}
    assert (first.headers["Authorization"], first.headers["Content-Encoding"]) == ("Token top-secret", "gzip")


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (400, {"code": "invalid", "message": "unable to parse 'm': bad timestamp"}, "bad timestamp"),
        (422, {"code": "unprocessable entity", "message": "partial write: field type conflict dropped=1"}, "conflict"),
        (400, {"error": "parsing failed for write_lp endpoint", "data": {"error_message": "column type"}}, "column"),
        (400, {"error": "partial write of line protocol occurred", "data": [{"error_message": "column"}]}, "column"),
        (422, {"error": "Update to schema would exceed number of columns", "data": None}, "exceed"),
        (413, {"code": "request too large", "message": "unable to read data: points batch is too large"}, "large"),
    ],
)
async def test_one_bad_point_is_found_and_the_rest_arrive(send, status, body, cause):
    rejected = await send(lambda lines: web.json_response(body, status=status) if BAD in lines else None)
    assert list(rejected) == [BAD] and rejected[BAD].startswith(f"HTTP {status}: ") and cause in rejected[BAD]
    assert send.taken - {ALIVE} == set(POINTS) - {BAD}


async def test_a_batch_that_is_too_large_is_made_smaller_for_good(send):
    assert await send(lambda lines: web.Response(status=413) if len(lines) > 5 else None) == {}
    assert send.taken - {ALIVE} == set(POINTS) and len(send.requests) == 2 + 2 + 4


@pytest.mark.parametrize(
    ("status", "text", "headers", "wait_s"),
    [
        (400, '{"code":"invalid","message":"Please provide either orgID or org"}', {}, 0),
        (400, "Client sent an HTTP request to an HTTPS server.", {}, 0),
        (401, '{"code":"unauthorized","message":"unauthorized access"}', {}, 0),
        (403, "", {}, 0),
        (502, "<pre>Authorization: Token top-secret</pre>\x1b[31m\0", {}, 0),
        (404, '{"code":"not found","message":"bucket \\"breathd\\" not found"}', {}, 0),
        (413, "[]", {}, 0),
        (429, "", {"Retry-After": "30"}, 30),
        (429, "", {}, 0),
        (500, '{"code":"internal error","message":"timeout"}', {}, 0),
        (503, "", {"Retry-After": "99999999"}, 600),
        (503, "", {"Retry-After": "Fri, 31 Dec 1999 23:59:59 GMT"}, 0),
        (302, "", {"Location": "/login"}, 0),
        (200, "<html>Log in</html>", {}, 0),
    ],
)
async def test_a_fault_that_is_not_the_points_sets_none_aside(send, status, text, headers, wait_s):
    with pytest.raises(Unavailable, match=f"^HTTP {status}: .") as raised:
        await send(lambda _: web.Response(status=status, text=text, headers=headers))
    assert raised.value.wait_s == wait_s and len(send.requests) <= 2 and "secret" not in str(raised.value)
    assert str(raised.value).isprintable()


async def test_a_server_that_stalls_is_given_up(send):
    with pytest.raises(Unavailable, match="no answer"):
        await send(lambda _: asyncio.sleep(60), timeout_s=0.05)


async def test_a_server_that_begins_to_refuse_everything_during_a_search_sets_none_aside(send):
    with pytest.raises(Unavailable):
        await send(lambda _: None if len(send.requests) == 2 else web.Response(status=400))


@pytest.mark.parametrize("status", [429, 503, None])
async def test_a_search_for_a_bad_point_ends_though_every_other_request_fails(send, monkeypatch, status):
    def answer(lines):
        if len(send.requests) % 2:
            return web.Response(status=400) if BAD in lines else None
        if status is None:
            send.requests[-1].transport.abort()
        return web.Response(status=status or 500)

    monkeypatch.setattr(delivery, "RETRY_S", (0, 0))
    assert list(await send(answer)) == [BAD] and send.taken - {ALIVE} == set(POINTS) - {BAD}


@pytest.mark.parametrize(("status", "tries"), [(401, 1), (503, 1 + delivery.MOST_RETRIES)])
async def test_a_failure_that_lasts_or_needs_a_new_token_ends_the_batch(send, monkeypatch, status, tries):
    monkeypatch.setattr(delivery, "RETRY_S", (0, 0))
    with pytest.raises(Unavailable):
        await send(lambda _: web.Response(status=status) if len(send.requests) > 1 else None, batch_points=8)
    assert len(send.requests) == 1 + tries


@given(bad=st.sets(st.sampled_from(POINTS)), size=st.integers(1, 25), most=st.integers(1, 25), partial=st.booleans())
def test_exactly_the_bad_points_are_set_aside(bad, size, most, partial):
    taken = set()

    async def write(lines):
        if len(lines) > most:
            return Refusal("large", too_large=True)
        faulty = sorted(bad.intersection(lines))
        taken.update(set(lines) - bad if partial or not faulty else ())
        return Refusal(faulty[0]) if faulty else None

    assert asyncio.run(Delivery(write, size, lambda: ALIVE).send(POINTS)) == {point: point for point in bad}
    assert taken - {ALIVE} == set(POINTS) - bad

"""One real daemon with keys, on loopback, started under umask 022 in a data folder that was there."""

import asyncio
import json
import os
import re
import subprocess
from pathlib import Path

import aiohttp
import pytest
import zmq

from breathd.daemon.security import making
from breathd.drivers import Link, Outlet, send_run
from breathd.drivers.link import dealer, sender
from breathd.drivers.link.key import keyed
from breathd.records import InputError

from support.keys import KeyedDaemon, breathd, new_keys, secret, trusting
from support.needs import program
from support.processes import Lab, wait_for
from support.run_peers import andi_bytes
from support.traces import DESCRIPTION, breathing, write_csv


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("keyed"))
    (lab.folder / "a.toml").write_text('listen = "127.0.0.2"\n[instruments.co2]\ndriver = ["co2-sim"]\n')
    daemon = KeyedDaemon(lab, "--config", "a.toml")
    (daemon.data / "spool").mkdir(parents=True)
    for folder in (daemon.data, daemon.data / "spool"):
        folder.chmod(0o755)
    try:
        yield daemon.start(umask=0o022)
        daemon.stop()
    finally:
        lab.close()


@pytest.fixture(autouse=True)
def prompt(monkeypatch):
    monkeypatch.setattr(dealer, "REDIAL_S", 0.05)


@pytest.fixture
def trace(tmp_path):
    return write_csv(tmp_path / "trace.csv", breathing(10))


def test_a_supervised_driver_has_the_local_key(station):
    station.wait_for_scans("co2", 1)
    assert station.status()["security"]["keyed"] == ["zmq", "mqtt", "http"]


def test_a_driver_with_a_wrong_key_or_none_is_refused_in_words(station, keys, trace, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(InputError, match="refuses a driver without a key; give one with --key"):
        breathd(*station.replay(trace))
    with pytest.raises(InputError, match=r"refuses the key .* made for another daemon"):
        breathd(*station.replay(trace, "--key", keys / "driver-instrument.key"))
    assert station.instrument("ptr") is None
    monkeypatch.setenv("BREATHD_KEYS", str(station.keys))  # so that it finds the local key by itself
    assert "50 scans are stored" in breathd(*station.replay(trace))


def test_a_revoked_driver_is_shut_out_at_once_and_keeps_its_scans_until_it_is_let_in(
    station, tmp_path, caplog, monkeypatch
):
    making.add_driver(station.keys, "cms")
    key, listed, scans = (
        (station.keys / "driver-cms.key").rename(tmp_path / "k"),
        station.keys / "drivers.list",
        breathing(20),
    )
    with Link("cms", DESCRIPTION, station.endpoint, tmp_path, key=key) as link:
        link.send(scans[:50])
        assert link.flush(60)
        admitted = listed.read_text()
        making.revoke_driver(station.keys, "cms")
        link.send(scans[50:])
        with monkeypatch.context() as patch:
            patch.setattr(sender, "SILENCE_S", 0.3)
            wait_for(lambda: "it is revoked" in caplog.text, "the refusal")
        assert station.instrument("cms")["scans"] == 50 and "refused a driver from 127.0.0.1" in station.log
        listed.write_text(admitted)
        assert link.flush(60) and station.instrument("cms")["scans"] == 100


def test_an_outlet_and_a_run_present_their_key_at_the_other_address_too(station, tmp_path, monkeypatch):
    key, endpoint = station.keys / "driver-instrument.key", station.endpoint.replace(".1:", ".2:")
    with Outlet("oven", endpoint, tmp_path, key=key) as outlet:
        outlet.report("warming up")
        wait_for(lambda: (station.instrument("oven") or {}).get("condition"), "the beacon")
    (run := tmp_path / "run.cdf").write_bytes(andi_bytes(tmp_path))
    assert send_run(run, "gc", connect=endpoint, spool=tmp_path, wait_s=60, key=key).delivered


def test_a_driver_with_a_key_sends_nothing_to_a_daemon_without(keys):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as plain:
        endpoint = f"tcp://127.0.0.1:{plain.bind_to_random_port('tcp://127.0.0.1')}"
        with dealer.dealer_to(context, keyed(endpoint, keys / "driver-instrument.key")) as socket:
            assert "uses no keys" in wait_for(socket.rebuff, "the refusal") and not socket.poll(0, zmq.POLLOUT)


def test_mosquittos_subscriber_is_let_in_with_the_password_and_refused_with_another(station):
    def subscribe(*flags):
        where = [
            "-h",
            "127.0.0.1",
            "-p",
            str(station.mqtt_port),
            "-t",
            "breathd/ward/status",
            "-C",
            "1",
            "-u",
            "dashboard",
        ]
        return subprocess.run([program("mosquitto_sub"), *where, *flags], capture_output=True, text=True, timeout=60)

    tls, password = ["--cafile", station.keys / "ca.crt"], secret(station.keys, "mqtt-dashboard.password")
    assert subscribe(*tls, "-P", password).stdout == "online\n"
    assert "bad user name or password" in subscribe(*tls, "-P", "wrong").stderr


def test_every_route_but_the_public_ones_refuses_a_request_without_the_token(station):
    described = station.request("/api/v1/openapi.json")[1]
    wrong, public = [{}, {"Authorization": "Bearer hunter2"}, {"Authorization": "Basic aGk6aGk="}], set()
    for path, operations in described["paths"].items():
        for method, operation in operations.items():
            if operation.get("security", described["security"]) == []:
                public.add(path)
                continue
            route, body = re.sub(r"{\w+}", "x", path), b"{}" if method == "post" else None
            status, headers, _ = station.fetch(route, body, **wrong[len(path) % 3])
            assert (status, headers["WWW-Authenticate"]) == (401, 'Bearer realm="breathd"'), path
    assert public == {"/healthz", "/ca.crt", *(f"/api/v1/session{end}" for end in ("", "/start", "/end"))}
    token = secret(station.keys, "http.token")
    for route in ("/", "/nowhere", f"/api/v1/status?token={token}", "/page/../api/v1/status", "/api/v1/status"):
        assert station.fetch(route)[0] in (401, 404), route
    assert station.fetch("/healthz")[::2] == (200, b'{"status":"ok"}')


def test_the_token_for_metrics_opens_nothing_else(station):
    bearer = {"Authorization": f"Bearer {secret(station.keys, 'metrics.token')}"}
    assert [station.fetch(route, **bearer)[0] for route in ("/metrics", "/api/v1/recordings")] == [200, 401]


def test_a_cookie_is_not_the_token_cannot_be_stretched_and_is_no_use_to_another_origin(station):
    token = secret(station.keys, "http.token")
    assert station.fetch("/api/v1/session/start", b'{"token": "hunter2"}')[0] == 401
    given = station.fetch("/api/v1/session/start", json.dumps({"token": token}).encode())[1]["Set-Cookie"]
    assert "Secure; HttpOnly" in given and token.replace("-", "") not in given.replace("-", "")

    cookie = given.partition(";")[0]

    def status(cookie=cookie, **headers):
        return station.fetch("/api/v1/status", Cookie=cookie, **headers)[0]

    assert station.fetch("/api/v1/session/end", b"")[1]["Set-Cookie"].startswith(f"{cookie.split('=')[0]}=; Max-Age=0")
    assert status() == status(Origin=station.url) == 200
    assert status(cookie.replace("=", "=1")) == 401
    assert status(Origin=station.url.replace("https", "http")) == status(Origin="https://127.0.0.1:1") == 403
    assert [station.request("/api/v1/status", Host=host)[0] for host in ("bench.example", "else.example")] == [200, 403]


def test_commands_find_the_token_and_the_authority_by_themselves(station, keys, tmp_path, monkeypatch):
    monkeypatch.setenv("BREATHD_HTTP_PORT", str(station.http_port))
    with pytest.raises(InputError, match="if it has keys"):
        breathd("status")
    with pytest.raises(InputError, match="is not trusted"):
        breathd("status", "--keys", keys)
    new_keys(tmp_path / "config" / "breathd" / "keys")  # the user's own, which are another daemon's
    (tmp_path / "etc").symlink_to(station.keys.path)
    assert "Broker  mqtts://127.0.0.1" in breathd("status", "--url", f"127.0.0.1:{station.http_port}")
    for command in ("record list", "alarm list", "watch --seconds 0"):
        breathd(*command.split())


async def test_a_new_token_closes_the_sockets_of_the_old_one(station):
    url, old = f"{station.url}/api/v1/live", station.bearer
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(ssl=trusting(station.keys))) as session:
        async with session.ws_connect(url, headers=old) as socket, asyncio.timeout(60):
            assert (await socket.receive_json())[-1]["kind"] == "status"
            breathd("keys", "renew", "token", "--keys", station.keys)
            async for _ in socket:
                pass
        with pytest.raises(aiohttp.WSServerHandshakeError, match="401"):
            await session.ws_connect(url, headers=old)


def test_what_the_daemon_wrote_is_its_owners_alone_and_no_secret_is_told(station):
    station.wait_for_scans("co2", 1)
    made = [path for path in station.data.rglob("*") if path.name != "spool"]
    assert {"co2.spool", "co2.spool-wal"} <= {path.name for path in made}
    assert [path for path in made if path.exists() and path.stat().st_mode & 0o077] == []
    status = station.status()
    pids = [station.process.pid, status["drivers"][0]["pid"]]
    told = json.dumps([status, station.request("/api/v1/ward")], ensure_ascii=False) + station.log
    told += "".join(
        os.fsdecode(Path(f"/proc/{pid}/{part}").read_bytes()) for pid in pids for part in ("cmdline", "environ")
    )
    secrets = [secret(station.keys, name) for name in ("http.token", "curve.key", "mqtt-dashboard.password")]
    secrets += [secret(station.keys, "driver-local.key").split('"')[-2], "hunter2"]
    assert [each for each in secrets if each in told] == []


def test_a_daemon_that_may_not_listen_binds_nothing_and_makes_no_store(tmp_path, monkeypatch):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("a socket was bound"))
    monkeypatch.setattr(zmq.Socket, "bind", lambda *_: pytest.fail("a socket was bound"))
    with pytest.raises(InputError, match=r"may not listen on 0\.0\.0\.0"):
        breathd("run", "--listen", "0.0.0.0", "--data", tmp_path / "data")
    assert not (tmp_path / "data").exists()

"""Every route of one real daemon, whose store holds a recording of each kind."""

import csv
import io
import json
import re
import socket
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate
from typer.testing import CliRunner

from breathd.daemon.cli import app
from breathd.daemon.web.files import PAGE

from support.desk import Desk, Peer
from support.processes import Daemon, Lab, wait_for
from support.run_peers import andi_bytes, send_gcms, send_ims
from support.traces import breathing
from support.web import fetch

HOSTILE = '=<script>alert(1)</script>",\r\nSet-Cookie: x=山'


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("web"))
    desk, run = Desk(lab.folder / "data"), andi_bytes(lab.folder, scans=200, breath_compounds=3)
    (peer := Peer(desk, "смс")).hello()
    ids = {"ms": desk.start("смс", subject=HOSTILE)}
    peer.stream_in(breathing(40), rows=50)
    desk.do(lambda station: station.controls.mark("смс", HOSTILE))
    desk.stop("смс")
    peer.end()
    ids |= {"ims": send_ims(desk).recording, "gcms": send_gcms(desk, run, source=f"{HOSTILE}.CDF").recording}
    desk.station.close()
    try:
        (config := lab.folder / "breathd.toml").write_text("[alarms.silent]\nafter_s = 0.5\ndelay_s = 0")
        daemon = Daemon(lab, "--config", config).start()
        described = daemon.request("/api/v1/openapi.json")[1]
        yield SimpleNamespace(daemon=daemon, lab=lab, run=run, described=described, **ids)
        daemon.stop()
    finally:
        lab.close()


def check(described, schema, value):
    Draft202012Validator(schema | {"components": described["components"]}).validate(value)


def test_the_description_is_valid_and_every_answer_keeps_to_it(station):
    daemon, described, asked = station.daemon, station.described, set()
    validate(described)

    def ask(route, query="", body=None, code=200, **parts):
        status, value = daemon.request(
            route.format(**parts) + query, None if body is None else json.dumps(body).encode()
        )
        operation = described["paths"][route]["get" if body is None else "post"]
        assert status == code, value
        answer = operation["responses"].get(str(status), operation["responses"]["default"])
        check(described, answer["content"]["application/json"]["schema"], value)
        if body is not None:
            check(described, operation["requestBody"]["content"]["application/json"]["schema"], body)
        assert set(re.findall(r"(\w+)=", query)) <= {each["name"] for each in operation["parameters"]}
        asked.add(route)
        return value

    api, one = "/api/v1", "/api/v1/recordings/{recording}"
    driver = station.lab.spawn("drive", "cms-sim", "--instrument", "sim", "--connect", daemon.endpoint, "--speed", 10)
    started = ask(f"{api}/recordings/start", body={"instrument": "sim", "subject": "P1"})
    wait_for(lambda: (daemon.instrument("sim")["recording"] or {}).get("breaths"), "a breath")
    assert ask(f"{api}/recordings/mark", body={"note": "n"})["note"] == "n"
    assert ask(f"{api}/instruments/{{instrument}}/views", instrument="sim")["recording"] == started["recording"]
    assert ask(f"{api}/waveforms")["sim"]["t_s"]
    (here,) = wait_for(lambda: [each for each in ask(f"{api}/ward")["stations"] if each["instruments"]], "the ward")
    assert (here["station"], here["own"], here["state"]) == ("ward", True, "online")

    driver.kill()
    wait_for(lambda: [each for each in ask(f"{api}/alarms") if each["instrument"] == "sim"], "an alarm")
    assert ask(f"{api}/alarms/silence", body={"instrument": "sim", "seconds": 60})[0]["silenced_until_ms"]
    assert ask(f"{api}/alarms/acknowledge", body={"instrument": "sim"})[0]["acknowledged"]
    assert "no alarm 'x'" in ask(f"{api}/alarms/acknowledge", body={"name": "x"}, code=400)["error"]
    assert ask(f"{api}/status")["alarms"]
    ask(f"{api}/recordings/stop", body={})

    assert [row["recording"] for row in ask(f"{api}/recordings", "?q=%3CSCRIPT%3E&role=&named=true")] == [
        station.ms,
        station.gcms,
    ]
    assert ask(one, recording=station.gcms)["quality"] in ("good", "poor")
    page = ask(f"{one}/results", "?kind=breath,mark&kind=recording&last=1&omit=intensity", recording=station.ms)
    assert sorted(each["kind"] for each in page["results"]) == ["breath", "mark", "recording"]
    assert len(ask(f"{one}/waveform", "?points=50&start_s=1.5&channel=59", recording=station.ms)["t_s"]) == 50
    assert ask(f"{one}/heatmap", "?rows=20&columns=20", recording=station.ims)["corrected"]
    assert len(ask(f"{api}/results", "?after=0")["results"]) > 20
    for route, code in [("/healthz", 200), (f"{api}/openapi.json", 200), (f"{api}/live", 400), (f"{one}/export", 404)]:
        ask(route, code=code, recording="r0")
    # These are not JSON, or change the store, and have tests of their own.
    assert asked == {path for path in described["paths"] if not re.search("/metrics|/store/|/setup$", path)}


async def test_the_socket_begins_with_how_things_stand_and_is_only_for_our_own_page(station):
    url, answers = station.daemon.url + "/api/v1/live", station.described["paths"]["/api/v1/live"]["get"]["responses"]
    async with aiohttp.ClientSession() as session:
        async with session.ws_connect(url, origin=station.daemon.url) as browser:
            first, second = await browser.receive_json(), await browser.receive_json(timeout=60)
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await session.ws_connect(url, origin="http://elsewhere.example")
    assert (first[0]["kind"], first[-1]["kind"]) == ("info", "status")
    check(station.described, answers["101"]["content"]["application/json"]["schema"], first + second)


@pytest.mark.parametrize("form", ["csv", "jsonl"])
@pytest.mark.parametrize(("which", "kind"), [("ms", ""), ("ms", "scan"), ("ims", "ims_peak"), ("gcms", "scan")])
def test_a_download_is_what_the_command_exports(station, tmp_path, which, kind, form):
    recording = getattr(station, which)
    status, headers, body = fetch(station.daemon, f"/api/v1/recordings/{recording}/export?kind={kind}&format={form}")
    flags = ["--data", station.daemon.data, "--recording", recording, "--format", form, "-o", tmp_path / "out"]
    assert CliRunner().invoke(app, ["export", *map(str, flags), *(["--kind", kind] if kind else [])]).exit_code == 0
    assert status == 200 and len(body) > 1000 and body == (tmp_path / "out").read_bytes()
    assert re.fullmatch(rf'attachment; filename="[\w-]+\.{form}"', headers["Content-Disposition"], re.ASCII)


def test_a_users_text_stays_text_and_a_run_comes_back_as_it_came(station):
    _, _, sheet = fetch(station.daemon, f"/api/v1/recordings/{station.ms}/export?kind=mark&format=csv")
    (row,) = csv.DictReader(io.StringIO(sheet.decode(), newline=""))
    assert row["subject"] == row["note"] == "'" + HOSTILE
    _, headers, body = fetch(station.daemon, f"/api/v1/recordings/{station.gcms}/export?kind=run")
    assert body == station.run and headers["Content-Disposition"].endswith(f'{station.gcms}-run.CDF"')
    assert "script" not in str(headers) and "Set-Cookie" not in headers


@pytest.mark.parametrize(
    ("route", "code", "cause"),
    [
        ("recordings?subjcet=x", 400, "subjcet"),
        ("results?after=x", 400, "after"),
        ("recordings?role=patient", 400, "patient"),
        ("recordings?since_ms=99999999999999999999", 400, "since_ms"),
        ("recordings?before=r0", 404, "no recording 'r0'"),
        ("recordings/%00%FF", 404, "no recording"),
        ("recordings/{ms}/waveform?start_s=nan", 400, "start_s"),
        ("recordings/{ms}/waveform?points=1", 400, "points"),
        ("recordings/{ms}/heatmap", 400, "not a GC-IMS run"),
        ("recordings/{ms}/export?kind=run", 400, "not a GC-MS run"),
        ("recordings/{ms}/export?kind=trace", 400, "must be one of"),
        ("recordings/{ms}/export?format=xml", 400, "xml"),
        ("alarms/silence", 405, "Not Allowed"),
    ],
)
def test_a_bad_request_is_told_its_cause(station, route, code, cause):
    status, answer = station.daemon.request("/api/v1/" + route.format(ms=station.ms))
    assert (status, cause in answer["error"]) == (code, True), answer


def test_a_bad_body_is_told_its_cause_and_changes_nothing(station):
    daemon, before = station.daemon, station.daemon.request("/api/v1/recordings?named=true")[1]
    for body, cause in [
        (b"{", "cannot be used"),
        (b'{"instrument": "a", "subjcet": "x"}', "subjcet"),
        (b'{"instrument": "a/b"}', "cannot name an instrument"),
        (b'{"instrument": "a", "role": "standard"}', "--ppb"),
        (b'{"instrument": "a", "method": "best"}', "no method 'best'"),
        (b'{"instrument": "a", "background": "r0"}', "no background recording"),
    ]:
        code, answer = daemon.request("/api/v1/recordings/start", body, Origin=daemon.url)
        assert (code, cause in answer["error"]) == (400, True), answer
    assert daemon.request("/api/v1/recordings/mark", b" " * 70_000)[0] == 413
    assert len(daemon.request("/api/v1/recordings?named=true")[1]) == len(before)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Host": "elsewhere.example@localhost"},
    ],
)
def test_a_page_from_elsewhere_can_only_link_to_ours(station, headers):
    for route, methods in station.described["paths"].items():
        route = route.format(recording=station.ms, instrument="sim")
        assert station.daemon.request(route, b"{}" if "post" in methods else None, **headers)[0] == 403, route
    assert fetch(station.daemon, "/", **headers)[0] == (403 if "Host" in headers else 200)


def test_a_malformed_search_is_refused_and_stays_out_of_the_log(station):
    with socket.create_connection(("127.0.0.1", station.daemon.http_port)) as connection:
        connection.sendall("GET /api/v1/recordings?q=Müller HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        assert b" 400 " in connection.recv(100)
    assert "ller" not in station.daemon.log


def test_the_page_and_plotly_are_served_under_a_strict_policy(station):
    status, headers, page = fetch(station.daemon, "/", Host="localhost:9000")
    assert (status, headers["Content-Type"]) == (200, "text/html; charset=utf-8")
    policy = dict(part.split(" ", 1) for part in headers["Content-Security-Policy"].split("; "))
    assert (policy["default-src"], policy["frame-ancestors"], "script-src" in policy) == ("'self'", "'none'", False)
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert page == (PAGE / "index.html").read_bytes()
    for path in filter(Path.is_file, PAGE.rglob("*")):
        assert fetch(station.daemon, f"/page/{path.relative_to(PAGE).as_posix()}")[2] == path.read_bytes(), path

    _, headers, plotly = fetch(station.daemon, "/vendor/plotly.min.js")
    assert headers["Content-Type"].startswith("text/javascript") and b"plotly.js v" in plotly[:100]
    assert fetch(station.daemon, "/vendor/plotly.min.js", **{"If-None-Match": headers["ETag"]})[0] == 304
    for name in ("missing.js", "../api.py", "%2e%2e/api.py", "%00"):
        assert fetch(station.daemon, f"/page/{name}")[0] == 404

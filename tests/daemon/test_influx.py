"""The InfluxDB output against real servers."""

import asyncio
import contextlib
import json
import re
import sqlite3
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from breathd.daemon.cli import app
from breathd.daemon.doctor.influx import influx_checks, is_in_the_clear
from breathd.daemon.influx import InfluxOutput
from breathd.daemon.settings import Settings, load_settings
from breathd.records import InputError
from breathd.records.recordings import RecordingPlan
from breathd.storage.influx import delivery
from breathd.storage.influx.client import Client
from breathd.storage.influx.replies import Unavailable
from breathd.storage.influx.settings import InfluxSettings
from breathd.storage.log import StoreError
from breathd.storage.reader import Reader

from support.desk import Peer
from support.influx import Influxd, VictoriaMetrics
from support.needs import ROOT, real_data
from support.processes import Daemon, wait_for
from support.run_peers import andi_bytes, send_gcms, send_ims
from support.traces import LABELS, breathing


@pytest.mark.parametrize("server_type", [Influxd, VictoriaMetrics])
def test_a_real_recording_s_breaths_come_back_exactly_after_an_outage(lab, server_type):
    server = server_type(lab).start()
    (lab.folder / "a.toml").write_text(f'[influx]\nurl = "{server.url}"\nflush_s = 0.05')
    daemon = Daemon(lab, "--config", "a.toml").start()
    path = real_data("ms/sift-rest.tsv")

    def output():
        return daemon.status()["influx"]

    lab.run(*daemon.replay(path, "--subject", "Ada Lovelace", instrument="a"))
    wait_for(lambda: output()["backlog"] == 0, "the first recording")
    server.kill() if server_type is Influxd else server.stop()
    lab.run(*daemon.replay(path, instrument="b"))
    wait_for(lambda: output()["error"], "the outage to show")
    assert output()["backlog"] > 74 and not output()["connected"]
    server.start()
    wait_for(lambda: output()["backlog"] == 0, "the backlog")
    daemon.stop()

    breaths = command("export", "--data", daemon.data, "--kind", "breath")
    assert 2 * 74 <= len(breaths) <= 2 * 86 and "takes points again" in daemon.log
    if server_type is Influxd:
        fields = ("id", "recording", "index", "start_s", "end_s", "rate_per_min", "quality")
        assert [(p["time"] // 10**6, *map(p.get, fields)) for p in in_order(server.points("breath"))] == [
            (b["time_ms"], *map(b.get, fields)) for b in breaths
        ]
        acetone = in_order(server.query("SELECT * FROM breath_channel WHERE channel = 'Acetone'"))
        assert [p["intensity"] for p in acetone] == [b["intensity"]["Acetone"] for b in breaths]
        assert not re.search("Lovelace|sift-rest", str(server.query("SELECT * FROM /.*/")))
    else:
        wait_for(lambda: len(server.samples("breath_start_s")) >= len(breaths), "the samples to be searchable")
        samples = in_order(server.samples("breath_start_s"))
        assert [(s["instrument"], s["time_ms"]) for s in samples] == [(b["instrument"], b["time_ms"]) for b in breaths]
        assert [s["value"] for s in samples] == pytest.approx([b["start_s"] for b in breaths], rel=1e-11)


def in_order(points):
    return sorted(points, key=lambda point: point["instrument"])


def command(*arguments, code=0):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return [json.loads(line) for line in done.stdout.splitlines()]


class Bench:
    """The output in this process, with a `Desk` as its writer."""

    def __init__(self, desk, server):
        self.desk, self.server, self.disk_is_full = desk, server, False

    async def run(self, job):
        if self.disk_is_full:
            raise StoreError("the disk is full")
        return self.desk.do(job)

    def record(self, scans=None, instrument="cms"):
        (peer := Peer(self.desk, instrument, plan=RecordingPlan(subject="Ada"))).hello()
        peer.stream_in(breathing(30) if scans is None else scans, 50)
        peer.end()

    def settings(self, **own):
        return Settings(data=self.desk.folder, influx=InfluxSettings(url=self.server.url, flush_s=0.01, **own))

    @contextlib.asynccontextmanager
    async def output(self, **own):
        with Reader.beside(self.desk.folder) as reader:
            output = InfluxOutput(self.settings(**own), self, reader, self.desk.clock)
            task = asyncio.create_task(output.run())
            try:
                yield output
            finally:
                task.cancel()
                await asyncio.wait([task])

    async def deliver(self, **own):
        async with self.output(**own) as output:
            await output.sign_off(60)
            assert (output.error, output.backlog, output.scan_backlog) == (None, 0, 0)
            return output

    def ids(self, kind):
        """In the server, and in the store."""
        return sorted(p["id"] for p in self.server.points(kind)), sorted(r["id"] for r in self.desk.results(kind))


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


@pytest.fixture
def bench(lab, desk, monkeypatch):
    monkeypatch.setattr(delivery, "RETRY_S", (0.01, 0.05))
    return Bench(desk, Influxd(lab).start())


async def test_every_result_is_one_point_and_every_panel_of_the_dashboard_finds_some(bench, tmp_path):
    desk, server = bench.desk, bench.server
    bench.record()
    send_ims(desk)
    send_gcms(desk, andi_bytes(tmp_path, scans=200, breath_compounds=3))
    await bench.deliver(channels=("*",))
    kinds = {result["kind"] for result in desk.results()}
    assert {"breath", "target", "on_breath", "ims_peak", "component"} <= kinds
    for kind in kinds:
        written, stored = bench.ids(kind)
        assert written == stored, kind
    tags = {row["tagKey"] for row in server.query("SHOW TAG KEYS")}
    assert tags == {"station", "instrument", "name", "unit", "feature", "final", "channel", "slot"}

    before = server.query("SELECT * FROM /^[^s]|scan/")
    flags = "--data", desk.folder, "--influx-url", server.url
    await asyncio.to_thread(command, "influx", "resend", *flags)
    assert server.query("SELECT * FROM /^[^s]|scan/") == before

    alarm = {"kind": "alarm", "id": "a", "instrument": "cms", "time_ms": 0, "name": "apnoea", "state": "active"}
    co2 = {"kind": "breath", "id": "b", "instrument": "co2", "time_ms": 0, "end_tidal_co2": 38.0, "inspired_co2": 0.0}
    for result in (alarm | {"priority": "high", "message": "No breath"}, co2):
        desk.do(lambda s, r=result: s.log.add_result(r["instrument"], None, r["kind"], 0, False, 0, json.dumps(r)))
    await bench.deliver()
    command("influx", "dashboard", "-o", tmp_path / "dashboard.json")
    dashboard = json.loads((tmp_path / "dashboard.json").read_text())
    assert dashboard == json.loads((ROOT / "docs" / "grafana-dashboard.json").read_text())
    queries = [target["query"] for panel in dashboard["panels"] for target in panel["targets"]]
    queries += [each["query"] for each in dashboard["templating"]["list"] if each["type"] == "query"]
    values = {"timeFilter": "time >= 0 AND time < 1900000000s", "__interval": "1000d", "channel": "(59|69)"}
    assert len(queries) == 13
    for query in queries:
        rows = server.query(re.sub(r"\$(\w+)", lambda found: values.get(found[1], ".*"), query))
        asked = set(re.findall(r'"([^"]+)"(?=,| FROM)', query.partition(" FROM")[0] + " FROM"))
        # Components have these only with a library and a ladder.
        unknown = {"name", "match", "retention_index"} if '"component"' in query else set()
        assert rows and asked - unknown <= {key for row in rows for key in row}, query


async def test_raw_channels_follow_their_own_cursor_without_what_was_not_measured(bench):
    scans = breathing(30)
    scans.values[3, 1], scans.values[4, 1] = np.nan, np.inf
    bench.record(scans)
    await bench.deliver()
    assert bench.server.points("scan") == []
    await bench.deliver(channels=("59", "absent"), batch_points=40)
    points, measured = bench.server.points("scan"), np.isfinite(values := scans.values[:, LABELS.index("59")])
    assert [(point["channel"], point["value"]) for point in points] == [("59", value) for value in values[measured]]
    assert [point["time"] // 10**6 for point in points] == list(
        np.array([s["time_ms"] for s in bench.desk.scans()])[measured]
    )
    bench.server.query("DROP MEASUREMENT scan")
    await bench.deliver(channels=("59",))
    assert bench.server.points("scan") == []


async def test_a_refused_point_is_kept_with_its_reason_and_blocks_no_other(bench):
    bench.record()
    breaths, server = bench.desk.results("breath"), bench.server
    server.query("CREATE DATABASE breathd")
    server.request("/write", f'breath rate_per_min="fast" {breaths[0]["time_ms"]}000000'.encode(), db="breathd")
    bench.disk_is_full = True
    async with bench.output() as output:
        await until(lambda: output.error)
        assert output.cursor == 0
        bench.disk_is_full = False
        await until(lambda: not output.backlog)
    assert (await bench.deliver()).rejected == len(breaths) - 1  # the first has no rate
    listed = command("influx", "rejected", "--data", bench.desk.folder, "--json")
    assert sorted(re.search('id="(.*?)"', each["point"])[1] for each in listed) == [b["id"] for b in breaths[1:]]
    assert all("field type conflict" in each["reason"] for each in listed)
    written, stored = bench.ids("target")
    assert written == stored and len(server.points("breath_channel")) == len(breaths) * len(LABELS)

    resend = "influx", "resend", "--data", bench.desk.folder, "--influx-url", server.url
    await asyncio.to_thread(command, *resend, code=1)
    server.query("DROP DATABASE breathd")
    await asyncio.to_thread(command, *resend, "--recording", breaths[0]["recording"])
    assert [point["id"] for point in server.points("breath")] == [breath["id"] for breath in breaths]


async def test_points_older_than_the_database_keeps_are_set_aside(bench):
    bench.server.query("CREATE DATABASE breathd WITH DURATION 1d")
    bench.desk.clock.step_ms = -8e11
    bench.record()
    bench.desk.clock.step_ms = 8e11
    output = await bench.deliver()
    listed = command("influx", "rejected", "--data", bench.desk.folder, "--json")
    assert output.rejected == len(listed) > len(bench.desk.results())
    assert all("beyond retention policy" in each["reason"] for each in listed)


async def test_a_damaged_row_and_a_full_disk_hold_up_nothing(bench):
    bench.record()
    (_, *others) = bench.desk.results("breath")
    with contextlib.closing(sqlite3.connect(bench.desk.folder / "breathd.sqlite")) as db, db:
        db.execute("UPDATE results SET payload = '{' WHERE kind = 'breath' AND number = 0")
    assert (await bench.deliver()).rejected == 1
    assert [point["id"] for point in bench.server.points("breath")] == [breath["id"] for breath in others]
    bench.record(instrument="second")
    bench.disk_is_full = True
    await bench.deliver()
    assert len(bench.server.points("breath")) == 2 * len(others) + 1


async def test_a_wrong_password_loses_nothing_and_a_new_one_needs_no_restart(lab, desk, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(delivery, "RETRY_S", (0.01, 0.05))
    bench = Bench(desk, server := Influxd(lab, "auth-enabled = true").start())
    server.query("CREATE USER nurse WITH PASSWORD 'right one' WITH ALL PRIVILEGES")
    server.credentials = {"u": "nurse", "p": "right one"}
    bench.record()
    (token := tmp_path / "token").touch(0o600)
    token.write_text("nurse:wrong one\n")

    async def checks():
        return await asyncio.to_thread(list, influx_checks(bench.settings(token_file=token), None))

    assert [(check.outcome, "token" in check.fix) for check in await checks()] == [("problem", True)]
    async with bench.output(token_file=token) as output:
        await until(lambda: output.error)
        assert output.error.startswith("HTTP 401") and (output.cursor, output.rejected) == (0, 0)
        token.write_text("nurse:right one\n")
        await until(lambda: output.connected and not output.backlog)
    written, stored = bench.ids("breath")
    assert written == stored != [] and "HTTP 401" in caplog.text and "wrong one" not in caplog.text
    assert [check.outcome for check in await checks()] == ["ok"]


async def test_each_cause_of_an_outage_is_logged_once(desk, monkeypatch, caplog):
    causes = ["no answer", "no answer", "HTTP 401: request 1", "HTTP 401: request 2", "no answer"]

    async def write(*_):
        if causes:
            raise Unavailable(causes.pop(0))

    monkeypatch.setattr(delivery, "RETRY_S", (0, 0))
    monkeypatch.setattr(Client, "write", write)
    async with Bench(desk, SimpleNamespace(url="http://127.0.0.1:1")).output() as output:
        await until(lambda: output.connected)
    assert re.findall(r"\((.*)\); results wait", caplog.text) == ["no answer", "HTTP 401: request 1"]


def test_variables_and_flags_fill_in_the_table_and_the_token_is_never_shown(tmp_path, monkeypatch):
    (config := tmp_path / "a.toml").write_text('[influx]\nurl = "http://127.0.0.1:1"\norg = "lab"\nca_file = "ca.crt"')
    monkeypatch.setenv("BREATHD_INFLUX_TOKEN", "hush")
    settings = load_settings(config, influx_url="https://127.0.0.1:2")
    assert settings.influx == InfluxSettings(
        url="https://127.0.0.1:2", org="lab", token="hush", ca_file=tmp_path / "ca.crt"
    )
    assert "hush" not in repr(settings)
    assert [is_in_the_clear(f"{s}://{h}") for s in ("http", "https") for h in ("[::1]", "db")] == [0, 1, 0, 0]


@pytest.mark.parametrize("url", ["db:8086", "http://", "http://a:hush@db", "http://db?p=hush", "http://db:port"])
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match=r"^--influx-url: .*InfluxDB URL") as raised:
        load_settings(influx_url=url)
    assert "hush" not in str(raised.value)

"""The daemon as a process: starting, refusing, supervising and stopping."""

import hashlib
import os
import resource
import signal
import socket
import sqlite3
from contextlib import closing

import pytest
import zmq

from breathd.records import wire

from support.processes import Daemon, Subscriber, json_lines, wait_for
from support.traces import breathing, write_csv


@pytest.mark.parametrize("which", ["zmq", "mqtt", "http"])
def test_a_port_in_use_gets_one_line(lab, which):
    daemon = Daemon(lab)
    port = getattr(daemon, f"{which}_port")
    with socket.create_server(("127.0.0.1", port)):
        line = lab.refusal("run", *daemon.ports)
    assert f"port {port}: it is in use" in line
    assert f"--{which}-port" in line


def test_an_unknown_key_gets_one_line(lab, tmp_path):
    (tmp_path / "a.toml").write_text("zmq_prot = 1\n")
    assert lab.refusal("run", "--config", "a.toml").endswith("a.toml: unknown key 'zmq_prot'; did you mean 'zmq_port'?")


def test_an_unknown_driver_gets_one_line(lab, tmp_path):
    (tmp_path / "a.toml").write_text('[instruments.a]\ndriver = ["cms"]\n')
    assert "no driver 'cms'" in lab.refusal("run", "--config", "a.toml", *Daemon(lab).ports)


def test_a_second_daemon_on_a_folder_is_refused_and_the_first_carries_on(lab, daemon, tmp_path):
    assert "already using this data folder" in lab.refusal("run", "--data", daemon.data, *Daemon(lab).ports)
    lab.run(*daemon.replay(write_csv(tmp_path / "a.csv", breathing(10))))


def test_a_store_from_a_newer_release_is_refused_untouched(lab, daemon):
    daemon.stop()
    with closing(sqlite3.connect(daemon.data / "breathd.sqlite")) as db:
        db.execute("PRAGMA user_version = 999")

    def contents():
        return {path: hashlib.sha256(path.read_bytes()).digest() for path in daemon.data.iterdir()}

    before = contents()
    assert "newer release" in lab.refusal("run", "--data", daemon.data, *daemon.ports)
    assert "newer release" in lab.refusal("export", "--data", daemon.data)
    assert contents() == before


def test_it_listens_on_loopback_alone(daemon):
    if not os.path.exists("/proc/net/tcp"):  # noqa: PTH110
        pytest.skip("this reads Linux's table of sockets")
    with open("/proc/net/tcp") as table:  # noqa: PTH123
        listening = {row[1] for row in map(str.split, table) if row[3] == "0A"}
    assert {f"0100007F:{port:04X}" for port in (daemon.zmq_port, daemon.mqtt_port, daemon.http_port)} <= listening


def test_bad_messages_are_refused_logged_and_counted_while_a_replay_carries_on(lab, daemon, tmp_path):
    replay = lab.spawn(*daemon.replay(write_csv(tmp_path / "a.csv", breathing(60)), speed=20))
    daemon.wait_for_scans("ptr", 1)
    bad = [[b""], [b"\xc1garbage"], [b"a", b"b", b"c"], [b"\x81\xa1v\x07"], [b"x", bytes(wire.MAX_MESSAGE_BYTES)]]
    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.linger, dealer.rcvtimeo = 0, 30_000
        dealer.connect(daemon.endpoint)
        for frames in bad:
            dealer.send_multipart(frames)
        replies = [wire.decode_reply(dealer.recv()) for _ in bad]
    assert [reply.code for reply in replies] == ["invalid"] * 5
    assert "version 7" in replies[3].reason
    assert "the limit is 8388608" in replies[4].reason
    assert replay.wait(60) == 0
    assert daemon.status()["refused"]["count"] == daemon.log.count("refused a message") == 5
    assert len(daemon.export("scan")) == 300


def test_a_full_disk_stops_acknowledgements_and_loses_nothing(lab, daemon, tmp_path):
    if not hasattr(resource, "prlimit"):
        pytest.skip("this needs Linux's prlimit")
    scans = breathing(2000)
    _, hard = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (400_000, hard))
    replay = lab.spawn(*daemon.replay(write_csv(tmp_path / "a.csv", scans)))
    wait_for(lambda: daemon.request("/healthz")[0] == 503, "the daemon to say that it is failing")
    wait_for(lambda: "cannot be written" in replay.err.read_text(), "the replay to say why it waits")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (hard, hard))
    assert replay.wait(120) == 0
    assert [scan["t_s"] for scan in daemon.export("scan")] == scans.t_s.tolist()
    assert [breath["index"] for breath in daemon.export("breath")] == list(range(500))


@pytest.fixture
def supervising(lab, tmp_path):
    (tmp_path / "a.toml").write_text('[instruments.sim]\ndriver = ["cms-sim", "--scan-s", "0.05"]\n')
    daemon = Daemon(lab, "--config", "a.toml").start()
    daemon.wait_for_scans("sim", 5)
    return daemon


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_a_supervised_driver_is_restarted_and_its_downtime_is_a_gap(supervising, ending):
    os.kill(supervising.status()["drivers"][0]["pid"], ending)
    wait_for(lambda: any("not running" in gap["reason"] for gap in supervising.export("gap")), "the gap")
    (driver,) = supervising.status()["drivers"]
    assert (driver["state"], driver["restarts"]) == ("running", 1)
    supervising.stop()
    with pytest.raises(ProcessLookupError):
        os.kill(driver["pid"], 0)
    assert len({scan["recording"] for scan in supervising.export("scan")}) == 1


def test_a_supervised_driver_does_not_outlive_a_killed_daemon(supervising):
    supervising.kill()
    supervising.start()  # its driver can take the spool only once the old one has gone
    wait_for(lambda: any("not running" in gap["reason"] for gap in supervising.export("gap")), "the new driver")
    supervising.stop()


def test_the_demo_runs_beside_a_subscriber_and_ends_its_recording(lab):
    daemon = Daemon(lab)
    demo = lab.spawn("demo", "--data", daemon.data, *daemon.ports)
    wait_for(lambda: "Ctrl-C" in demo.out.read_text(), "the demo")
    subscriber = Subscriber(lab, daemon.mqtt_port)
    watch = lab.spawn("watch", "--url", daemon.url, "--json")
    wait_for(lambda: "breath 0" in demo.out.read_text() and subscriber.payloads("target"), "a breath")
    wait_for(lambda: '"kind":"breath"' in watch.out.read_text(), "a breath in watch")
    assert subscriber.payloads("info")[-1]["simulated"] is True
    for process in (watch, demo):
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    subscriber.wait_for_closed()
    assert len([score for score in subscriber.payloads("on_breath") if score["final"]]) == 271
    stored = {breath["id"] for breath in daemon.export("breath")}
    assert {r["id"] for r in json_lines(watch.out.read_text()) if r["kind"] == "breath"} <= stored


def test_the_demo_keeps_out_of_a_store_that_the_environment_names(lab, tmp_path):
    lab.env["BREATHD_DATA"] = str(tmp_path / "real")
    assert "simulated" in lab.run("demo", "--seconds", 1, *Daemon(lab).ports).stdout
    assert not (tmp_path / "real").exists()

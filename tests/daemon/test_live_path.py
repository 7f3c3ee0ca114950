"""A real recording, from `breathd replay` through a real daemon to `mosquitto_sub` and the store."""

import csv
import signal
import subprocess

import pytest

from support.needs import program, real_data
from support.processes import Daemon, Mosquitto, Subscriber, bare, of_kind, wait_for
from support.traces import assert_same, breathing, write_csv


@pytest.fixture
def viewer():
    return real_data("ms/ptr-viewer-10hz.txt")


def assert_every_scan_once(daemon, path):
    with path.open(newline="") as file:
        rows = [[float(cell) for cell in row] for row in list(csv.reader(file, delimiter="\t"))[1:]]
    scans = daemon.export("scan")
    assert [scan["t_s"] for scan in scans] == [row[1] for row in rows]
    assert [list(scan["intensity"].values()) for scan in scans] == [row[3:] for row in rows]
    assert len({scan["recording"] for scan in scans}) == 1


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_a_replay_gives_what_analyze_gives_on_mqtt_and_after_a_restart(lab, viewer, broker):
    mosquitto = Mosquitto(lab).start() if broker == "mosquitto" else None
    daemon = Daemon(lab, *(["--mqtt-url", mosquitto.url] if mosquitto else [])).start()
    subscriber = Subscriber(lab, mosquitto.port if mosquitto else daemon.mqtt_port)
    lab.run(*daemon.replay(viewer, "--subject", "Zoë Private"))
    subscriber.wait_for_closed()

    analysed, published = lab.json("analyze", viewer), subscriber.payloads("breath")
    assert 26 <= len(published) <= 34
    for kind in ("breath", "target", "on_breath", "enough_sampled", "reliability"):
        assert_same([bare(each) for each in subscriber.payloads(kind)], of_kind(analysed, kind))
    assert not any("late" in breath for breath in published)
    began_ms = subscriber.payloads("recording")[0]["time_ms"]
    assert [b["time_ms"] - began_ms for b in published] == pytest.approx([1000 * b["end_s"] for b in published], abs=1)

    qualities = {(topic.removeprefix("breathd/ward/ptr/"), qos) for topic, qos, _, _ in subscriber.messages()}
    assert {("trace", 0), ("breath", 1), ("info", 1)} <= qualities
    assert ("trace", 1) not in qualities
    daemon.stop()
    wait_for(lambda: subscriber.statuses()[-1:] == ["offline"], "the station to sign off")
    for text in (subscriber.process.out.read_text(), daemon.log):
        assert "Private" not in text
        assert viewer.stem not in text

    daemon.start()
    private = {"subject": "Zoë Private", "source": viewer.name}
    assert daemon.export("breath") == [breath | private for breath in published]
    assert_every_scan_once(daemon, viewer)


def test_a_daemon_killed_twice_in_a_replay_loses_and_repeats_nothing(lab, viewer):
    mosquitto = Mosquitto(lab).start()
    daemon = Daemon(lab, "--mqtt-url", mosquitto.url).start()
    subscriber = Subscriber(lab, mosquitto.port)
    replay = lab.spawn(*daemon.replay(viewer, speed=5))
    for scans in (150, 700):
        daemon.wait_for_scans("ptr", scans)
        daemon.kill()
        assert replay.poll() is None
        wait_for(lambda: subscriber.statuses()[-1] == "offline", "the last will")
        daemon.start()
    assert replay.wait(120) == 0
    subscriber.wait_for_closed()

    assert_every_scan_once(daemon, viewer)
    analysed, stored = lab.json("analyze", viewer), daemon.export("breath")
    assert_same([bare(breath) for breath in stored], of_kind(analysed, "breath"))
    assert_same([bare(score) for score in daemon.export("on_breath")], of_kind(analysed, "on_breath"))
    assert {breath["id"] for breath in subscriber.payloads("breath")} == {breath["id"] for breath in stored}
    assert daemon.export("gap") == []


def test_results_wait_out_the_broker_and_then_come_marked_late(lab, tmp_path):
    mosquitto = Mosquitto(lab).start()
    daemon = Daemon(lab, "--mqtt-url", mosquitto.url).start()
    mosquitto.kill()
    wait_for(lambda: not daemon.status()["mqtt"]["connected"], "the daemon to miss the broker")
    lab.run(*daemon.replay(write_csv(tmp_path / "a.csv", breathing(60))))
    assert daemon.status()["mqtt"]["backlog"] > 15
    assert "NOT CONNECTED" in lab.run("status", "--url", daemon.url, code=1).stdout

    daemon.process.send_signal(signal.SIGSTOP)  # so that the subscriber is back first
    subscriber = Subscriber(lab, mosquitto.start().port)
    daemon.process.send_signal(signal.SIGCONT)
    subscriber.wait_for_closed()
    stored = daemon.export("breath")
    assert len(stored) >= 14
    assert [(b["id"], b["late"]) for b in subscriber.payloads("breath")] == [(b["id"], True) for b in stored]
    assert subscriber.payloads("info")[-1]["replayed"] is True


def test_a_clean_restart_publishes_nothing_twice(lab, tmp_path):
    mosquitto = Mosquitto(lab).start()
    daemon = Daemon(lab, "--mqtt-url", mosquitto.url).start()
    subscriber = Subscriber(lab, mosquitto.port)
    path = write_csv(tmp_path / "a.csv", breathing(60))
    lab.run(*daemon.replay(path))
    daemon.stop()
    lab.run(*daemon.start().replay(path))
    subscriber.wait_for_closed(2)
    assert [b["id"] for b in subscriber.payloads("breath")] == [b["id"] for b in daemon.export("breath")]


def test_only_status_and_info_are_retained(lab, daemon, tmp_path):
    early = Subscriber(lab, daemon.mqtt_port)
    lab.run(*daemon.replay(write_csv(tmp_path / "a.csv", breathing(30))))
    early.wait_for_closed()
    late = Subscriber(lab, daemon.mqtt_port)
    assert {(topic, retained) for topic, _, retained, _ in late.messages()} == {
        ("breathd/ward/status", True),
        ("breathd/ward/ptr/info", True),
    }
    (info,) = late.payloads("info")
    assert (info["state"], info["channels"], info["simulated"]) == ("ended", ["21", "59", "69", "100"], False)


def test_a_broker_s_password_is_used_and_never_shown(lab, tmp_path):
    passwords = tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "ward", "s3cret/@"], check=True)
    mosquitto = Mosquitto(lab, f"password_file {passwords}").start()
    daemon = Daemon(lab, "--mqtt-url", f"mqtt://ward:s3cret%2F%40@127.0.0.1:{mosquitto.port}").start()
    subscriber = Subscriber(lab, mosquitto.port, credentials=["-u", "ward", "-P", "s3cret/@"])
    wait_for(lambda: subscriber.statuses() == ["online"], "the station")
    assert "s3cret" not in daemon.log + str(daemon.status())


def test_each_replay_is_a_new_recording_unless_it_is_resumed(lab, daemon, tmp_path):
    path = write_csv(tmp_path / "a.csv", breathing(120))
    first = lab.spawn(*daemon.replay(path, speed=5))
    daemon.wait_for_scans("ptr", 50)
    first.send_signal(signal.SIGINT)
    assert first.wait(30) == 130
    assert "--resume" in first.err.read_text()
    assert "another subject" in lab.refusal(*daemon.replay(path, "--resume", "--subject", "B"))
    (resumed,) = lab.json(*daemon.replay(path, "--resume"))
    assert lab.json(*daemon.replay(path, "--resume")) == [resumed]
    assert [scan["t_s"] for scan in daemon.export("scan")] == breathing(120).t_s.tolist()
    assert_same([bare(b) for b in daemon.export("breath")], of_kind(lab.json("analyze", path), "breath"))

    (again,) = lab.json(*daemon.replay(path))
    assert (again["scans"], resumed["scans"]) == (600, 600)
    assert again["recording"] != resumed["recording"]


def test_a_replay_may_start_before_the_daemon(lab, tmp_path):
    daemon = Daemon(lab)
    replay = lab.spawn(*daemon.replay(write_csv(tmp_path / "a.csv", breathing(30))))
    wait_for(lambda: "waiting for the daemon" in replay.err.read_text(), "the replay to say so")
    daemon.start()
    assert replay.wait(60) == 0
    assert len(daemon.export("scan")) == 150


def test_a_file_with_a_fault_near_its_end_sends_nothing(lab, daemon, tmp_path):
    path = write_csv(tmp_path / "a.csv", breathing(2000))
    with path.open("a") as file:
        file.write("2000,1,oops,3,4\n2001,1,2,3,4\n")
    assert "line 10002" in lab.refusal(*daemon.replay(path))
    assert "no channel '77'" in lab.refusal(*daemon.replay(write_csv(path, breathing(9)), "--tracer", "77"))
    assert daemon.request("/api/v1/recordings") == (200, [])

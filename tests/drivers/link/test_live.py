"""A live driver's link, against a real daemon."""

import csv
import signal

import msgspec
import numpy as np
import pytest

from breathd.drivers import CmsSettings, CmsSimulator, Link
from breathd.records import InputError, Scans

from support.processes import Daemon, Subscriber, wait_for
from support.traces import DESCRIPTION, breathing

SCANS = breathing(60)


def link_to(daemon, description=DESCRIPTION):
    return Link("cms", description, daemon.endpoint, daemon.lab.folder / "spool")


def stored(daemon):
    return np.array([list(scan["intensity"].values()) for scan in daemon.export("scan")])


def test_scans_outlast_a_driver_that_never_met_the_daemon(lab):
    daemon = Daemon(lab)
    with link_to(daemon) as link:
        link.send(SCANS[:100], time_ms=1.8e12)
        assert not link.flush(0.05)
    daemon.start()
    with link_to(daemon) as link:
        link.send(Scans(SCANS.t_s[100:] - 20, SCANS.values[100:]), time_ms=1.8e12 + 49_800)  # its clock began again
        link.end()
        assert link.flush(60)
    np.testing.assert_array_equal(stored(daemon), SCANS.values)
    (gap,) = daemon.export("gap")
    assert (gap["start_s"], gap["end_s"]) == pytest.approx((19.8, 29.8))
    assert gap["reason"] == "the driver was not running"


def test_a_hole_that_a_driver_announces_is_a_gap_with_its_reason(daemon):
    with link_to(daemon) as link:
        link.send(SCANS[:100])
        link.gap("unplugged")
        link.send(SCANS[101:])  # too brief a pause for the daemon to find by itself
        assert link.flush(60)
    (gap,) = daemon.export("gap")
    assert (gap["start_s"], gap["end_s"], gap["reason"]) == (SCANS.t_s[99], SCANS.t_s[101], "unplugged")


def test_a_driver_spools_through_a_daemon_s_crash(daemon):
    with link_to(daemon) as link:
        for row in range(len(SCANS)):
            link.send(SCANS[row : row + 1])
            if row == 100:
                daemon.kill()
            elif row == 250:
                daemon.start()
        assert link.flush(60)
    np.testing.assert_array_equal(stored(daemon), SCANS.values)
    assert daemon.export("gap") == []


def test_a_driver_gives_up_a_frozen_connection_and_repeats_nothing(daemon, monkeypatch, caplog):
    monkeypatch.setattr("breathd.drivers.link.sender.SILENCE_S", 1.5)
    with link_to(daemon) as link:
        link.send(SCANS[:100])
        assert link.flush(60)
        caplog.clear()
        daemon.process.send_signal(signal.SIGSTOP)
        link.send(SCANS[100:])
        wait_for(lambda: "waiting for the daemon" in caplog.text, "the driver to notice")
        monkeypatch.undo()
        daemon.process.send_signal(signal.SIGCONT)
        assert link.flush(60)
    np.testing.assert_array_equal(stored(daemon), SCANS.values)


def test_a_backlog_s_results_are_published_as_late(lab):
    daemon = Daemon(lab).start()
    subscriber = Subscriber(lab, daemon.mqtt_port)
    with Link("cms", DESCRIPTION, Daemon(lab).endpoint, lab.folder / "spool") as link:
        link.send(SCANS)
        assert not link.flush(1.2)
    with link_to(daemon):
        wait_for(lambda: subscriber.payloads("breath"), "the breaths")
    assert all(breath["late"] for breath in subscriber.payloads("breath"))


def test_new_channels_begin_a_new_stream_after_the_old_one_is_delivered(lab):
    daemon = Daemon(lab)
    with link_to(daemon) as link:
        link.send(SCANS[:100])
    daemon.start()
    with link_to(daemon, msgspec.structs.replace(DESCRIPTION, channels=DESCRIPTION.channels[:2])) as link:
        link.send(Scans(SCANS.t_s[:50], SCANS.values[:50, :2]))
        assert link.flush(60)
    assert [(r["scans"], r["state"]) for r in daemon.request("/api/v1/recordings")[1]] == [
        (100, "closed"),
        (50, "open"),
    ]


def test_a_driver_s_mistakes_are_refused_before_they_reach_the_spool(lab):
    daemon = Daemon(lab)
    with link_to(daemon) as link:
        link.send(SCANS[:10])
        with pytest.raises(InputError, match="must rise"):
            link.send(SCANS[9:20])
        with pytest.raises(InputError, match="2 channels"):
            link.send(Scans([100.0], [[1, 2]]))
        with pytest.raises(InputError, match="another driver is running"):
            link_to(daemon)
    with pytest.raises(InputError, match="not a daemon's address"):
        Link("cms", DESCRIPTION, "127.0.0.1", lab.folder)
    with pytest.raises(InputError, match="cannot name an instrument"):
        Link("../cms", DESCRIPTION, daemon.endpoint, lab.folder)


def test_the_simulator_drives_and_writes_its_truth(lab, daemon, tmp_path):
    where = "--instrument", "sim", "--connect", daemon.endpoint
    lab.run("drive", "cms-sim", *where, "--seed", 3, "--seconds", 120, "--speed", "max", "--truth", "truth.csv")
    np.testing.assert_array_equal(stored(daemon), CmsSimulator(CmsSettings(seed=3)).read(400).values)
    with (tmp_path / "truth.csv").open(newline="") as file:
        ends_s = [float(row["end_s"]) for row in csv.DictReader(file)]
    assert len(ends_s) > 25
    assert [breath["end_s"] for breath in daemon.export("breath")][: len(ends_s)] == pytest.approx(ends_s, abs=0.6)
    assert "no scenario 'x'" in lab.refusal("drive", "cms-sim", *where, "--scenario", "x")

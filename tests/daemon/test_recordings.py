import numpy as np
import pytest

from breathd.processing import Pipeline
from breathd.records import InputError, Scans
from breathd.records.recordings import RecordingPlan

from support.desk import START_MS, Peer
from support.processes import bare
from support.traces import DESCRIPTION, assert_same, breathing

SCANS = breathing(200)


def summary(desk):
    return [
        (row["subject"], row["scans"], row["state"]) for row in sorted(desk.recordings(), key=lambda r: r["time_ms"])
    ]


def steady(start_s, levels):
    t_s = start_s + np.arange(100) * 0.2
    return Scans(t_s, np.array(levels) * np.random.default_rng(int(start_s)).normal(1, 0.02, (100, 4)))


@pytest.mark.parametrize("clock_error_ms", [0, -3_600_000, 90_000])
@pytest.mark.parametrize("rows", [7, 1000])
def test_a_backlog_lands_under_the_subject_that_it_was_acquired_from(desk, clock_error_ms, rows):
    for at_s, subject in [(10.1, "A"), (50.1, "B"), (90.1, None), (100.1, "C")]:
        desk.clock.now_s = at_s
        desk.start(subject=subject) if subject else desk.stop()
    desk.clock.now_s = 300
    desk.restart()
    peer = Peer(desk, clock_error_ms=clock_error_ms)
    peer.hello()
    peer.stream_in(SCANS, rows)
    assert summary(desk) == [
        (None, 51, "closed"),
        ("A", 200, "closed"),
        ("B", 200, "closed"),
        (None, 50, "closed"),
        ("C", 499, "open"),
    ]


def test_processors_start_afresh_with_each_recording(desk, peer):
    peer.stream_in(SCANS[:300])
    desk.clock.now_s += 0.1
    recording = desk.start(subject="A")
    peer.stream_in(SCANS[300:])
    peer.end()
    alone = Pipeline(DESCRIPTION)
    expected = [r.as_dict() for r in (*alone.feed(SCANS[300:]), *alone.finish()) if r.kind == "breath"]
    assert_same([bare(breath) for breath in desk.results("breath", recording=recording)], expected)


def test_a_stopped_recording_waits_for_its_driver_s_backlog(desk, peer):
    desk.start(subject="A")
    peer.stream_in(SCANS[:50])
    desk.tick(10.1)
    desk.stop()
    desk.tick(60)
    peer.beat(backlog=10)
    assert summary(desk) == [("A", 50, "open")]
    peer.stream_in(SCANS[50:100])
    peer.beat()
    assert summary(desk) == [("A", 100, "closed")]


def test_a_stop_closes_at_once_when_the_driver_has_left(desk, peer):
    desk.start(subject="A")
    peer.stream_in(SCANS[:50])
    peer.beat(leaving=True)
    desk.stop()
    desk.tick()
    assert summary(desk) == [("A", 50, "closed")]


def test_scans_that_come_after_their_recording_closed_continue_it(desk, peer):
    first = desk.start(subject="A")
    peer.stream_in(SCANS[:50])
    desk.tick(10.1)
    desk.stop()
    desk.tick(4000)
    peer.stream_in(SCANS[50:110])
    assert summary(desk) == [("A", 50, "closed"), ("A", 50, "closed"), (None, 10, "open")]
    assert desk.recordings()[1]["continues"] == first


def test_silence_closes_an_unnamed_recording_and_not_one_in_force(desk, peer):
    other = Peer(desk, "other")
    other.hello()
    desk.start("other", subject="A")
    peer.stream_in(SCANS[:50])
    other.stream_in(SCANS[:50])
    desk.tick(3599)
    assert {row["state"] for row in desk.recordings()} == {"open"}
    desk.tick(2)
    assert {row["instrument"]: row["state"] for row in desk.recordings()} == {"cms": "closed", "other": "open"}


def test_a_clock_that_steps_back_changes_no_recording_and_no_result(desk, peer):
    desk.start(subject="A")
    peer.stream_in(SCANS[:500])
    desk.clock.step_ms = -3_600_000
    peer.stream_in(SCANS[500:])
    assert summary(desk) == [("A", 1000, "open")]
    expected = [r.as_dict() for r in Pipeline(DESCRIPTION).feed(SCANS) if r.kind == "breath"]
    assert_same([bare(breath) for breath in desk.results("breath")], expected)
    last = desk.results("breath")[-1]
    assert last["time_ms"] == round(START_MS - 3_600_000 + 1000 * last["end_s"])


def test_one_replay_takes_the_recording_that_waits_for_it_unless_it_has_its_own_subject(desk):
    desk.start(subject="A")
    for stream, plan in [("c", {"subject": "C"}), ("a", {"source": "a.csv"}), ("b", {"source": "b.csv"})]:
        replay = Peer(desk, stream=stream, plan=RecordingPlan(**plan))
        replay.hello()
        replay.send(SCANS[:10])
        for control in (desk.start, desk.stop) if stream != "c" else ():
            with pytest.raises(InputError, match="is replaying a file"):
                control()
        replay.end()
    listed = [(row["subject"], row["source"], row["scans"]) for row in desk.recordings()]
    assert listed == [("A", "a.csv", 10), ("C", None, 10), (None, "b.csv", 10)]


@pytest.mark.parametrize("held_up_by", ["the daemon", "the driver's backlog"])
def test_heartbeats_that_were_held_up_are_not_taken_for_a_slow_clock(desk, peer, held_up_by):
    desk.start(subject="A")
    desk.clock.now_s = 20.1
    desk.start(subject="B")
    desk.prompt, peer.clock_error_ms = held_up_by != "the daemon", -30_000
    for _ in range(40):
        peer.beat(backlog=int(desk.prompt))
    peer.clock_error_ms = 0
    peer.stream_in(SCANS[:200])
    assert summary(desk) == [("A", 101, "closed"), ("B", 99, "open")]


def test_a_mark_is_timed_in_the_recording_in_force(desk, peer):
    peer.stream_in(SCANS[:50])
    desk.clock.now_s = 9.9
    recording = desk.start(subject="A")
    desk.do(lambda station: station.controls.mark(None, "before its first scan"))
    peer.stream_in(SCANS[50:100])
    desk.tick(0.1)
    desk.do(lambda station: station.controls.mark(None, "swallowed"))
    assert [(m["recording"], m["t_s"], m["note"]) for m in desk.results("mark")] == [
        (recording, None, "before its first scan"),
        (recording, pytest.approx(9.9), "swallowed"),
    ]


def test_an_unnamed_series_ends_after_twelve_idle_hours_and_a_named_one_does_not(desk):
    for idle_h, name in [(0, None), (0, "study"), (11, None), (13, None), (0, "study")]:
        desk.clock.now_s += 3600 * idle_h
        desk.start(series=name)
    series = [row["series"] for row in desk.recordings()]
    assert [series.index(each) for each in series] == [0, 1, 0, 3, 1]


@pytest.mark.parametrize("role", ["background", "blank"])
def test_breaths_are_scored_against_a_named_background(desk, peer, role):
    air = desk.start(role=role)
    peer.stream_in(steady(0, [1e6, 5, 10, 30]))
    desk.clock.now_s = 19.9
    recording = desk.start(subject="A", background="latest")
    peer.stream_in(SCANS[100:500])
    desk.restart()
    peer.hello()
    peer.end()
    assert desk.results("recording", recording=recording)[-1]["references"] == [f"{air}-background-0"]
    scores = {score["feature"]: score for score in desk.results("on_breath", recording=recording)}
    assert scores["59"]["background_source"] == "recording"
    assert scores["59"]["fold_change"] == pytest.approx(1050 / 5, rel=0.05)
    assert [label for label, score in scores.items() if score["confirmed"]] == ["59", "69"]
    with pytest.raises(InputError, match="cannot be a background"):
        desk.start(background=recording)


def test_standards_calibrate_later_recordings_to_ppb(desk, peer):
    for n, ppb in enumerate([0, 250, 1000]):
        desk.clock.now_s = 20 * n - 0.1
        desk.start(role="standard", ppb={"acetone": ppb})
        peer.stream_in(steady(20 * n, [1e6, 50 + 2 * ppb, 10, 30]))
    desk.clock.now_s = 59.9
    recording = desk.start(subject="A")
    peer.stream_in(SCANS[300:600])
    (calibration,) = desk.results("calibration")
    assert calibration["targets"]["acetone"]["r2"] > 0.999
    assert desk.results("recording", recording=recording)[0]["references"] == [calibration["id"]]
    targets = desk.results("target", recording=recording)
    assert {(target["name"], target["unit"]) for target in targets} == {("acetone", "ppb"), ("isoprene", "cps")}
    assert np.mean([t["value"] for t in targets if t["name"] == "acetone"]) == pytest.approx(500, rel=0.03)


def test_each_target_keeps_its_own_latest_calibration_and_a_rejected_one_is_told(desk):
    def replay(scans, **plan):
        peer = Peer(desk, stream=f"s{len(desk.recordings())}", plan=RecordingPlan(**plan))
        peer.hello()
        peer.send(scans)
        return peer.end()

    def units():
        return {target["name"]: target["unit"] for target in desk.results("target", recording=replay(SCANS).recording)}

    for name, column in [("acetone", [0, 1, 0, 0]), ("isoprene", [0, 0, 1, 0])]:
        for ppb in (0, 250, 1000):
            replay(steady(0, 50 + ppb * np.array(column)), role="standard", series=name, ppb={name: ppb})
    assert units() == {"acetone": "ppb", "isoprene": "ppb"}
    mislabelled = replay(steady(0, [50] * 4), role="standard", series="isoprene", ppb={"isoprene": 900})
    assert "calibration of isoprene is rejected" in mislabelled.error
    assert units() == {"acetone": "ppb", "isoprene": "cps"}

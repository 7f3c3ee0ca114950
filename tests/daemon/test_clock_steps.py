"""A wall clock that steps, on either side and either way, moves no scan and changes no result."""

import pytest

from breathd.daemon.steps import Steps
from breathd.processing import Pipeline
from breathd.records.recordings import RecordingPlan

from support.desk import FakeClock, Peer
from support.processes import bare
from support.traces import DESCRIPTION, assert_same, breathing

SCANS = breathing(60)
STEPS_MS = [86_400_000, 5000, -5000, -86_400_000]


def assert_undisturbed(desk):
    """The subject changed just before scan 151."""
    assert [(row["subject"], row["scans"]) for row in desk.recordings()] == [("A", 151), ("B", 149)]
    for row, scans in zip(desk.recordings(), (SCANS[:151], SCANS[151:]), strict=True):
        pipeline = Pipeline(DESCRIPTION)
        expected = [each.as_dict() for each in (*pipeline.feed(scans), *pipeline.finish()) if each.stored]
        stored = desk.results(recording=row["recording"])
        assert_same([bare(each) for each in stored if each["kind"] != "recording"], expected)


@pytest.mark.parametrize("step_ms", STEPS_MS)
@pytest.mark.parametrize("whose", ["the daemon's", "the driver's", "both"])
def test_a_step_just_before_the_subject_changes(desk, whose, step_ms):
    desk.start(subject="A")
    (peer := Peer(desk)).hello()
    for row in range(0, 300, 5):
        if row == 140:
            desk.clock.step_ms = 0 if whose == "the driver's" else step_ms
            peer.clock_error_ms = {"the daemon's": -step_ms, "the driver's": step_ms, "both": 0}[whose]
        if row == 150:
            desk.clock.now_s = 30.1
            desk.start(subject="B")
        peer.beat()
        peer.send(SCANS[row : row + 5])
    peer.end()
    assert_undisturbed(desk)


@pytest.mark.parametrize("step_ms", STEPS_MS)
@pytest.mark.parametrize("restart", [False, True])
def test_the_daemon_s_clock_steps_between_a_change_of_subject_and_the_backlog(desk, step_ms, restart):
    desk.start(subject="A")
    (peer := Peer(desk)).hello(steady_ms=0)
    peer.stream_in(SCANS[:50])
    desk.clock.now_s = 30.1
    desk.start(subject="B")
    desk.clock.step_ms, peer.clock_error_ms = step_ms, -step_ms
    desk.tick(40)
    if restart:
        desk.restart()
        peer.hello()
    peer.stream_in(SCANS[50:])  # without a restart, before any heartbeat could show the new offset
    peer.end()
    assert_undisturbed(desk)


def test_a_step_forward_ends_no_series_though_idle_hours_do(desk):
    for stream, step_ms, idle_s in [("a", 0, 0), ("b", 86_400_000, 600), ("c", 86_400_000, 13 * 3600)]:
        desk.tick(idle_s)
        desk.clock.step_ms = step_ms
        (peer := Peer(desk, stream=stream, plan=RecordingPlan())).hello()
        peer.end()
    first, second, third = (row["series"] for row in desk.recordings())
    assert first == second != third


def test_earlier_times_are_read_on_the_clock_as_it_is_now():
    steps, times_ms = Steps(clock := FakeClock()), []
    for step_ms in (0, 3_600_000, -7_200_000, 200):
        clock.step_ms += step_ms
        assert steps.look() == (step_ms if abs(step_ms) > 500 else 0)
        clock.now_s += 100
        times_ms.append(clock.wall_ms())
        steps.look()
    ages_s = [(clock.wall_ms() - steps.as_now(time_ms)) / 1000 for time_ms in times_ms]
    assert ages_s == pytest.approx([300, 200, 100, 0], abs=0.3)

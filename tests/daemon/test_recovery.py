import sqlite3
from contextlib import closing

import pytest

from breathd.processing import Analysis, Pipeline

from support.desk import Peer
from support.processes import bare
from support.traces import DESCRIPTION, assert_same, breathing

SCANS = breathing(200)


def undisturbed():
    pipeline = Pipeline(DESCRIPTION)
    return [r.as_dict() for r in (*pipeline.feed(SCANS), *pipeline.finish()) if r.kind != "trace"]


def crash_at(desk, row, tamper=None, **settings):
    peer = Peer(desk)
    peer.hello()
    peer.stream_in(SCANS[:row])
    if tamper:
        with closing(sqlite3.connect(desk.folder / "breathd.sqlite")) as db, db:
            assert db.execute(tamper).rowcount == 1
    desk.restart(**settings)
    peer.hello()
    peer.stream_in(SCANS[row:])
    peer.end()
    return [bare(result) for result in desk.results() if result["kind"] != "recording"]


@pytest.mark.parametrize("row", [3, 20, 305, 712, 1000])
def test_a_recording_goes_on_with_the_results_that_it_would_have_had(desk, row):
    assert_same(crash_at(desk, row), undisturbed())
    assert len(desk.recordings()) == 1
    assert len({result["id"] for result in desk.results()}) == len(desk.results())


def test_recovery_feeds_only_the_scans_since_the_saved_state(desk, monkeypatch):
    fed, feed = [], Pipeline.feed
    monkeypatch.setattr(Pipeline, "feed", lambda self, event: fed.append(len(event)) or feed(self, event))
    crash_at(desk, 712)
    assert 0 < sum(fed) - len(SCANS) <= 305


def test_crash_after_crash_does_not_make_recovery_longer(desk):
    peer = Peer(desk)
    for row in range(0, 800, 200):  # each time before a minute is over
        desk.restart()
        peer.hello()
        peer.stream_in(SCANS[row : row + 200], rows=20)
    with closing(sqlite3.connect(desk.folder / "breathd.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM events, checkpoints WHERE n > event").fetchone()[0] <= 16
        assert db.execute("SELECT count(*) FROM checkpoints").fetchone() == (1,)


@pytest.mark.parametrize(
    "damage", ["version = '0.0.1', state = x'00'", "state = x'c1'", "state = x'81a874696d656c696e6501'"]
)
def test_a_state_that_cannot_be_used_is_rebuilt_from_the_scans(desk, damage):
    assert_same(crash_at(desk, 712, f"UPDATE checkpoints SET {damage}"), undisturbed())


def test_an_open_recording_keeps_its_settings_when_the_daemon_s_change(desk):
    assert_same(crash_at(desk, 712, analysis=Analysis(method="all")), undisturbed())


def test_a_processor_that_throws_is_reported_and_its_scans_are_kept(desk, monkeypatch, caplog):
    peer = Peer(desk)
    peer.hello()
    peer.stream_in(SCANS[:100])
    monkeypatch.setattr(Pipeline, "feed", lambda *_: 1 / 0)
    peer.stream_in(SCANS[100:200])
    peer.end()
    assert len(desk.scans()) == 200
    assert "ZeroDivisionError" in desk.results("recording")[-1]["error"]
    assert caplog.text.count("gives no more results") == 1


@pytest.mark.parametrize("what", ["breathd.records.Breath.as_dict", "breathd.daemon.host.encode_state"])
def test_a_result_or_a_state_that_cannot_be_encoded_holds_up_no_scan(desk, peer, monkeypatch, what):
    monkeypatch.setattr(what, lambda _: 1 / 0)
    peer.stream_in(SCANS[:400], rows=20)
    (recording,) = desk.recordings()
    assert (recording["scans"], "ZeroDivisionError" in recording["error"]) == (400, True)


def test_settings_that_do_not_fit_a_live_stream_cost_no_scan(desk):
    desk.restart(analysis=Analysis().choosing(tracer="77"))
    peer = Peer(desk)
    peer.hello()
    peer.stream_in(SCANS[:100])
    (recording,) = desk.recordings()
    assert (recording["scans"], "no channel '77'" in recording["error"]) == (100, True)


def test_a_recording_that_cannot_be_taken_up_again_still_takes_its_scans(desk):
    crash_at(desk, 100, "UPDATE setups SET setup = '{'")
    (recording,) = desk.recordings()
    assert (recording["scans"], recording["state"]) == (1000, "closed")
    assert "processing failed" in recording["error"]

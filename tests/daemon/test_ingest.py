import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.daemon.inbox import Arrival
from breathd.records import Scans, wire
from breathd.records.recordings import RecordingPlan

from support.desk import START_MS, Desk, Peer
from support.traces import DESCRIPTION, breathing

SCANS = breathing(20)


def times(desk):
    return [scan["t_s"] for scan in desk.scans()]


def test_a_repeat_is_acknowledged_and_dropped(desk, peer):
    peer.stream_in(SCANS[:10])
    ack = peer.send(SCANS[:5], seq=1)
    assert (ack.seq, ack.scans) == (2, 10)
    assert times(desk) == SCANS.t_s[:10].tolist()


def test_a_message_out_of_turn_asks_for_a_new_hello(desk, peer):
    assert peer.send(SCANS[5:10], seq=2).code == "hello"
    assert peer.hello().seq == 0
    assert desk.scans() == []


def test_only_the_connection_that_said_hello_last_may_send(desk, peer):
    peer.hello()
    peer.connections -= 1
    assert peer.send(SCANS[:5]).code == "hello"


def test_messages_that_the_driver_no_longer_has_are_a_gap(desk, peer):
    peer.send(SCANS[:5])
    assert peer.hello(first_seq=4).seq == 3
    desk.restart()
    peer.hello(first_seq=4)
    peer.send(SCANS[15:20], seq=4)
    (gap,) = desk.results("gap")
    assert (gap["start_s"], gap["end_s"], gap["time_ms"]) == (0.8, 3.0, START_MS + 800)
    assert "no longer has" in gap["reason"]


def test_an_announced_hole_is_one_gap_with_the_driver_s_reason(desk, peer):
    peer.send(SCANS[:20])
    peer.gap("unplugged")
    peer.send(SCANS[60:])
    peer.gap("cut off")
    peer.end()
    assert [(g["reason"], round(g["end_s"] - g["start_s"], 1)) for g in desk.results("gap")] == [
        ("unplugged", 8.2),
        ("cut off", 0),
    ]


def test_an_ended_stream_is_acknowledged_again_and_takes_no_more(desk, peer):
    peer.send(SCANS[:5])
    ended = peer.end()
    assert ended.ended
    assert "has ended" in peer.send(SCANS[5:10]).reason
    desk.restart()
    assert peer.hello() == ended


def test_an_instrument_has_one_driver_at_a_time(desk, peer):
    peer.send(SCANS[:5])
    rival = Peer(desk, stream="rival")
    assert rival.hello().code == "busy"
    desk.restart()
    assert rival.hello().code == "busy"
    desk.tick(6)
    assert rival.hello().seq == 0
    assert peer.hello().code == "busy"
    assert desk.results("recording")[-1]["reason"] == "another stream took over the instrument"

    rival.beat(leaving=True)
    assert peer.hello().seq == 1
    peer.send(SCANS[5:10])
    assert len(desk.scans()) == 10


def test_a_stream_cannot_change_its_description(desk, peer):
    peer.description = msgspec.structs.replace(DESCRIPTION, channels=DESCRIPTION.channels[:2])
    assert "another instrument or description" in peer.hello().reason


@pytest.mark.parametrize(
    ("scans", "cause"),
    [
        (Scans([5.0], np.ones((1, 3))), "take 24 bytes"),
        (Scans([0.5], np.ones((1, 4))), "0.5 s follows 0.8 s"),
        (Scans([5.0, 5.0], np.ones((2, 4))), "must rise"),
        (Scans([5.0, np.nan], np.ones((2, 4))), "numbers of seconds"),
    ],
)
def test_a_bad_block_is_refused_and_its_number_stays_free(desk, peer, scans, cause):
    peer.send(SCANS[:5])
    refusal = peer.send(scans)
    assert (refusal.code, cause in refusal.reason) == ("invalid", True), refusal
    assert peer.send(SCANS[5:10], seq=2).scans == 10
    assert desk.station.ingest.refused == 1


def test_a_refused_replay_leaves_nothing_behind(desk):
    assert Peer(desk, plan=RecordingPlan(subject="P1", tracer="77")).hello().code == "invalid"
    assert desk.recordings() == []
    assert Peer(desk).hello().seq == 0


def test_one_instrument_s_failure_spares_the_rest_of_the_batch(desk, peer, monkeypatch):
    other = Peer(desk, "other")
    other.hello()
    add_event = desk.station.log.add_event

    def failing(recording, time_ms, event):
        add_event(recording, time_ms, event)
        if len(event) == 3:
            raise RuntimeError("a fault of ours")

    def arrival(who, scans):
        header, frame = wire.pack_scans(who.stream, 1, START_MS, scans)
        return Arrival(f"{who.stream}/1".encode(), [wire.encode(header), frame], START_MS)

    monkeypatch.setattr(desk.station.log, "add_event", failing)
    batch = [arrival(peer, SCANS[:3]), arrival(other, SCANS[:5])]
    failed, taken = (reply.header for reply in desk.do(lambda station: station.ingest.take(batch)))
    assert (failed.code, taken.scans) == ("unavailable", 5)
    assert {scan["instrument"] for scan in desk.scans()} == {"other"}
    monkeypatch.undo()
    assert peer.hello().seq == 0
    assert peer.send(SCANS[:3]).scans == 3


def test_info_follows_the_driver(desk, peer):
    peer.send(SCANS[:5])
    desk.tick(4)
    peer.beat()
    peer.end()
    assert [info["state"] for info in desk.infos] == ["connected", "connected", "silent", "connected", "ended"]
    assert desk.infos[0]["units"] == ["cps"] * 4


def test_results_of_a_backlog_are_late_on_the_way_out_and_not_in_the_store(desk, peer):
    peer.send(SCANS, late=True)
    assert {row.late for row in desk.station.log.results(0, "breath")} == {True}
    assert all(trace["late"] for trace in desk.traces)
    assert not any("late" in result for result in desk.results())


@given(st.lists(st.tuples(st.sampled_from(["send", "repeat", "skip", "reconnect", "crash"]), st.integers(0, 9))))
def test_whatever_befalls_the_link_each_scan_is_stored_once(tmp_path_factory, mishaps):
    desk = Desk(tmp_path_factory.mktemp("link"))
    peer = Peer(desk)
    acknowledged = peer.hello().seq
    mishaps = iter(mishaps)
    while acknowledged < 10:
        mishap, n = next(mishaps, ("send", 0))
        if mishap == "crash":
            desk.restart()
        seq = {"repeat": max(1, acknowledged - n), "skip": min(10, acknowledged + 2 + n)}.get(mishap, acknowledged + 1)
        reply = None if mishap == "reconnect" else peer.send(SCANS[10 * seq - 10 : 10 * seq], seq)
        acknowledged = (reply if isinstance(reply, wire.Ack) else peer.hello()).seq
    desk.station.close()
    assert times(desk) == SCANS.t_s.tolist()

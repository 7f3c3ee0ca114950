"""While the store takes no scans: nothing is acknowledged, the waveform goes on, and no result changes."""

import contextlib
import shutil
import time
from types import SimpleNamespace

import msgspec
import pytest

from breathd.daemon import analyst, disk
from breathd.daemon.jobs import Outcome
from breathd.daemon.outage import FAULT_S
from breathd.daemon.settings import InstrumentSettings
from breathd.drivers import Link, open_trace
from breathd.drivers.link.replay import Replay
from breathd.processing import Pipeline
from breathd.records import Paired, Scans, wire
from breathd.records.recordings import RecordingPlan
from breathd.storage.log import StoreError

from support.counter import Counter
from support.desk import Peer
from support.ordeal.instrument import KINDS, scans_of
from support.processes import bare, wait_for
from support.run_peers import GCMS, begin, complete, send_chunks
from support.traces import DESCRIPTION, assert_same, breathing, write_csv

SCANS = breathing(60)


@pytest.fixture
def room(monkeypatch):
    usage = SimpleNamespace(free=50e9, total=100e9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    return usage


@pytest.fixture(params=["at the reserve", "a write fails"])
def fill(request, desk, room):
    def fill(full=True):
        if request.param == "at the reserve":
            room.free = 199e6 if full else 50e9
        else:
            desk.station.log._db.execute(f"PRAGMA query_only = {full}")
        desk.clock.now_s += 0 if full else 0.5

    return fill


def preview(peer, scans):
    peer.desk.clock.now_s = max(peer.desk.clock.now_s, float(scans.t_s[-1]))
    block, frame = wire.pack_scans(peer.stream, 1, 0, scans)
    return peer.say(wire.Preview(stream=peer.stream, rows=block.rows, dtype=block.dtype), frame)


def undisturbed(scans, traces=False):
    pipeline = Pipeline(DESCRIPTION)
    return [r.as_dict() for r in (*pipeline.feed(scans), *pipeline.finish()) if (r.kind == "trace") == traces]


def results(desk):
    return [bare(result) for result in desk.results() if result["kind"] != "recording"]


def test_previews_carry_the_waveform_on_and_change_no_result(desk, peer, fill, caplog):
    peer.stream_in(SCANS[:100])
    fill()
    assert peer.send(SCANS[100:105]).code == peer.hello().code == "hold"
    for row in range(95, 200, 5):  # from a block that was stored after all
        assert preview(peer, SCANS[row : row + 5]).code == "hold"
    with contextlib.suppress(StoreError):  # a write that fails drops all that is in memory
        desk.do(lambda station: station.log.save_cursor("mqtt", 1))
    assert peer.beat(backlog=7, spool_bytes=1234).code == "hold"
    (shown,) = desk.status()["instruments"]
    assert (shown["state"], shown["scans"], shown["scan_age_s"], shown["driver_backlog"]) == ("connected", 100, 0, 7)
    assert len(desk.scans()) == 100 and "cannot be written" in desk.station.outage.fault
    assert [trace.pop("preview", False) for trace in desk.traces] == [False] * 100 + [True] * 100
    assert_same([bare(trace) for trace in desk.traces], undisturbed(SCANS[:200], traces=True))
    assert {trace["recording"] for trace in desk.traces} == {desk.recordings()[0]["recording"]}

    fill(False)
    assert preview(peer, SCANS[200:205]).code == peer.beat().code == "hello"
    peer.seq = peer.hello().seq
    peer.stream_in(SCANS[100:])
    peer.end()
    assert_same(results(desk), undisturbed(SCANS))
    assert desk.station.outage.fault is None and caplog.text.count("cannot be written") == 1


def test_a_driver_that_first_comes_during_an_outage_has_a_waveform_and_leaves_nothing_behind(desk, fill):
    fill()
    peer, passer_by = Peer(desk), Peer(desk, "other")
    for each in (passer_by, peer, peer):
        assert each.hello().code == "hold"
    preview(peer, SCANS[:50])
    assert len(desk.traces) == 50 and desk.status()["instruments"][0]["state"] == "connected"
    fill(False)
    assert peer.hello().seq == 0
    peer.stream_in(SCANS)
    peer.end()
    assert_same(results(desk), undisturbed(SCANS))
    assert [row["instrument"] for row in desk.recordings()] == ["cms"]


def test_a_second_driver_or_a_bad_preview_shows_nothing(desk, peer, fill):
    peer.stream_in(SCANS[:100])
    fill()
    peer.send(SCANS[100:105])
    peer.hello()
    (rival := Peer(desk, stream="rival")).hello()
    preview(rival, SCANS[100:110])
    assert peer.say(wire.Preview(stream=peer.stream, rows=3), b"short").code == desk.take(b"x", b"junk").code == "hold"
    assert len(desk.traces) == 100


def test_the_reserve_is_for_the_operator_and_no_recording_closes_while_its_driver_is_held(desk, peer, room):
    peer.stream_in(SCANS[:100])
    room.free, desk.clock.now_s = 1e6, 30.1
    desk.start(subject="B")
    desk.tick(7200)
    assert [row["state"] for row in desk.recordings()] == ["open", "waiting"]
    room.free = 50e9
    peer.hello()
    peer.stream_in(SCANS[100:])
    assert [(row["subject"], row["scans"]) for row in desk.recordings()] == [(None, 151), ("B", 149)]


@pytest.mark.parametrize(
    ("reserve_mb", "total_mb", "limit_mb"), [(None, 100_000, 200), (None, 40, 2), (5000, 100_000, 5000)]
)
def test_the_reserve_is_a_setting_with_hysteresis(desk, room, reserve_mb, total_mb, limit_mb):
    room.total = 1e6 * total_mb
    desk.restart(reserve_mb=reserve_mb)
    for share, held in [(1.01, False), (0.99, True), (1.05, True), (1.11, False), (1.01, False)]:
        room.free = 1e6 * limit_mb * share
        desk.tick(FAULT_S)
        assert isinstance(Peer(desk).hello(), wire.Refusal) == held


def test_an_outage_makes_no_gated_breath_fall_back(desk, room):
    desk.restart(instruments={"cms": InstrumentSettings(capnograph="capno")})
    cms, capno = Peer(desk), Peer(desk, "capno", description=KINDS["co2"][0])
    for second in range(60):
        if second in (0, 41):
            room.free = 50e9
            desk.tick()
            cms.hello(), capno.hello()
        if second > 0:
            capno.send(scans_of("co2", 32 * second - 32, 32 * second))
        cms.send(scans_of("ms", 4 * second, 4 * second + 4))
        if second == 40:  # with that block still waiting for its CO2
            room.free = 0
            desk.tick(30)
    logged = desk.station.log.events(desk.recordings()[0]["recording"])
    assert {type(each.event) for each in logged} == {Scans, Paired}  # and no Tick, which ends a wait
    assert len(desk.results("breath", instrument="cms")) > 5


def test_the_spare_is_given_up_in_parts_to_start_on_a_full_disk_and_is_made_again(desk, room):
    spare, room.free = desk.folder / disk.SPARE_NAME, 0
    desk.restart()
    assert spare.stat().st_size == disk.SPARE_BYTES - disk.START_BYTES and desk.station.outage.fault
    room.free = 50e9
    desk.tick(1)
    assert spare.stat().st_size == disk.SPARE_BYTES


def test_a_driver_that_leaves_during_an_outage_is_not_missed_afterwards(desk, peer, fill):
    peer.say(presence := wire.Presence(stream="d1", instrument="cms"))
    fill()
    peer.send(SCANS[:5])
    peer.say(msgspec.structs.replace(presence, leaving=True))
    fill(False)
    desk.tick()
    assert desk.station.log.devices() == []


@pytest.fixture
def counter(tmp_path):
    counter = Counter(tmp_path / "data")
    yield counter
    counter.close()


def previews(counter):
    return [trace["t_s"] for trace in list(counter.desk.traces) if trace.get("preview")]


def test_a_held_link_sends_previews_and_says_so_once(counter, room, tmp_path, caplog):
    caplog.set_level("INFO", "breathd.drivers")
    with Link("cms", DESCRIPTION, counter.endpoint, tmp_path / "spool") as link:
        link.send(SCANS[:100])
        assert link.flush(60)
        room.free = 100e6
        for row in range(100, 200, 10):
            link.send(SCANS[row : row + 10])
            wait_for(lambda row=row: SCANS.t_s[row + 9] in previews(counter), "the preview")
        time.sleep(0.6)  # for another hello
        room.free = 50e9
        link.send(SCANS[200:])
        link.end()
        assert link.flush(60)
    assert_same(results(counter.desk), undisturbed(SCANS))
    said = [record.message.split()[0] for record in caplog.records if record.name.endswith("sender")]
    assert said == ["waiting,", "connected"]


@pytest.mark.parametrize("held_from", [0, 0.1])
def test_a_paced_replay_plays_on_as_previews_and_then_delivers_every_scan(counter, room, tmp_path, held_from):
    def progress(share):
        if share >= held_from and not previews(counter):
            room.free = 100e6

    def relieve(news):
        type(counter.desk).hear(counter.desk, news)
        if len(previews(counter)) > 50:
            room.free = 50e9

    counter.desk.hear, room.free = relieve, 50e9 if held_from else 100e6
    trace = open_trace(write_csv(tmp_path / "a.csv", SCANS))
    Replay(trace, "ptr", RecordingPlan(), 60, lambda _: None).run(counter.endpoint, tmp_path, False, progress)
    assert len(previews(counter)) > 50 and previews(counter) == sorted(set(previews(counter)))
    assert [scan["t_s"] for scan in counter.desk.scans()] == SCANS.t_s.tolist()


async def test_a_run_that_finds_no_room_to_be_unpacked_waits_rather_than_fail(desk, monkeypatch):
    data = b"a run"
    send_chunks(peer := begin(desk, GCMS), data)
    complete(peer, data)
    outcomes = [Outcome(refusal="no space", no_room=True)] * 2 + [Outcome(scans=400)]

    async def analyse(_):
        return outcomes.pop(0)

    monkeypatch.setattr(analyst, "analyse", analyse)
    monkeypatch.setattr(analyst, "RETRY_S", 0.001)
    assert (await analyst._once_there_is_room(desk.station.runs.next_job()[1])).scans == 400

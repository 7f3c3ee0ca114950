"""A GC-MS run's bytes are kept under their hash, and analysed once, in order, by a worker."""

import asyncio
import math
import sqlite3
import sys
from contextlib import closing

import pytest

from breathd.daemon import analyst, worker, workers
from breathd.drivers.simulators.gcms import GcmsSimSettings, simulate_run, synthetic_library, write_msp
from breathd.records import FeatureValues, wire
from breathd.storage import Store

from support.desk import Peer
from support.run_peers import GCMS, analyse_waiting, andi_bytes, begin, complete, send_chunks, send_gcms, send_ims
from support.traces import breathing


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return andi_bytes(tmp_path_factory.mktemp("runs"), scans=500)


@pytest.fixture
def library(tmp_path):
    write_msp(synthetic_library(), path := tmp_path / "library.msp")
    return path


def test_a_run_is_acknowledged_when_it_is_stored_and_ended_when_it_is_analysed(desk, run):
    peer = begin(desk, GCMS)
    send_chunks(peer, run[:1000])
    desk.restart()
    peer.hello()
    send_chunks(peer, run[1000:])
    ack = complete(peer, run)
    assert (ack.seq, ack.ended) == (peer.seq + 1, False)
    desk.restart()
    assert desk.status()["waiting_runs"] == 1 and not peer.hello().ended
    analyse_waiting(desk)
    ack = peer.hello()
    assert (ack.ended, ack.error) == (True, None)
    opened, closed = desk.results("recording")
    assert (closed["scans"], closed["time_ms"]) == (500, opened["time_ms"])
    assert closed["time_ms"] - 100_000 < min(each["time_ms"] for each in desk.results("component")) < closed["time_ms"]
    with Store(desk.folder) as store:
        assert b"".join(store.run_file(ack.recording)) == run


def test_the_same_bytes_are_kept_once(desk, run):
    first, second = send_gcms(desk, run).recording, send_gcms(desk, run).recording
    with closing(sqlite3.connect(desk.folder / "breathd.sqlite")) as db:
        assert db.execute("SELECT count(DISTINCT stream) FROM chunks").fetchone() == (1,)
    with Store(desk.folder) as store:
        assert first != second and b"".join(store.run_file(second)) == run


def test_chunks_that_are_not_the_run_are_refused(desk, run):
    peer = begin(desk, GCMS)
    send_chunks(peer, run[:-1])
    refusal = complete(peer, run)
    assert refusal.code == "invalid" and "hash" in refusal.reason
    send_chunks(peer, run[-1:])
    assert isinstance(complete(peer, run), wire.Ack)


def test_a_run_past_the_limit_is_refused(desk, monkeypatch):
    monkeypatch.setattr(wire, "MAX_RUN_BYTES", 1000)
    peer = begin(desk, GCMS)
    assert "1,000 bytes" in peer.say(wire.Chunk(stream=peer.stream, seq=1), bytes(1001)).reason


def test_each_kind_of_stream_keeps_to_its_own_messages(desk):
    assert "no scans" in begin(desk, GCMS).send(breathing(1)).reason
    trace = Peer(desk)
    trace.hello()
    assert "gcms" in trace.say(wire.Chunk(stream=trace.stream, seq=1), b"x").reason


@pytest.mark.parametrize(
    "damage", [lambda run: run[: len(run) // 2], lambda run: bytes(range(256)) * 9, lambda run: b""]
)
def test_a_bad_run_is_refused_by_name_and_holds_up_no_other(desk, run, damage):
    bad = send_gcms(desk, damage(run), source="Ann Lee.cdf")
    good = send_gcms(desk, run, source="other.cdf")
    assert bad.ended and bad.error and str(desk.folder) not in bad.error
    assert {each["recording"] for each in desk.results("component")} == {good.recording}
    (failure,) = desk.status()["failed_runs"]
    assert (failure["source"], failure["error"]) == ("Ann Lee.cdf", bad.error)
    assert not any("Ann Lee" in row.payload for row in desk.station.log.results(0))


def test_a_sequence_is_indexed_named_and_scored_as_it_arrives(desk, tmp_path, library):
    desk.restart(library=library)
    ladder = send_gcms(desk, andi_bytes(tmp_path, "ladder"), role="ladder").recording
    order = [
        ("breath", "1"),
        ("background", "1"),
        ("background", "2"),
        ("breath", "2"),
        ("breath", "3"),
        ("background", "3"),
    ]
    counts = []
    for seed, (role, pair) in enumerate(order):
        last = send_gcms(desk, andi_bytes(tmp_path, role, seed), role=role, pair=pair).recording
        counts.append({score["n"] for score in desk.results("on_breath", recording=last)})
    assert counts == [set(), {1}, set(), {2}, set(), {3}]
    assert desk.results("recording")[-1]["references"] == [f"{ladder}-ladder-0"]
    assert any("retention_index" in component for component in desk.results("component", recording=last))
    names = {feature["feature"]: feature.get("name") for feature in desk.results("gcms_feature")}
    found = {names[score["feature"]] for score in desk.results("on_breath", recording=last) if score["by_t_test"]}
    assert found == {compound.name for compound in simulate_run(GcmsSimSettings()).truth if compound.on_breath}


def test_an_empty_tube_is_not_scored(desk, tmp_path):
    send_gcms(desk, andi_bytes(tmp_path, "background"), role="background")
    send_gcms(desk, andi_bytes(tmp_path, faults=("empty-tube",), internal_standards=0))
    assert desk.results("gcms_run")[-1]["quality"] == "poor" and desk.results("on_breath") == []


def test_runs_of_two_kinds_are_never_paired(desk, run):
    send_ims(desk, "background")
    send_gcms(desk, run)
    assert len(desk.results("feature_values")) == 2 and desk.results("on_breath") == []


def test_a_ladder_run_that_gives_no_ladder_says_so(desk, run):
    assert "alkanes" in send_gcms(desk, run, role="ladder").error


def test_a_result_that_is_not_finite_fails_its_run_and_not_those_after(desk, run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(worker, "analyse_run", lambda *_: [FeatureValues(values={"x": math.inf}, least_value=1.0)])
        assert "finite" in send_gcms(desk, run, role="background").error
    assert send_gcms(desk, run).error is None


def test_a_run_goes_on_without_a_library_that_has_gone(desk, run, tmp_path):
    desk.restart(library=tmp_path / "gone.msp")
    assert send_gcms(desk, run).error == "the library was not used: there is no such file"
    assert desk.results("component") and desk.status()["failed_runs"] == []


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import os; os.kill(os.getpid(), 9)", "was ended by signal 9"),
        ("raise SystemExit(3)", "exited with status 3"),
        ("print('nonsense')", "failed"),
    ],
)
def test_a_worker_that_keeps_dying_fails_its_run_alone(desk, run, monkeypatch, code, cause):
    peer = begin(desk, GCMS)
    send_chunks(peer, run)
    complete(peer, run)
    monkeypatch.setattr(analyst, "WORKER", (sys.executable, "-c", code))
    monkeypatch.setattr(workers, "RETRY_S", 0)
    assert cause in asyncio.run(analyst.analyse(desk.station.runs.next_job()[1])).refusal


def test_a_worker_that_hangs_is_ended(desk, run, monkeypatch):
    peer = begin(desk, GCMS)
    send_chunks(peer, run)
    complete(peer, run)
    monkeypatch.setattr(analyst, "WORKER", (sys.executable, "-c", "import time; time.sleep(600)"))
    monkeypatch.setattr(workers, "LONGEST_S", 0.2)
    assert "took more than" in asyncio.run(analyst.analyse(desk.station.runs.next_job()[1])).refusal

"""Stored scans give their first results again, or others that are kept apart from those."""

import sqlite3
import tomllib
from contextlib import closing

import numpy as np
import pytest

from breathd.daemon.settings import InstrumentSettings
from breathd.daemon.version import VERSION
from breathd.drivers.simulators.gcms import synthetic_library, write_msp
from breathd.records import Scans
from breathd.storage import Store, schema

from support.desk import Peer
from support.gated_pairs import cms_pair
from support.run_peers import andi_bytes, send_gcms, send_ims
from support.stores import command, printed, record, stopped
from support.traces import breathing


def values(results):
    ours = ("id", "recording", "reprocessed_from")
    found = (each for each in results if each["kind"] not in ("recording", "mark"))
    return [{key: value for key, value in each.items() if key not in ours} for each in found]


def again(desk, *flags):
    """The id of each new reprocessing, by its recording."""
    with stopped(desk):
        return {row["reprocessed_from"]: row["recording"] for row in printed(desk.folder, "reprocess", *flags)}


def assert_repeated(desk, made, count):
    assert len(made) == count
    for recording, reprocessing in made.items():
        assert values(desk.results(recording=reprocessing)) == values(desk.results(recording=recording)) != []


def standards(desk):
    rng = np.random.default_rng(0)
    for ppb in (0, 100, 400):
        scans = Scans(np.arange(40.0), rng.normal(50 + ppb * np.array([0, 2, 0, 0]), 1, (40, 4)))
        record(desk, scans, role="standard", ppb={"acetone": ppb})


def test_unchanged_settings_give_a_trace_s_first_results_whatever_has_changed_since(desk):
    standards(desk)
    air = record(desk, role="background")
    breath = record(desk, breathing(60), background=air, method="range60", rows=7)
    standards(desk)
    assert_repeated(desk, again(desk, breath), 1)
    assert_repeated(desk, again(desk, "--all"), 8)


def test_a_gated_recording_is_gated_again_with_the_co2_and_the_waits_that_it_had(desk):
    desk.restart(instruments={"cms": InstrumentSettings(capnograph="capno")})
    pair = cms_pair(seconds=45)
    peers = Peer(desk, "cms", description=pair.description), Peer(desk, "capno", description=pair.co2_description)
    for peer in peers:
        peer.hello()
    for t_s in range(0, 45, 3):
        for peer, scans in zip(peers, (pair.scans, pair.co2), strict=True):
            if peer is peers[0] or t_s < 30:
                peer.send(scans[slice(*scans.t_s.searchsorted([t_s, t_s + 3]))])
        desk.tick()
    for peer in peers:
        peer.end()
    desk.tick(60)
    assert len({breath["gating"] for breath in desk.results("breath", instrument="cms")}) == 2
    assert_repeated(desk, again(desk, "--all"), 2)


def test_a_gc_ims_run_meets_its_series_as_it_was(desk):
    runs = [send_ims(desk, role, seed).recording for seed, role in enumerate(["background", "breath", "breath"])]
    cut = send_ims(desk, seed=3, rows=120, error="the run was cut").recording
    assert desk.results("on_breath", recording=runs[1])
    assert_repeated(desk, again(desk, runs[1]), 1)
    assert_repeated(desk, again(desk, *runs, cut), 4)


def test_a_gc_ms_run_keeps_its_library_and_ladder_or_takes_others(desk, tmp_path):
    write_msp(synthetic_library(), library := tmp_path / "library.msp")
    (ladder := tmp_path / "ladder.csv").write_text("carbons,retention_s\n6,1\n10,100\n20,900\n")
    desk.restart(library=library, ladder=ladder)
    roles = enumerate(["background", "breath"])
    runs = [send_gcms(desk, andi_bytes(tmp_path, role, seed, scans=500), role=role).recording for seed, role in roles]
    assert any("name" in each and "retention_index" in each for each in desk.results("component"))
    ladder.unlink()
    assert_repeated(desk, again(desk, runs[1]), 1)
    assert_repeated(desk, again(desk, "--instrument", "gc"), 2)
    library.write_text(library.read_text().replace("synthetic", "renamed"))
    with stopped(desk):
        assert "give --library" in command(desk.folder, "reprocess", runs[0], code=2)
    components = desk.results("component", recording=again(desk, runs[0], "--library", library)[runs[0]])
    assert {"renamed" in each["name"] for each in components if "name" in each} == {True}


def test_new_results_are_beside_the_first_and_out_of_the_log(desk):
    recording = record(desk, subject="Ada")
    before = desk.results(), desk.scans(), desk.recordings(), desk.station.log.last_result()
    made = again(desk, recording, "--method", "all", "--tracer", "69")[recording]
    assert (desk.results(), desk.scans(), desk.recordings(), desk.station.log.last_result()) == before
    breaths = printed(desk.folder, "export", "--kind", "breath", "--recording", made)
    assert {(b["recording"], b["reprocessed_from"], b["subject"], b["tracer"]) for b in breaths} == {
        (made, recording, "Ada", "69")
    }
    (listed,) = printed(desk.folder, "reprocess", "--list")
    assert (listed["recording"], listed["method"], listed["counts"]["breath"]) == (made, "all", len(breaths))
    with Store(desk.folder) as store:
        assert list(store.scans(recording=made)) == before[1]
        assert [store.setup(each)["setup"]["analysis"]["method"] for each in (recording, made)] == ["end-tidal", "all"]


def test_a_recording_s_settings_are_shown_as_a_file_that_config_takes(desk, tmp_path):
    standards(desk)
    recording = record(desk, method="range60")
    text = command(desk.folder, "store", "settings", recording)
    assert f"breathd {VERSION}" in text and tomllib.loads(text)["analysis"]["method"] == "range60"
    (config := tmp_path / "a.toml").write_text(text)
    assert_repeated(desk, again(desk, "--all", "--config", config), 4)
    config.write_text('[[analysis.scoring.targets]]\nname = "acetone"\nmz = 100')  # where the standards had nothing
    made = again(desk, "--all", "--config", config)
    assert [desk.results("target", recording=each)[0]["unit"] for each in (recording, made[recording])] == [
        "ppb",
        "cps",
    ]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--tracer", "7"], "no channel '7'"),
        (["--method", "best"], "no method 'best'"),
        (["r0"], "no recording 'r0'"),
        (["--series", "x"], "no series 'x'"),
    ],
)
def test_what_cannot_be_done_stores_nothing(desk, flags, cause):
    recording = record(desk)
    with stopped(desk):
        assert cause in command(desk.folder, "reprocess", recording, *flags, code=2)
    with closing(sqlite3.connect(desk.folder / schema.FILE_NAME)) as db:
        assert db.execute("SELECT * FROM reprocessings").fetchall() == list(desk.folder.glob("incoming/*")) == []


def test_an_open_recording_is_refused(desk, peer):
    recording = peer.send(breathing(10)).recording
    assert "not closed" in command(desk.folder, "reprocess", recording, code=2)

"""A GC-IMS run is one stream and one recording, and the runs of a series are scored together."""

import json

import pytest

from breathd.processing import Analysis, ImsSettings, ImsTarget, Pipeline
from breathd.records import Description, InputError, Scans

from support.processes import bare
from support.run_peers import begin, ims_run, send_ims
from support.traces import assert_same


def failed(desk):
    return [(run["source"], run["error"]) for run in desk.status()["failed_runs"]]


def test_a_run_that_a_crash_interrupts_gives_the_peaks_of_one_that_is_whole(desk):
    description, scans = ims_run()
    scans = Scans(scans.t_s + 50.19, scans.values)
    pipeline = Pipeline(description)
    expected = [r.as_dict() for r in (*pipeline.feed(scans), *pipeline.finish()) if r.kind == "ims_peak"]
    peer = begin(desk, description)
    peer.stream_in(scans[:60], rows=1)
    assert 0 < len(desk.results("ims_peak")) < len(expected)
    desk.restart()
    peer.hello()
    peer.stream_in(scans[60:], rows=1)
    peer.end()
    peaks = desk.results("ims_peak")
    assert_same([bare(peak) for peak in peaks], expected)
    (recording,) = desk.recordings()
    for peak in peaks:
        assert peak["time_ms"] == pytest.approx(recording["time_ms"] + 1000 * (peak["retention_s"] - 50.19), abs=2)


def test_the_heat_map_goes_out_and_is_not_stored(desk):
    send_ims(desk)
    assert {view["kind"] for view in desk.traces} == {"ims_spectrum"}
    assert len({view["id"] for view in desk.traces}) == len(desk.traces)
    assert desk.results("ims_spectrum") == []
    assert desk.infos[0]["stream_kind"] == "ims" and desk.infos[0]["channels"] == []


@pytest.mark.parametrize("first", ["background", "breath"])
def test_scores_are_updated_as_each_pair_is_made_whole(desk, first):
    counts = []
    for seed in range(6):
        role = first if seed % 2 == 0 else {"breath": "background", "background": "breath"}[first]
        ack = send_ims(desk, role, seed, pair=f"Ann Lee {seed // 2}")
        scores = desk.results("on_breath", recording=ack.recording)
        counts.append({score["n"] for score in scores})
    assert counts == [set(), {1}, set(), {2}, set(), {3}]
    positions = {feature["feature"]: feature["retention_s"] for feature in desk.results("ims_feature")}
    found = {round(positions[score["feature"]] * 2) / 2 for score in scores if score["by_t_test"]}
    assert sorted(found) == pytest.approx([4.5, 12, 19], abs=0.6)
    published = [row.payload for row in desk.station.log.results(0)]
    assert "Ann Lee" not in json.dumps([published, desk.infos, desk.status()])


def test_a_target_has_its_value_in_the_background_run_beside_it(desk):
    target = ImsTarget(name="room-1", retention_s=(6, 10.5), rip_relative=(1.26, 1.30))
    desk.restart(analysis=Analysis(ims=ImsSettings(targets=(target,))))
    send_ims(desk, "background", 1)
    send_ims(desk, "breath", 2)
    air, breath = desk.results("target")
    assert air["background"] is None and breath["background"] == air["value"] > 0
    assert desk.results("recording")[-1]["references"] == [desk.results("ims_run")[0]["id"]]


def test_a_cut_run_keeps_its_peaks_and_stays_out_of_the_scores_until_it_comes_whole(desk):
    send_ims(desk, "background", 1)
    ack = send_ims(desk, rows=60, error="it is cut", source="ann.mea")
    assert (ack.ended, ack.error) == (True, "it is cut")
    assert desk.results("ims_peak", recording=ack.recording) and desk.results("on_breath") == []
    assert failed(desk) == [("ann.mea", "it is cut")]
    send_ims(desk, source="ann.mea")
    assert failed(desk) == [] and desk.results("on_breath")


def test_a_run_whose_driver_is_replaced_is_not_scored(desk):
    send_ims(desk, "background", 1)
    description, scans = ims_run()
    begin(desk, description).stream_in(scans[:60])
    desk.tick(10)
    begin(desk, description)
    assert desk.results("on_breath") == []
    assert failed(desk) == [(None, "the run is not whole, since another stream took over the instrument")]


def test_a_file_that_cannot_be_read_is_a_closed_recording_with_the_cause(desk):
    ack = begin(desk, Description(kind="ims"), source="bad.mea").end("the header has no end")
    (recording,) = desk.results("recording")
    assert (recording["state"], recording["error"], ack.error) == ("closed", *["the header has no end"] * 2)
    assert failed(desk) == [("bad.mea", "the header has no end")]


def test_a_missing_rip_is_named_and_the_spectra_are_kept(desk):
    description, scans = ims_run(rip_height=0)
    peer = begin(desk, description)
    peer.stream_in(scans, rows=40)
    assert "RIP" in peer.end().error and len(failed(desk)) == 1
    assert [scan["retention_s"] for scan in desk.scans()] == scans.t_s.tolist()


def test_a_recording_started_during_a_run_is_the_next_run(desk):
    description, scans = ims_run()
    peer = begin(desk, description)
    peer.stream_in(scans[:50], rows=50)
    desk.start(None, subject="next")
    peer.stream_in(scans[50:], rows=50)
    peer.end()
    send_ims(desk)
    send_ims(desk)
    assert [(row["subject"], row["scans"]) for row in desk.recordings()] == [
        (s, len(scans)) for s in (None, "next", None)
    ]


def test_runs_that_are_caught_up_take_the_subjects_of_their_own_time(desk):
    desk.tick(100)
    desk.start("gc", subject="first")
    desk.tick(100)
    desk.start("gc", subject="second")
    desk.tick(100)
    acks = [send_ims(desk, hello={"age_s": age_s}) for age_s in (250, 150, 140, 50)]
    subjects = {row["recording"]: row["subject"] for row in desk.recordings()}
    assert [subjects[ack.recording] for ack in acks] == [None, "first", None, "second"]


def test_a_background_of_another_series_is_refused(desk):
    air = send_ims(desk, "background", series="monday").recording
    with pytest.raises(InputError, match="another instrument or series"):
        desk.start("gc", background=air, series="tuesday")
    desk.start("gc", background=air, series="monday")
    assert desk.results("on_breath", recording=send_ims(desk, seed=3).recording)


def test_a_run_that_is_sent_whole_takes_the_subject_of_its_injection_or_else_of_its_file_s_appearance(desk):
    desk.tick(1000)
    desk.start("gc", subject="injected")
    desk.tick(100)
    desk.start("gc", subject="next")
    desk.tick(100)
    acks = [send_ims(desk, hello={"age_s": 1, "duration_s": 150}) for _ in range(3)]
    subjects = {row["recording"]: row["subject"] for row in desk.recordings()}
    assert [subjects[ack.recording] for ack in acks] == ["injected", "next", None]


def test_a_run_that_comes_again_keeps_its_labels_and_counts_once(desk):
    send_ims(desk, "background", 1, series="pilot")
    desk.start("gc", subject="Carol", series="pilot")
    send_ims(desk, stream="part", rows=90)
    desk.start("gc", subject="Dave")
    again = send_ims(desk, hello={"replaces": "part"}).recording
    assert {score["n"] for score in desk.results("on_breath", recording=again)} == {1}
    assert [(row["subject"], row["state"]) for row in desk.recordings()[1:]] == [
        ("Carol", "closed"),
        ("Dave", "waiting"),
        ("Carol", "closed"),
    ]


def test_a_failure_is_shown_until_it_is_withdrawn_or_for_a_week(desk):
    for name in ("a", "b"):
        begin(desk, Description(kind="ims"), stream=name, source=name).end("bad")
    send_ims(desk, hello={"withdraws": ("a", "unknown")})
    assert failed(desk) == [("b", "bad")]
    desk.tick(8 * 86_400)
    assert failed(desk) == []

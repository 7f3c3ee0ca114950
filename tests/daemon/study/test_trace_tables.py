"""Tables of spectrometers' traces and of capnograms."""

from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathd.daemon.settings import InstrumentSettings
from breathd.daemon.study.sources import InFile
from breathd.drivers import ReadOptions
from breathd.processing import Analysis, Pipeline
from breathd.processing.study.table import Fault, Feature, MisfitError
from breathd.processing.study.trace_digest import MOST_SCANS, digest_air
from breathd.processing.study.trace_rows import into_columns
from breathd.records import Breath, Scans

from support.capnograms import breaths_of, simulated
from support.desk import Peer
from support.gated_pairs import cms_pair
from support.needs import real_data
from support.processes import json_lines
from support.studies import table_of
from support.traces import DESCRIPTION, breathing, write_csv

EXHALED, AIR = [1e6, 1050, 310, 30], [1e6, 50, 10, 30]


def air(seconds=20):
    t_s = np.arange(0, seconds, 0.2)
    return Scans(t_s, AIR * np.random.default_rng(1).normal(1, 0.02, (len(t_s), 4)))


def breaths_in(scans):
    pipeline = Pipeline(DESCRIPTION)
    return [each for each in pipeline.feed(scans) + pipeline.finish() if isinstance(each, Breath)]


def mean_of(breaths):
    good = [each for each in breaths if each.quality == "good"]
    return np.average([list(each.intensity.values()) for each in good], axis=0, weights=[each.scans for each in good])


@pytest.fixture
def traces(tmp_path):
    for seed in range(2):
        write_csv(tmp_path / f"{seed}.csv", breathing(30, seed=seed))
    write_csv(tmp_path / "air.csv", air())


def test_a_breath_has_its_selected_scans_and_its_own_air_and_a_background_all_its_scans(sheet, traces):
    made, said = table_of(sheet("sample,role,file", "a,,0.csv", "room,background,air.csv"))
    table = made.table
    assert (made.labels, said, [each.own_air for each in table.samples]) == (
        ["21", "59", "69", "100"],
        [],
        [True, False],
    )
    np.testing.assert_allclose(table.values, [EXHALED, AIR], rtol=0.03)
    np.testing.assert_allclose(table.air, [AIR, [np.nan] * 4], rtol=0.1)
    own, room = table.breaths
    np.testing.assert_allclose(own.scans.mean(axis=0), table.values[0])
    assert (len(own.exhaled), len(room.exhaled), len(room.air_scans)) == (7, 0, 100)
    np.testing.assert_allclose(table.values[0], mean_of(breaths_in(breathing(30))))


def test_the_method_decides_the_value(sheet, traces):
    made, _ = table_of(sheet("sample,file", "a,0.csv"), Analysis(method="all"))
    assert made.values[0, 1] == pytest.approx(550, rel=0.1)


def test_a_single_breath_is_compared_with_the_air_before_it(sheet, tmp_path):
    scans = air(40)
    scans.values[100:] *= np.divide(EXHALED, AIR)
    write_csv(tmp_path / "one.csv", scans)
    table = table_of(sheet("sample,file", "a,one.csv"), Analysis(method="single-first10"))[0].table
    np.testing.assert_allclose([table.values[0], table.air[0]], [EXHALED, AIR], rtol=0.03)


def test_channels_that_differ_are_named_and_the_order_of_the_rows_changes_nothing(table, sheet, traces):
    write_csv(Path("other.csv"), breathing(30), ["21", "59", "Group", "45"])
    done = table(sheet("sample,file", "a,0.csv", "b,other.csv"), "--plot", "channels.png")
    assert done.out.startswith("sample,21,45,59,69,100,Group_2\r\n")
    assert "row 3: sample 'b': 69, 100 left empty, since it has no such channel" in done.err
    assert table(sheet("sample,file", "b,other.csv", "a,0.csv")).out.split()[1:] == done.out.split()[:0:-1]


def test_two_real_exports_of_one_run_share_their_columns(sheet):
    made, said = table_of(
        sheet("sample,file", *(f"{n},{real_data('ms/' + n)}" for n in ("sift-rest.tsv", "sift-syft-export.csv")))
    )
    assert (made.labels, said) == (["acetone", "isoprene"], [])
    np.testing.assert_allclose(*made.values)


def test_a_trace_without_a_breath_is_named_and_left_out(table, sheet, traces):
    done = table(sheet("sample,file", "a,0.csv", "b,air.csv"))
    assert (done.code, [row["sample"] for row in done.rows]) == (2, ["a"])
    assert "row 3: sample 'b': no breath was found in it with the method end-tidal" in done.err


def test_normalising_scales_a_breaths_air_with_it(sheet, traces):
    table = table_of(sheet("sample,file", "a,0.csv"), normalise=("standards", "log"), standards=("21",))[0].table
    assert table.normalised == ("standards", "log")
    for values, truth in ((table.values, EXHALED), (table.air, AIR), (table.breaths[0].exhaled[:1], EXHALED)):
        np.testing.assert_allclose(np.exp(values), [np.divide(truth, 1e6)], rtol=0.1)


def test_a_recording_gives_the_row_of_its_file_and_a_reprocessing_that_of_its_settings(table, command, sheet, desk):
    write_csv(Path("a.csv"), scans := breathing(30))
    peer = Peer(desk)
    peer.hello()
    peer.stream_in(scans, 50)
    peer.end()
    desk.station.close()
    recording = desk.recordings()[0]["recording"]
    again = command("reprocess", recording, "--tracer", "100", "--data", desk.folder, "--json")
    path = sheet("sample,file,recording", "a,a.csv,", f"b,,{recording}", f"c,,{json_lines(again.out)[0]['recording']}")
    done = table(path, "--data", desk.folder, "--json")
    a, b = json_lines(done.out)
    assert b["values"] == pytest.approx(a["values"], rel=1e-9)
    assert "row 4: sample 'c': no breath was found" in done.err


def test_a_gated_recording_is_gated_again(sheet, desk):
    pair = cms_pair(seconds=40)
    desk.restart(instruments={"cms": InstrumentSettings(capnograph="capno")})
    peers = [Peer(desk, "capno", description=pair.co2_description), Peer(desk, description=pair.description)]
    for peer, scans in zip(peers, (pair.co2, pair.scans), strict=True):
        peer.hello()
        peer.stream_in(scans, 50)
    peers[1].end()
    breaths = [msgspec.convert(each, Breath) for each in desk.results("breath", instrument="cms")]
    assert "co2" in {each.gating for each in breaths}
    recording = next(each["recording"] for each in desk.recordings() if each["instrument"] == "cms")
    table = table_of(sheet("sample,recording", f"a,{recording}"), data=desk.folder)[0].table
    np.testing.assert_allclose(table.values[0], mean_of(breaths), rtol=1e-9)


def test_a_capnogram_gives_its_vital_signs_in_the_unit_of_most(sheet, tmp_path):
    scans, _ = simulated("rest", 40)
    for name, unit, scale in (("a", "mmHg", 1), ("b", "mmHg", 1), ("c", "kPa", 0.133322)):
        write_csv(tmp_path / f"{name}.csv", Scans(scans.t_s, scale * scans.values), [f"CO2 ({unit})"])
    made, said = table_of(sheet("sample,file", "c,c.csv", "a,a.csv", "b,b.csv"))
    assert (made.labels[:3], said) == (["end_tidal_co2", "inspired_co2", "rate_per_min"], [])
    breaths = breaths_of([scans])
    assert made.values[1, 0] == pytest.approx(
        np.mean([each.end_tidal_co2 for each in breaths if each.quality == "good"])
    )
    np.testing.assert_allclose(made.values[0], made.values[1], rtol=1e-3)


def test_real_exhalations_are_far_above_their_own_air_in_acetone_and_isoprene(sheet):
    made, _ = table_of(sheet("sample,file", *(f"{n},{real_data(f'ms/ptr-tof-ind1-{n}.h5')}" for n in (1, 2, 3))))
    folds = (made.values / made.table.air)[:, [made.labels.index(label) for label in ("59", "69", "21")]]
    assert (folds[:, :2] > 6).all() and (folds[:, 2] < 1.5).all()


def test_a_channel_in_another_unit_is_refused():
    with pytest.raises(MisfitError, match="'59' is in 'cps', and the study's in 'ppb'"):
        into_columns([Feature(label="59", unit="ppb")], DESCRIPTION.channels, np.zeros(4))


@settings(max_examples=15)
@given(st.lists(st.integers(1, 1500), min_size=1, max_size=6))
def test_the_scans_that_are_kept_are_evenly_spread_however_they_come(sizes):
    numbers = np.arange(sum(sizes), dtype=float)
    blocks = [Scans(part, part[:, None] * np.ones(4)) for part in np.split(numbers, np.cumsum(sizes)[:-1])]
    kept = digest_air(DESCRIPTION, blocks).air_scans[:, 0]
    step = next(2**n for n in range(9) if len(numbers[:: 2**n]) <= MOST_SCANS)
    assert kept.tolist() == numbers[::step].tolist()


def paired(samples):
    backgrounds = {each.pair for each in samples if each.role == "background"}
    yield from (Fault(each, "it has no background") for each in samples if each.pair not in backgrounds)


def test_a_check_is_run_before_the_work_and_again_without_the_samples_that_failed(sheet, traces, tmp_path):
    (tmp_path / "bad.csv").write_text((tmp_path / "air.csv").read_text() + "1,1,1,1,1\n2,1,1,1,1\n")
    rows = ["sample,role,pair,file", "a,,1,0.csv", "a0,background,1,air.csv", "b,,2,1.csv", "b0,background,2,bad.csv"]
    made, (failed, dropped) = table_of(sheet(*rows), check=paired)
    assert [each.name for each in made.samples] == ["a", "a0"]
    assert "row 5: sample 'b0'" in str(failed)
    assert dropped.endswith("row 4: sample 'b': it has no background; so it is left out too")
    with pytest.raises(ValueError, match="row 6") as raised:
        table_of(sheet(*rows, "c,,1,absent.csv", "d,,3,0.csv"), check=paired, cache=tmp_path / "cache")
    assert ["no such file" in str(raised.value), "row 7" in str(raised.value.errors[1])] == [True, True]
    assert not (tmp_path / "cache").exists()


def test_the_reading_flags_reach_each_file_and_are_part_of_what_it_is_cached_under(sheet, table, traces, tmp_path):
    (odd := tmp_path / "odd.csv").write_text((tmp_path / "air.csv").read_text().replace("time_s", "when", 1))
    path = sheet("sample,role,file", "room,background,odd.csv")
    assert "--time-column" in table(path).err
    flags = ("--time-column", "when", "--time-unit", "s", "--masses")
    for masses in ("59,69", "59"):
        outcome = table(path, *flags, masses)
        assert (outcome.code, outcome.err, [*outcome.rows[0]][2:]) == (0, "", masses.split(","))
    with InFile(odd, ReadOptions(time_column="when", masses=(69,))).packed().opened() as on_a_cluster:
        assert [each.label for each in on_a_cluster.stream().description.channels] == ["69"]

"""Tables of simulated runs. Columns are looked up by their true positions, so other peaks do not matter."""

import csv
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from breathd.drivers import open_trace
from breathd.processing import ImsSettings, Pipeline
from breathd.processing.study.ims_rows import ims_row
from breathd.processing.study.table import Feature, MisfitError
from breathd.records.ims import ImsPeak, ImsRun

from support.desk import Peer
from support.processes import json_lines
from support.studies import COMPOUNDS, SMALL, table_of, write_run
from support.traces import breathing, write_csv

RUNS = {
    "plain": {},
    "late": {"stretch": 1.08, "without": ["marker"], "seed": 1},
    "early": {"stretch": 0.94, "scale": 0.5, "seed": 2},
    "other": {"rip_ms": 9.0, "sample_rate_khz": 60, "points": 950, "averages": 10, "spectra": 230, "seed": 3},
    "short": {"spectra": 125, "without": ["d"], "seed": 4},
    "bright": {"rip_height": 8000, "seed": 5},
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return {name: (folder / name, write_run(folder / name, **changes)) for name, changes in RUNS.items()}


@pytest.fixture
def study(sheet, runs):
    return lambda *names: sheet("sample,file", *(f"{name},{runs[name][0]}" for name in names))


def columns(path="features.csv"):
    """The one feature at each compound's position."""
    with Path(path).open(newline="") as file:
        features = list(csv.DictReader(file))
    found = {}
    for each in COMPOUNDS:
        (found[each.name],) = (
            feature
            for feature in features
            if abs(float(feature["retention_s"]) - each.retention_s) < 2
            and abs(float(feature["rip_relative"]) - each.monomer) < 0.01
        )
    return found


@pytest.mark.parametrize(
    "flags", [[], ["--clustering", "k-medoids", "--reference", "12:1.15", "--reference", "58:1.45"]]
)
def test_runs_with_shifts_and_other_axes_give_each_compound_its_volume_in_one_column(table, study, runs, flags):
    done = table(study("plain", "late", "early", "other"), "--features", "features.csv", *flags)
    assert (done.code, done.err) == (0, "")
    for name, feature in columns().items():
        assert int(feature["detected"]) == (3 if name == "marker" else 4)
        for row in done.rows:
            value, truth = float(row[feature["feature"]]), runs[row["sample"]][1]
            if name in truth:
                assert value == pytest.approx(truth[name].volume, rel=0.15)
            else:
                assert 0 <= value < 0.03 * truth["b"].volume


def test_a_peak_too_faint_to_be_detected_is_integrated_where_its_run_has_it(table, sheet, runs, tmp_path):
    faint = tuple(replace(each, amount=0.01) if each.name == "marker" else each for each in COMPOUNDS)
    truth = write_run(tmp_path / "faint", replace(SMALL, compounds=faint), stretch=1.1, seed=6)
    (tmp_path / "a.toml").write_text("[analysis.ims]\nmin_signal_to_noise = 30")
    path = sheet("sample,file", f"a,{runs['plain'][0]}", f"b,{runs['bright'][0]}", "c,faint")
    row = table(path, "--features", "features.csv", "--config", "a.toml").rows[2]
    marker = columns()["marker"]
    assert marker["detected"] == "2"
    assert float(row[marker["feature"]]) == pytest.approx(truth["marker"].volume, rel=0.2)


def test_a_new_run_is_measured_in_the_columns_of_a_table_as_if_it_had_been_among_them(study, runs):
    table = table_of(study("plain", "early", "late"))[0].table
    trace = open_trace(runs["late"][0])
    pipeline = Pipeline(trace.description)
    results = [each for block in trace.blocks() for each in pipeline.feed(block)] + pipeline.finish()
    peaks, (summary,) = ([each for each in results if isinstance(each, kind)] for kind in (ImsPeak, ImsRun))
    row = ims_row(table.features, peaks, summary, trace.description, trace.blocks(), ImsSettings())
    assert (row.detected.tolist(), row.doubts) == (table.detected[2].tolist(), ())
    np.testing.assert_allclose(row.values, table.values[2], rtol=0.01, atol=0.002 * table.values.max())
    for features, own, reason in (
        (table.features, [], "none of the study's"),
        ([Feature(label="x")], peaks, "no boxes"),
    ):
        with pytest.raises(MisfitError, match=reason):
            ims_row(features, own, summary, trace.description, trace.blocks(), ImsSettings())


def test_the_order_of_the_rows_changes_no_value(table, study):
    assert table(study("other", "late")).rows == table(study("late", "other")).rows[::-1]


def test_a_box_beyond_the_end_of_a_run_is_left_empty_and_named(table, study):
    done = table(study("plain", "short"), "--features", "features.csv")
    label = columns()["d"]["feature"]
    assert (done.code, done.rows[1][label]) == (0, "")
    assert f"row 3: sample 'short': {label} left empty" in done.err


@pytest.mark.parametrize("method", ["rip", "pqn"])
def test_normalising_undoes_a_change_of_sensitivity(table, study, method):
    plain, bright = table(study("plain", "bright"), "--normalise", method, "--features", "features.csv").rows
    ratios = [float(bright[each["feature"]]) / float(plain[each["feature"]]) for each in columns().values()]
    np.testing.assert_allclose(ratios, 1, atol=0.05)


def test_settings_come_from_the_config_and_a_reference_that_is_absent_is_named(table, study, tmp_path):
    (tmp_path / "a.toml").write_text("[analysis.ims.matching]\nreferences = [{retention_s = 40, rip_relative = 1.6}]")
    assert "no peak fits the reference 40:1.6, so it was not aligned" in table(study("plain"), "--config", "a.toml").err


@pytest.mark.parametrize("header", ["sample,file,age,note", "sample,group,file,age"])
def test_the_table_reads_back_with_its_own_columns_still_descriptive(table, sheet, runs, tmp_path, header):
    cells = {"sample": "007", "file": runs["plain"][0], "age": "41", "note": "=fasted", "group": "a"}
    path = sheet(header, ",".join(str(cells[heading]) for heading in header.split(",")))
    direct = json_lines(table(path, "--json", "-o", "out.csv", "--plot", "peaks.png").out)
    assert (direct[0]["sample"], direct[0]["info"]["age"]) == ("007", "41")
    assert json_lines(table("out.csv", "--json").out) == direct
    assert (tmp_path / "peaks.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_gives_the_row_of_its_file(table, sheet, runs, desk):
    trace = open_trace(path := runs["plain"][0])
    peer = Peer(desk, description=trace.description)
    peer.hello()
    for block in trace.blocks():
        peer.stream_in(block, 100)
    peer.end()
    (recording,) = desk.recordings()
    path = sheet("sample,file,recording", f"a,{path},", f"b,,{recording['recording']}")
    a, b = json_lines(table(path, "--data", desk.folder, "--json").out)
    assert len(a["values"]) >= 5
    assert b["values"] == pytest.approx(a["values"], rel=1e-6)
    assert "row 2: sample 'a'" in table(sheet("sample,recording", "a,r0"), "--data", desk.folder).err


def test_missing_and_foreign_files_are_named_and_nothing_is_written(table, sheet, runs, tmp_path):
    write_csv(tmp_path / "trace.csv", breathing(10))
    (tmp_path / "peaks.msp").write_text("NAME: a\nNum Peaks: 1\n43 999\n")
    done = table(
        sheet("sample,file", f"a,{runs['plain'][0]}", "b,absent.mea", "c,trace.csv", "d,peaks.msp"), "-o", "out.csv"
    )
    missing, foreign, gcms = done.err.splitlines()
    assert all(part in missing for part in ("row 3", "absent.mea", "no such file"))
    assert all(part in foreign for part in ("row 4", "trace.csv", "not a GC-IMS run"))
    assert "peaks.msp is GC-MS data" in gcms
    assert (done.code, (tmp_path / "out.csv").exists()) == (2, False)


def test_unreadable_runs_are_named_and_the_others_tabled(table, sheet, runs, tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "garbled.mea").write_bytes(bytes(range(256)))
    write_run(tmp_path / "runs" / "dead.mea", rip_height=0)
    done = table(sheet("sample,file", "a,runs/garbled.mea", f"b,{runs['plain'][0]}", "c,runs\\dead.mea"))
    assert (done.code, [row["sample"] for row in done.rows]) == (2, ["b"])
    garbled, dead = done.err.splitlines()
    assert "row 2: sample 'a'" in garbled
    assert "row 4: sample 'c'" in dead
    assert "RIP" in dead

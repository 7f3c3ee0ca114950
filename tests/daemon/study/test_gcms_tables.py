"""Tables of GC-MS runs and peak lists."""

import csv
from pathlib import Path

import numpy as np
import pytest

from breathd.daemon.gcms_files import load_sample
from breathd.drivers.simulators.gcms import GcmsSimSettings, simulate_run, synthetic_library, write_andi, write_msp
from breathd.processing import Analysis
from breathd.processing.gcms import GcmsSettings
from breathd.processing.gcms.components import ComponentSettings
from breathd.processing.study.gcms_rows import gcms_row

from support.needs import real_data
from support.peak_lists import invented
from support.processes import json_lines
from support.run_peers import send_gcms
from support.studies import table_of

SMALL = {"scans": 500, "scan_s": 0.4, "breath_compounds": 5, "room_compounds": 2, "siloxanes": 0}
RUNS = {"a": {}, "late": {"retention_shift_s": 9}, "faint": {"retention_shift_s": -4, "level": 0.05}}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, made = tmp_path_factory.mktemp("runs"), {}
    for seed, (name, changes) in enumerate(RUNS.items()):
        simulated = simulate_run(GcmsSimSettings(seed=seed, **SMALL | changes))
        write_andi(simulated.run, folder / name)
        made[name] = folder / name, {each.name: each for each in simulated.truth}
    return made


def write_lists(sheet, lists):
    for name, peaks in lists.items():
        write_msp(peaks, f"{name}.msp")
    return sheet("sample,file", *(f"{name},{name}.msp" for name in lists))


def test_raw_runs_give_each_compound_a_column_and_gaps_are_filled_with_the_true_area(sheet, runs):
    deaf = GcmsSettings(components=ComponentSettings(min_signal_to_noise=60))
    path = sheet("sample,file", *(f"{name},{file}" for name, (file, _) in runs.items()))
    table = table_of(path, Analysis(gcms=deaf))[0].table
    truth = np.array([[own[name].area for name in runs["a"][1]] for _, own in runs.values()])
    assert table.detected[:2].all() and (~table.detected[2]).sum() >= 3
    np.testing.assert_allclose(table.values, truth, rtol=0.15)
    row = gcms_row(table.features, load_sample(runs["faint"][0]).content, deaf)
    assert (row.values.tolist(), row.detected.tolist()) == (table.values[2].tolist(), table.detected[2].tolist())


def test_a_recording_gives_the_row_of_its_file_and_a_library_names_the_columns(table, sheet, runs, desk):
    send_gcms(desk, runs["a"][0].read_bytes())
    (recording,) = desk.recordings()
    write_msp(synthetic_library(), "library.msp")
    path = sheet("sample,file,recording", f"a,{runs['a'][0]},", f"b,,{recording['recording']}")
    flags = ["--json", "--library", "library.msp", "--features", "features.csv", "--plot", "runs.png"]
    a, b = json_lines(table(path, "--data", desk.folder, *flags).out)
    assert a["values"] == b["values"]
    with Path("features.csv").open(newline="") as file:
        assert [each["name"] for each in csv.DictReader(file)] == list(runs["a"][1])
    assert Path("runs.png").read_bytes().startswith(b"\x89PNG")


def test_the_sheets_ladder_gives_the_columns_their_indices(sheet, runs, tmp_path):
    write_andi(simulate_run(GcmsSimSettings(role="ladder", **SMALL)).run, tmp_path / "ladder")
    table = table_of(sheet("sample,role,file", f"a,,{runs['a'][0]}", "l,ladder,ladder"))[0].table
    indices = [table.features[column].retention_index for column in np.flatnonzero(table.detected[0])]
    assert indices == pytest.approx([each.retention_index for each in runs["a"][1].values()], abs=4)


def test_a_compound_beyond_the_end_of_a_run_is_left_empty_and_named(table, sheet, runs):
    whole = simulate_run(GcmsSimSettings(**SMALL)).run
    bounds = whole.bounds[:351]
    points = {"mz": whole.mz[: bounds[-1]], "intensity": whole.intensity[: bounds[-1]]}
    write_andi(type(whole)(retention_s=whole.retention_s[:350], bounds=bounds, **points), "cut.cdf")
    done = table(sheet("sample,file", f"a,{runs['a'][0]}", "cut,cut.cdf"))
    assert (done.code, list(done.rows[1].values())[-1]) == (0, "")
    assert "row 3: sample 'cut': rt" in done.err and "left empty" in done.err


def test_peak_lists_leave_gaps_empty_and_their_labels_give_the_times_back(table, sheet):
    path = write_lists(sheet, {"a": [invented(1, 60.0, 5), invented(2, 90.0, 7)], "b": [invented(1, 61.0, 6)]})
    assert table(path, "-o", "out.csv").code == 0
    again = table_of(Path("out.csv"))[0].table
    assert [each.retention_s for each in again.features] == [60.5, 90]
    np.testing.assert_array_equal(again.values, [[5, 7], [6, np.nan]])


def test_the_internal_standards_of_the_settings_normalise_and_a_sample_without_one_is_left_out(table, sheet):
    standard, gains = invented(1), {"a": 1, "b": 3}
    lists = {name: [invented(1, 60.0, 10 * gain), invented(2, 90.0, 5 * gain)] for name, gain in gains.items()}
    path = write_lists(sheet, lists | {"c": [invented(2, 90.0, 5)]})
    base = standard.mz[standard.intensity.argmax()]
    Path("a.toml").write_text(f'[[analysis.gcms.internal_standards]]\nname = "d8"\nmz = [{base}]\nretention_s = 60')
    done = table(path, "--normalise", "standards", "--config", "a.toml", "--json")
    assert [list(each["values"].values()) for each in json_lines(done.out)] == [pytest.approx([1, 0.5])] * 2
    assert (done.code, "row 4: sample 'c': the internal standard rt60.0" in done.err) == (2, True)


def test_the_real_amdis_lists_give_a_table_with_the_large_peak_that_has_no_best_model(sheet):
    files = sorted(real_data("gcms/amdis").glob("*.ELU.gz"))
    made, said = table_of(sheet("sample,file", *(f"{file.name[5:8]},{file}" for file in files)))
    assert (len(made.samples), said) == (9, [])
    assert made.detected.all(axis=0).sum() > 100
    near = [n for n, each in enumerate(made.table.features) if abs(each.retention_s - 8.43 * 60) < 3]
    (column,) = [n for n in near if np.nanmax(made.values[:, n]) > 1e7]
    assert made.detected[:, column].all()


def test_the_largest_peaks_of_the_real_chromatograms_have_one_column_each_and_no_gap():
    from scipy.ndimage import minimum_filter1d
    from scipy.signal import find_peaks

    made, said = table_of(real_data("gcms/replicates/study.csv"))
    assert (len(made.samples), said) == (6, [])
    assert (made.values > 0).all()
    # The truth is the mean of the total ion currents as they were recorded, without components or alignment.
    times_s, totals = made.runs["ELEY_1"][0].times_s, np.mean([found.totals for found, _ in made.runs.values()], axis=0)
    apexes, found = find_peaks(totals - minimum_filter1d(totals, 31), prominence=0, distance=7)  # pyAIR's window
    columns_s, sizes = np.array([each.retention_s for each in made.table.features]), made.values.mean(axis=0)
    base = [each.mz[np.argmax(each.intensity)] for each in made.table.features]
    siloxanes_s = columns_s[[each.artefact == "siloxane" for each in made.table.features]]
    shelves = ((siloxanes_s - times_s[apexes, None] > 2) & (siloxanes_s - times_s[apexes, None] < 15)).any(axis=1)
    for apex_s in times_s[apexes[np.argsort(-found["prominences"] * ~shelves)[:20]]]:
        near = np.flatnonzero(np.abs(columns_s - apex_s) < 5)
        main = near[sizes[near].argmax()]
        assert abs(columns_s[main] - apex_s) < 2, apex_s
        alike = [n for n in near if base[n] == base[main]]  # another compound may elute with it
        assert alike == [main], apex_s

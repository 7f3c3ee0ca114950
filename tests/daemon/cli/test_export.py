import csv

import numpy as np
import pytest

from breathd.records.recordings import RecordingPlan

from support.desk import Peer
from support.processes import json_lines
from support.traces import LABELS, breathing

SCANS = breathing(60)
SCANS.values[3, 1], SCANS.values[4, 2] = np.nan, np.inf


@pytest.fixture
def data(desk):
    for instrument in ("a", "b"):
        peer = Peer(desk, instrument, plan=RecordingPlan(subject=f"@{instrument}", note="fasted"))
        peer.hello()
        peer.stream_in(SCANS, 50)
        peer.end()
    return "--data", desk.folder


def test_scans_come_a_row_each_with_nothing_for_what_was_not_measured(lab, data, tmp_path):
    lab.run("export", *data, "--kind", "scan", "--instrument", "b", "-o", "scans.csv")
    with (tmp_path / "scans.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    values = [[float(row[f"intensity.{label}"] or "nan") for label in LABELS] for row in rows]
    np.testing.assert_array_equal(values, np.where(np.isfinite(SCANS.values), SCANS.values, np.nan))
    assert {row["subject"] for row in rows} == {"'@b"}


def test_a_sheet_of_results_holds_what_the_json_does(lab, data):
    breaths = json_lines(lab.run("export", *data, "--kind", "breath").stdout)
    rows = list(csv.DictReader(lab.run("export", *data, "--kind", "breath", "--format", "csv").stdout.splitlines()))
    assert len(breaths) == 30
    assert [(row["id"], float(row["intensity.59"])) for row in rows] == [
        (b["id"], b["intensity"]["59"]) for b in breaths
    ]
    assert rows[0]["rate_per_min"] == ""


def test_with_no_kind_every_result_comes(lab, data):
    results = lab.json("export", *data)
    assert {"recording", "breath", "target", "on_breath"} <= {result["kind"] for result in results}
    assert {result["kind"] for result in results if "note" in result} == {"recording"}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--kind", "breaths"], "must be one of"),
        (["--kind", "trace"], "not stored"),
        (["--format", "xml"], "one of jsonl, csv, xlsx"),
        (["--recording", "r0"], "no recording 'r0'"),
        (["--instrument", "c"], "no recording of instrument 'c'"),
        (["-o", "absent/a.csv"], "No such file"),
        (["--data", "absent"], "no breathd store"),
    ],
)
def test_a_bad_request_gets_one_line(lab, data, flags, cause):
    assert cause in lab.refusal("export", *data, *flags)

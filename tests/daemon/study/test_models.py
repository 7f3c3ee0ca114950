"""`study model` and `study methods`, as a user runs them."""

import csv
import json
import sys

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

from breathd.daemon.cli import main
from breathd.daemon.study import permuting
from breathd.daemon.study.model_file import load_model
from breathd.processing.study.model.prediction import predict
from breathd.processing.study.model.ranking import ranked
from breathd.records import InputError, Scans
from breathd.records.models import MethodRank

from support.cohorts import cohort_table, evaluated, table_with, write_table
from support.desk import Peer
from support.studies import Outcome, in_process
from support.traces import LABELS, breathing, write_csv

QUICK = "--permutations", 0, "--repeats", 1


@pytest.fixture
def study(monkeypatch, capsys, tmp_path):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["breathd", "study", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BREATHD_CONFIG", raising=False)
    return run


def printed(outcome):
    assert outcome.code == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


def changed(table, **columns):
    """Each column is a function of the row's number."""
    rows = enumerate(table.samples)
    return table_with([replace(s, **{key: of(row) for key, of in columns.items()}) for row, s in rows], table.values)


def test_the_figures_come_first_and_follow_from_the_scores_in_any_order_of_rows(study, tmp_path):
    table = cohort_table(each=2, effect=5)
    flags = (
        "--json",
        "--permutations",
        19,
        "--repeats",
        2,
        "--compare",
        "pls-da",
        "--compare",
        "f2",
        "--scores",
        "s.csv",
    )
    found = printed(study("model", write_table(tmp_path / "t.csv", table), *flags))
    assert found == printed(study("model", write_table(tmp_path / "t.csv", table, range(31, -1, -1)), *flags))
    first, pls, single, _, against_single, term, *_ = found
    assert (first["group"], first["versus"], first["subjects"], first["permutations"]) == ("ill", "well", 16, 19)
    assert 0.05 <= first["permutation_p"] <= 0.1
    assert first["auc_low"] < first["auc"] <= first["auc_high"] and first["youden"] > 0.7
    assert (pls["model"], single["feature"], term["feature"]) == ("pls-da", "f2", "f0") and term["single_auc"] > 0.9
    assert against_single["auc_difference"] == pytest.approx(first["auc"] - single["auc"])
    error = (against_single["difference_high"] - against_single["difference_low"]) / (2 * norm.isf(0.025))
    assert against_single["p_value"] == pytest.approx(2 * norm.sf(against_single["auc_difference"] / error))
    with (tmp_path / "s.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == "lasso"]
    repeats = [[(row["group"] == "ill", float(row["log_odds"])) for row in rows if row["repeat"] == r] for r in "12"]
    assert np.mean([roc_auc_score(*zip(*each, strict=True)) for each in repeats]) == pytest.approx(first["auc"])


def test_a_saved_model_takes_the_values_as_measured(study, tmp_path):
    table = cohort_table(effect=6)
    table.values[:, 11] = 50
    table.values[:] *= np.geomspace(1, 30, 16)[np.random.default_rng(0).permutation(16), None]
    flags = "--normalise", "standards,log", "--internal-standard", "f11", "-o", "m.json"
    shown = study("model", write_table(tmp_path / "t.csv", table), *flags, *QUICK)
    assert shown.code == 0 and "ill against well: 16 samples of 16 subjects; 5 folds by subject" in shown.out
    model = load_model(tmp_path / "m.json")
    rows = [{feature.label: x for feature, x in zip(table.features, row, strict=True)} for row in table.values]
    assert [predict(model, row).group for row in rows] == [sample.group for sample in table.samples]
    with pytest.raises(InputError, match=r"t\.csv: this is not a model"):
        load_model(tmp_path / "t.csv")


def test_of_three_groups_each_is_taken_in_turn_and_other_roles_take_no_part(study, tmp_path):
    table = changed(
        cohort_table(4, 10, effect=8),
        group=lambda row: "aaaabbbbccccc "[row].strip(),
        role=lambda row: "blank" if row == 12 else "breath",
    )
    sheet = write_table(tmp_path / "t.csv", table)
    found = printed(outcome := study("model", sheet, "--json", *QUICK))[:3]
    assert [(each["group"], each["versus"], each["samples"]) for each in found] == [(g, "the rest", 12) for g in "abc"]
    assert "breaths with no group take no part: row 15" in outcome.err
    first, *_ = printed(study("model", sheet, "--json", "--group", "c", "--versus", "a", "--marker", "f0", *QUICK))
    assert (first["samples"], first["model"], first["auc"]) == (8, "single", 1)
    assert "say with --group" in study("model", sheet, "-o", "m.json").err


def test_holding_out_batches_shows_a_model_that_only_knows_them(study, tmp_path):
    batches = np.array([0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5])
    table = changed(cohort_table(9, 9, features=6), batch=lambda row: f"day{batches[row]}")
    table.values[np.arange(18), batches] *= 20
    sheet, flags = write_table(tmp_path / "t.csv", table), ("--json", "--model", "pls-da", *QUICK)
    assert printed(outcome := study("model", sheet, *flags))[0]["auc"] > 0.95
    assert "each batch has only one group" in outcome.err
    assert printed(study("model", sheet, *flags, "--hold-out", "batch"))[0]["auc"] < 0.8


def test_a_group_too_small_is_named_by_its_rows_before_any_file_is_read(study, sheet, tmp_path):
    (tmp_path / "a.mea").write_text("not a run")
    rows = [f"s{row},{'ill' if row < 3 else 'well'},p{max(row, 1)},a.mea" for row in range(7)]
    code, out, err = study("model", sheet("sample,group,subject,file", *rows))
    assert (code, out) == (2, "")
    for row in range(3):
        assert f"row {row + 2}: sample 's{row}': its group 'ill' is too small, with 2 subjects; a model needs 3" in err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("model --model forest", "the models are lasso, pls-da, single"),
        ("model --group sick", "the groups are 'ill', 'well'"),
        ("model --marker f00", "did you mean 'f0'"),
        ("model --marker f0 --model lasso", "cannot go with"),
        ("model --hold-out batch", "row 2: sample 'S0000': it has no 'batch'"),
        ("model --resamples 200", "this sheet is a table"),
        ("model -o t.csv", "this is the study sheet"),
        ("methods", "this sheet is a table"),
    ],
)
def test_a_slip_is_explained(study, tmp_path, arguments, said):
    command, *flags = arguments.split()
    code, out, err = study(command, write_table(tmp_path / "t.csv", cohort_table()), *flags)
    assert (code, out) == (2, "") and said in err


def test_workers_give_the_same_p_value(monkeypatch):
    made, shares = evaluated(cohort_table(effect=0.7), model="single", permutations=30), []
    alone = permuting.permutation_test(made, 1, shares.append)
    monkeypatch.setattr(permuting, "WORTH_WORKERS_S", 0)
    assert permuting.permutation_test(made, 2, shares.append) == alone and shares[-1] == alone[1] / 30


@pytest.fixture
def traces(sheet, tmp_path):
    """The ill exhale twice as much of m/z 69."""

    def write(labels=LABELS):
        for row in range(6):
            scans = breathing(14, seed=row)
            scans = Scans(scans.t_s, scans.values * [1e-4, 1, (1 + row // 3) * (1 + row / 50), 1])
            write_csv(tmp_path / f"{row}.csv", scans, labels)
        return sheet("sample,group,file", *(f"s{row},{'well' if row < 3 else 'ill'},{row}.csv" for row in range(6)))

    return write


def test_selections_are_ranked_by_markers_reliability_and_prediction(study, traces):
    best, worst = printed(study("methods", traces(), "--json", "--among", "all,end-tidal"))
    assert [(each["rank"], each["method"], each["markers"]) for each in (best, worst)] == [
        (1, "end-tidal", 2),
        (2, "all", 2),
    ]
    assert best["rsd_percent"] == pytest.approx(2 / 104**0.5, rel=0.3)  # the traces' noise is 2%
    assert worst["rsd_percent"] > 5 and best["auc"] > 0.9


def test_without_groups_or_acetone_the_rest_is_still_ranked(study, traces):
    path = traces(["21", "45", "69", "100"])
    path.write_text("sample,file\na,0.csv\n")
    found = printed(outcome := study("methods", path, "--json"))
    assert len(found) == 6 and {each["auc"] for each in found} == {None}
    assert "mean59 needs a channel" in outcome.err and "prediction is not ranked" in outcome.err


def test_a_recording_is_judged_against_its_paired_background(study, sheet, desk, peer, tmp_path):
    peer.stream_in(breathing(14), 70)
    peer.end()
    (recording,) = (each["recording"] for each in desk.recordings())
    flags = "--json", "--data", desk.folder, "--among", "end-tidal"
    for acetone, isoprene, markers in ((50, 10, 2), (900, 10, 1), (900, 300, 0)):
        values = np.random.default_rng(0).normal(1, 0.02, (20, 4)) * [1e6, acetone, isoprene, 30]
        write_csv(tmp_path / "air.csv", Scans(np.arange(20.0), values))
        path = sheet("sample,role,pair,recording,file", f"a,,1,{recording},", "b,background,1,,air.csv")
        (found,) = printed(outcome := study("methods", path, *flags))
        assert found["markers"] == markers and found["rsd_percent"] > 0
        assert ("all the channels are used" in outcome.err) == (markers == 0)


def test_single_breaths_are_ranked_by_their_own_methods(study, sheet, tmp_path):
    for row in range(3):
        t_s = np.arange(60.0)
        values = 50 + np.outer(t_s >= 20, [0, 1000, 300, 0]) * (0.9 + row / 10)
        write_csv(tmp_path / f"{row}.csv", Scans(t_s, values * np.random.default_rng(row).normal(1, 0.01, (60, 4))))
    found = printed(study("methods", sheet("sample,file", "a,0.csv", "b,1.csv", "c,2.csv"), "--json"))
    assert len(found) == 5 and {each["markers"] for each in found} == {2}
    assert [each["rsd_percent"] for each in found] == pytest.approx([9] * 5, abs=1)


def test_a_model_of_resampled_traces_keeps_their_selection(study, traces, tmp_path):
    flags = "--resamples", 20, "--method", "peaks", "-o", "m.json", "--json"
    first, term, *_ = printed(study("model", traces(), *flags, *QUICK))
    model = load_model(tmp_path / "m.json")
    assert (first["auc"], term["feature"], model.sample_kind, model.analysis.method) == (1, "69", "ms", "peaks")


def test_a_method_that_loses_samples_ranks_last_and_equals_share_a_rank():
    figures = {"loser": (5, 9, 1.0), "noisy": (6, 4, 9.0), "one": (6, 4, 2.01), "other": (6, 4, 2.02)}
    methods = [MethodRank(rank=0, method=k, samples=n, markers=m, rsd_percent=r) for k, (n, m, r) in figures.items()]
    assert {each.method: each.rank for each in ranked(methods)} == {"one": 1, "other": 1, "noisy": 3, "loser": 4}


@pytest.mark.parametrize(("youden", "first"), [(0.87, "steady"), (0.2, "noisy")])
def test_only_a_clear_lead_in_prediction_counts_against_reliability(youden, first):
    noisy = MethodRank(
        rank=0, method="noisy", samples=12, markers=9, rsd_percent=8.0, youden=0.97, youden_low=0.4, deviance=0.39
    )
    steady = replace(noisy, method="steady", rsd_percent=0.3, youden=youden, youden_low=0.0, deviance=0.46)
    assert ranked([noisy, steady])[0].method == first


def test_a_model_of_recordings_warns_if_it_does_not_keep_a_reprocessing_s_settings(
    study, sheet, desk, monkeypatch, capsys
):
    for seed in range(6):
        (peer := Peer(desk, f"i{seed}")).hello()
        peer.send(breathing(14, seed=seed))
        peer.end()
    desk.station.close()
    ids, data = list(dict.fromkeys(each["recording"] for each in desk.recordings())), ("--data", desk.folder)
    again = in_process(monkeypatch, capsys, "reprocess", ids[0], "--tracer", "69", *data, "--json")
    ids[0] = json.loads(again.out)["recording"]
    path = sheet("sample,group,recording", *(f"s{n},{'ab'[n % 2]},{id_}" for n, id_ in enumerate(ids)))
    flags, warning = (*QUICK, *data, "--marker", "59", "-o", "m.json"), "'s0': it was reprocessed with other settings"
    assert warning in study("model", path, *flags).err
    assert warning not in (same := study("model", path, *flags, "--tracer", "69")).err and same.code == 0

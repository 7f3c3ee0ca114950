"""`study markers` and `study on-breath`, as a user runs them."""

import csv

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from breathd.processing.study.marker_design import MarkerSettings

from support.pyair import PENTANE, PHENOL, SPIKED, tally, write_study

GROUPS = [
    "sample,role,group,up,=1+1,dirt,rare",
    *(f"a{n},,=ill,{90 + n},{7 + n},{900 + n},{'5' * (n == 0)}" for n in range(4)),
    *(f"b{n},,well/[],{10 + n},,{500 + n}," for n in range(4)),
    "tube,blank,,,,400,",
]
PAIRS = [
    "sample,role,pair,subject,acetone,room",
    *(f"b{n},,{n},s{n},{900 + 20 * n},{50 + n}" for n in range(3)),
    *(f"a{n},background,{n},,{10 + n},{52 - n}" for n in range(3)),
]


def test_all_27_spiked_compounds_are_found_in_pyairs_design(study, tmp_path):
    for seed in range(4):
        planted = write_study(tmp_path, seed)
        found, false = tally(study("markers", "study.csv", "--json", "-j", 1).objects, planted)
        assert len(found) == SPIKED and false <= 2


def test_the_blank_removes_phenol_as_in_the_paper_and_pentane_is_still_found(study, tmp_path):
    planted = write_study(tmp_path, seed=1, spiked_in_blank=True)
    found, _ = tally(study("markers", "study.csv", "--json", "-j", 1).objects, planted)
    assert set(range(SPIKED)) - found == {PHENOL} and PENTANE in found


def test_a_given_table_gives_the_fields_of_a_marker(study, sheet):
    first, second = study("markers", sheet(*GROUPS), "--json").objects
    expected = {"kind": "marker", "feature": "up", "retention_s": None, "group": "=ill", "versus": "well/[]"}
    assert first.items() >= expected.items() and first["p_value"] < first["q_value"] < 0.001
    assert (second["feature"], second["level"], second["unique"]) == ("=1+1", "significant", True)
    assert "1 feature removed by the blank" in study("markers", "study.csv").out
    without = study("markers", sheet(*GROUPS[:-1])).out
    assert "no blank" in without and "dirt" in without and "Higher in well/[] than in =ill: no marker" in without


def test_markers_and_the_report_have_a_flag_for_every_setting(study):
    flags = [f"--{name.replace('_', '-')}" for name in MarkerSettings.__struct_fields__]
    for said in (study(command, "--help").out for command in ("markers", "report")):
        assert [flag for flag in flags if flag not in said] == []


def test_the_workbook_has_each_list_with_its_amounts_and_keeps_text_as_text(study, sheet):
    assert study("markers", sheet(*GROUPS), "-o", "markers.xlsx").code == 0
    book = CalamineWorkbook.from_path("markers.xlsx")
    summary, higher, lower, tests, features, settings = (
        book.get_sheet_by_name(n).to_python() for n in book.sheet_names
    )
    assert summary[1:] == [["=ill", "well/[]", 2, 0], ["well/[]", "=ill", 0, 0]] and len(lower) == 1
    second = dict(zip(higher[0], higher[2], strict=True))
    assert (second["feature"], second["a3"], second["b0"], second["tube"]) == ("=1+1", 10, "", "")
    assert [row[0] for row in tests[1:]] == ["up", "=1+1"] and ["blank_multiple", 5] in settings
    status = features[0].index("=ill: status")
    assert [row[status] for row in features[1:]] == ["candidate", "candidate", "in the blank", "not listed"]
    cells = (cell for page in openpyxl.load_workbook("markers.xlsx") for row in page.iter_rows() for cell in row)
    assert "f" not in {cell.data_type for cell in cells}


def test_on_breath_gives_every_feature_and_writes_it(study, sheet, tmp_path):
    acetone, room = study("on-breath", sheet(*PAIRS), "--json", "-o", "scores.csv").objects
    verdicts = dict.fromkeys(["by_sd", "by_t_test", "by_auc", "on_breath", "consistent"], True)
    assert acetone.items() >= (verdicts | {"kind": "on_breath", "n": 3, "frequency": 1, "auc": 1}).items()
    assert "confirmed" not in acetone and (room["feature"], room["on_breath"]) == ("room", False)
    rows = list(csv.DictReader((tmp_path / "scores.csv").read_text().splitlines()))
    assert [float(row["fold_change"]) for row in rows] == [acetone["fold_change"], room["fold_change"]]
    assert "1 of 2 features on the breath" in study("on-breath", "study.csv", "-o", "scores.xlsx").out
    assert len(CalamineWorkbook.from_path("scores.xlsx").get_sheet_by_name("On breath").to_python()) == 2


def test_the_cut_offs_come_from_the_settings(study, sheet, tmp_path):
    (tmp_path / "strict.toml").write_text("[analysis.scoring]\nmin_fold_change = 100")
    acetone, _ = study("on-breath", sheet(*PAIRS), "--json", "--config", "strict.toml").objects
    assert acetone["by_sd"] and not acetone["by_t_test"]


@pytest.mark.parametrize(
    ("lines", "arguments", "said"),
    [
        ([*PAIRS, "x,,9,,1,1"], "on-breath", "row 8: sample 'x': it is unpaired: no background has the pair '9'"),
        ([*PAIRS, "x,,,,1,1"], "on-breath", "row 8: sample 'x': it is unpaired"),
        ([*PAIRS, "x,background,0,,1,1"], "on-breath", "row 2: sample 'b0': its pair '0' has several backgrounds"),
        (PAIRS[:2] + PAIRS[4:5], "on-breath", "need 2 breaths with their backgrounds, and the sheet has 1"),
        (PAIRS, "on-breath --across day", "--across is 'day'"),
        (PAIRS, "on-breath --missing half", "--missing is 'half', and must be one of zero, least, skip"),
        (PAIRS, "markers", "markers need two groups to compare, and no breath has a 'group'"),
        ([*GROUPS, "x,,Blank,1,1,1,1"], "markers", "row 11: sample 'x': it is the only breath in the group 'Blank'"),
        (GROUPS, "markers --test welch", "--test is 'welch', and must be student or mann-whitney"),
        (GROUPS, "markers --marker-fraction 60", "--marker-fraction is 60.0, and must be"),
        (GROUPS, "markers --significant nan", "--significant is nan"),
        (GROUPS, "markers -o study.csv", "this is the study sheet"),
        (GROUPS, "markers -o out.xls", "end its name in .xlsx or .csv"),
        (GROUPS, "report -o nowhere/a.html", "there is no folder nowhere"),
    ],
)
def test_bad_input_is_named(study, sheet, lines, arguments, said):
    outcome = study(*arguments.split(), sheet(*lines), "--json")
    assert (outcome.code, outcome.out) == (2, "") and said in outcome.err


def test_an_unpaired_breath_is_named_before_any_file_is_read(study, sheet, tmp_path):
    (tmp_path / "a.msp").write_text("Name: x\nRT: 1\nArea: 5\nNum Peaks: 2\n41 100\n43 not a number\n")
    outcome = study("on-breath", sheet("sample,role,pair,file", "a,,1,a.msp", "b,background,2,a.msp"))
    assert outcome.code == 2 and "row 2: sample 'a': it is unpaired" in outcome.err and "m/z" not in outcome.err

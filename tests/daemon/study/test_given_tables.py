"""A sheet that has a column for each feature, and what all sheets have in common."""

import math
import sys

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.processes import json_lines


def test_a_table_passes_through_with_its_text_and_its_empty_cells(table, sheet):
    done = table(sheet("Sample,Group,acetone,59", "007,a,1.5,", "8,,n/a,-2e3"))
    assert (done.code, done.err) == (0, "")
    assert done.out == "Sample,Group,acetone,59\r\n007,a,1.5,\r\n8,,,-2000.0\r\n"


def test_json_has_an_object_a_sample(table, sheet):
    (sample,) = json_lines(table(sheet("sample,age,Role,group,x,y", "s1,41,Blank,a,2,"), "--json").out)
    assert sample == {
        **{"kind": "sample", "sample": "s1", "role": "blank", "pair": None, "group": "a", "subject": None},
        **{"batch": None, "info": {"age": "41"}, "values": {"x": 2.0}},
    }


def test_text_that_a_spreadsheet_would_run_is_marked_and_reads_back_the_same(table, sheet):
    path = sheet("sample,subject,@x", '=1+1,"-a, ""b""",3', "'q,Zoë,4")
    assert table(path, "-o", "out.csv").out == ""
    assert table("out.csv").out.splitlines() == ["sample,subject,'@x", '\'=1+1,"\'-a, ""b""",3.0', "'q,Zoë,4.0"]
    assert table("out.csv", "--json").out == table(path, "--json").out
    assert json_lines(table("out.csv", "--json").out)[0]["sample"] == "=1+1"


def test_features_may_stand_before_a_standard_column_that_ends_the_sheet(table, sheet):
    assert table(sheet("sample,x,y,group", "s,1,2,a")).out.splitlines() == ["sample,group,x,y", "s,a,1.0,2.0"]


def test_decimal_commas_are_read_and_doubtful_ones_asked_about(table, sheet):
    assert table(sheet("sample;x;y", "s;1,234;0,5")).rows == [{"sample": "s", "x": "1.234", "y": "0.5"}]
    assert "give --decimal" in table(doubtful := sheet("sample;x", "s;1,234")).err
    assert table(doubtful, "--decimal", ",").rows[0]["x"] == "1.234"


def test_a_workbook_is_a_sheet_too(table):
    book = openpyxl.Workbook()
    for row in (["sample", "batch", "x"], [1, 20140828, 0.125]):
        book.active.append(row)
    book.save("study.xlsx")
    assert table("study.xlsx").rows == [{"sample": "1", "batch": "20140828", "x": "0.125"}]


def test_pqn_undoes_dilution_keeps_a_marker_and_leaves_blanks_alone(table, sheet):
    path = sheet("sample,role,w,x,y,z", "a,,1,2,3,", "b,,2,4,6,8", "c,,4,8,12,160", "d,blank,0.1,0.1,0.1,0.1")
    values = [list(each["values"].values()) for each in json_lines(table(path, "--normalise", "pqn", "--json").out)]
    assert values == [[2, 4, 6], [2, 4, 6, 8], [2, 4, 6, 80], [0.1] * 4]


def test_methods_are_applied_in_their_own_order_and_a_zero_has_no_logarithm(table, sheet):
    path = sheet("sample,s,t,x,y", "a,1,4,2,0", "b,4,4,12,4")
    done = table(path, "--normalise", "log,standards", "--internal-standard", "s", "--internal-standard", "T", "--json")
    a, b = (each["values"] for each in json_lines(done.out))
    assert a == pytest.approx({"s": math.log(0.5), "t": math.log(2), "x": 0})
    assert b == pytest.approx({"s": 0, "t": 0, "x": math.log(3), "y": 0})
    assert "no logarithm, and were left empty: 1" in done.err


@settings(max_examples=15)
@given(
    st.lists(st.lists(st.sampled_from(["", "0", "0.1", "3", "70"]), min_size=3, max_size=3), min_size=2), st.randoms()
)
def test_the_order_of_the_rows_changes_no_normalised_value(table, sheet, cells, random):
    rows = [f"s{number},1.{number},{','.join(own)}" for number, own in enumerate(cells)]
    flags = ["--normalise", "standards,pqn,log", "--internal-standard", "w"]
    first = table(sheet("sample,w,x,y,z", *rows), *flags).out
    random.shuffle(rows)
    assert sorted(table(sheet("sample,w,x,y,z", *rows), *flags).out.split()) == sorted(first.split())
    assert len(first.split()) == 1 + len(rows)


def test_a_sample_that_cannot_be_normalised_is_named(table, sheet):
    done = table(sheet("sample,x", "a,1", "b,2", "c,"), "--normalise", "pqn")
    assert "row 4: sample 'c': it has nothing to normalise by" in done.err
    assert [row["x"] for row in done.rows] == ["1.5", "1.5", ""]


def test_a_terminal_gets_a_summary(table, sheet, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = table(sheet("sample,x,y", "a,1,", "b,3,")).out
    assert "study.csv: 2 samples, 2 features" in out
    assert ["x", "2", "2"] in [line.split() for line in out.splitlines()]


def test_every_wrong_row_is_named_at_once(table, sheet):
    done = table(sheet("sample,role,x", "a,,1", "a,,2", ",,3", "d,air,4", "e,,high", "f,,1e999"))
    assert (done.code, done.out) == (2, "")
    assert [line.partition("study.csv, ")[2] for line in done.err.splitlines()] == [
        "row 3: the sample 'a' is repeated; it is in row 2 too",
        "row 4: the sample has no name",
        "row 5: sample 'd': the role is 'air', and must be one of breath, background, blank, standard, ladder",
        "row 6, column 'x': 'high' is not a number",
        "row 7, column 'x': '1e999' is not a number",
    ]


@pytest.mark.parametrize(
    ("lines", "flags", "cause"),
    [
        (["name,x", "a,1"], [], "there is no column 'sample'"),
        (["sample,x"], [], "no samples"),
        (["sample,group", "a,b"], [], "no column 'file' or 'recording'"),
        (["sample,path", "a,run.mea"], [], "must come before a standard one"),
        (["sample,path", "a,S01.msp", "b,S02.msp"], [], "nor is any below it. The samples' files go in"),
        (["sample,x", "a,<LOD"], [], "leave a cell empty"),
        (["sample,file", f"a,{'x' * 300}"], [], "row 2: sample 'a'"),
        (["sample,x", "a,1"], ["--library", "mine.msp", "-o", "mine.msp"], "this is the library"),
        (["sample,file,recording", "a,b,c"], [], "both a file and a recording"),
        (["sample,file", "a,"], [], "row 2: sample 'a': it has no file"),
        (["sample,x", "a,1"], ["--normalise", "rip"], "needs the runs"),
        (["sample,x", "a,1"], ["--normalise", "pqn,cube"], "has 'cube', and its methods are"),
        (["sample,x", "a,1"], ["--normalise", "standards"], "name a column with --internal-standard"),
        (["sample,x", "a,1"], ["--normalise", "standards", "--internal-standard", "y"], "'y' is none of the features"),
        (["sample,x", "a,1"], ["--internal-standard", "x"], "is for --normalise standards"),
        (["sample,x", "a,1"], ["--clustering", "ward"], "must be hierarchical or k-medoids"),
        (["sample,x", "a,1"], ["--reference", "30"], "such as 29.5:1.28"),
        (["sample,x", "a,1"], ["--reference", "-30:1.2"], "such as 29.5:1.28"),
        (["sample,x", "a,1"], ["-o", "study.csv"], "this is the study sheet"),
        (["sample,file", "a,a.csv"], ["-o", "a.csv"], "this is a run of the study"),
        (["sample,x", "a,1"], ["-o", "absent/out.csv"], "there is no folder"),
        (["sample,x", "a,1"], ["-o", "out.xlsx"], "written as CSV"),
    ],
)
def test_bad_input_is_refused_in_one_line(table, sheet, lines, flags, cause):
    done = table(sheet(*lines), *flags)
    assert (done.code, done.out) == (2, "")
    (line,) = done.err.splitlines()
    assert cause in line


def test_normalising_never_overflows(sheet, table):
    path = sheet("sample,a,b,c", "1,1e-300,1e-300,1e30", "2,1e-300,1e-300,1e30", "3,1e30,1e30,1")
    by_pqn = table(path, "--normalise", "pqn")
    assert (by_pqn.code, by_pqn.rows[2]["a"]) == (0, "1e+30")
    assert "row 4: sample '3': it has nothing to normalise by" in by_pqn.err
    by_standard = table(path, "--normalise", "standards", "--internal-standard", "a")
    assert (by_standard.code, by_standard.out, by_standard.err.count("larger than 1e+100")) == (2, "", 2)


def test_a_slip_of_case_and_a_flag_of_no_use_are_pointed_out(sheet, table):
    outcome = table(sheet("sample,subject,x", "a,P1,1", "b,p1,2", "c,p1,3", "d,P2,4"), "--masses", "59")
    assert (outcome.code, outcome.err.count("warning")) == (0, 2)
    assert "row 3, column 'subject': 'p1' and 'P1' differ only in case" in outcome.err
    assert "--masses is for files" in outcome.err

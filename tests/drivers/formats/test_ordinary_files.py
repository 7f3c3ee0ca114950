"""One small trace, saved in the ways that people save it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from breathd.records import InputError

from support.reading import read_path
from support.table_forms import CLEAN, FORMS, VALUES


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_gives_the_clean_result_and_no_warning(read, content):
    trace = read(content)
    assert (trace.labels, trace.t_s, trace.values.tolist()) == (["59", "Acetone"], [0, 0.5, 1], VALUES)
    assert trace.warnings == []


def test_the_name_of_a_file_says_nothing_of_its_format(tmp_path):
    path = tmp_path / "Müller (2) 呼吸.H5.GZ"
    path.write_text(CLEAN.replace(",", "\t"))
    assert read_path(str(path)).format == "tsv"


@pytest.mark.parametrize("separator", ",;")
def test_openchrom_has_only_ions_as_channels(read, separator):
    content = "RT(milliseconds),RT(minutes) - NOT USED BY IMPORT,RI,30.0,31\r\n"
    content += "300,0.005,0.0,1.2345678E7,0.0\r\n900,0.015,0.0,2,3\r\n"
    trace = read(content.replace(",", separator))
    assert (trace.format, trace.labels, trace.t_s) == ("openchrom-csv", ["30", "31"], [0.3, 0.9])
    assert trace.values.tolist() == [[12345678, 0], [2, 3]]
    assert trace.warnings == []


def test_openchrom_with_only_a_total(read):
    assert read("RT(milliseconds),RT(minutes) - NOT USED BY IMPORT,RI,TIC\n300,0.005,0.0,5\n").labels == ["TIC"]


@pytest.mark.parametrize("word", ["", " ", '""', "NA", "n/a", "NaN", "#N/A", "null", "-"])
def test_a_missing_value_is_nan(read, word):
    trace = read(f"59,60,time_s,61\n{word},{word},0,1\n2,3,1,{word}\n{word},{word},2,{word}\n")
    assert_array_equal(trace.values, [[np.nan, np.nan, 1], [2, 3, np.nan], [np.nan] * 3])
    assert trace.warnings == []


@pytest.mark.parametrize("word", ["inf", "-Infinity", "1e999", "#DIV/0!", "1.#INF00", "9" * 400])
def test_an_infinity_is_missing_with_one_warning(read, word):
    trace = read(f"time_s,59\n0,1\n1,{word}\n2,{word}\n")
    assert_array_equal(trace.values, [[1], [np.nan], [np.nan]])
    (warning,) = trace.warnings
    assert "line 3, column 2 ('59')" in warning


def test_windows_1252_is_read_with_a_warning_and_another_code_page_when_named(read):
    trace = read("time_s,Éthanol (µg/m³)\n0,1\n".encode("cp1252"))
    assert (trace.labels, trace.channels[0].unit) == (["Éthanol"], "µg/m³")
    assert "--encoding" in trace.warnings[0]
    trace = read("Время (s);Ацетон\n0;1\n".encode("cp1251"), encoding="cp1251")
    assert (trace.labels, trace.warnings) == (["Ацетон"], [])


def test_accents_are_composed_as_a_user_would_type_them(read):
    assert read("time_s,E\u0301thanol\n0,1\n").labels == ["\xc9thanol"]


def test_text_and_empty_columns_are_ignored_with_a_warning(read):
    rows = "".join(f'{n},"at rest,\nseated",{n},,{"cough" * (n == 150)},{"5" * (n == 150)}\n' for n in range(200))
    trace = read("time_s,phase,59,spare,note,late\n" + rows)
    assert trace.labels == ["59", "late"]
    assert trace.values[150].tolist() == [150, 5]
    assert [warning.split(": ")[1] for warning in trace.warnings] == [
        "column 2 ('phase') holds text, 'at rest, seated', and was ignored",
        "column 4 ('spare') is empty, and was ignored",
        "column 5 ('note') holds text, 'cough', and was ignored",
    ]


def test_values_under_no_heading_are_ignored_with_a_warning(read):
    trace = read("time_s,,59\n0,8,1\n")
    assert trace.values.tolist() == [[1]]
    assert "column 2 has no heading" in trace.warnings[0]


def test_a_row_commented_out_is_skipped_with_a_warning(read):
    trace = read("time_s,59\n0,1\n#1,2\n2,3\n# done\n")
    assert trace.t_s == [0, 2]
    (warning,) = trace.warnings
    assert "line 3" in warning


@pytest.mark.parametrize("end", ["1.5", "1.5,8", "1.5,8,1e", "1.5,8,-1e-", '1.5,8,"12', "1.5,8,1\0\0\0", "\0" * 900])
def test_a_last_line_cut_mid_write_is_dropped_with_a_warning(read, end):
    trace = read(CLEAN + end)
    assert trace.values.tolist() == VALUES
    (warning,) = trace.warnings
    assert "line 5: the last line is incomplete" in warning


def test_a_decimal_mark_that_shows_only_late_settles_the_early_rows(read):
    trace = read("time_s;59\n" + "".join(f"{n};1.234\n" for n in range(1500)) + "1500;2,5\n")
    assert trace.values[[0, -1], 0].tolist() == [1234, 2.5]


@pytest.mark.parametrize(("cell", "with_point", "with_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_mark_that_could_be_either_needs_the_option(read, cell, with_point, with_comma):
    content = f"time_s;59\n0;{cell}\n1;7\n"
    with pytest.raises(InputError, match=r"line 2, column 2 \('59'\).*--decimal"):
        read(content)
    assert read(content, decimal=".").values[0, 0] == with_point
    assert read(content, decimal=",").values[0, 0] == with_comma


def test_a_doubtful_point_is_a_decimal_point_between_commas_or_tabs(read):
    trace = read("time_s,59\n0,1.234\n")
    assert (trace.values[0, 0], trace.warnings) == (1.234, [])
    trace = read("time_s\t59\n0\t1.234\n")
    assert trace.values[0, 0] == 1.234
    assert "--decimal ," in trace.warnings[0]

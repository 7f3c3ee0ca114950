import gzip
import io
import os
import random
import zipfile

import pytest

from breathd.drivers.formats import ReadOptions, open_trace
from breathd.drivers.formats.header import MAX_COLUMNS
from breathd.drivers.formats.text import MAX_LINE_LENGTH
from breathd.records import InputError
from breathd.records.streams import MAX_CHANNELS

from support.needs import real_data
from support.reading import read_content

GOOD = "time_s,59,60\n0,1.5,2\n1,3,4\n"
PACKED = gzip.compress((GOOD + "".join(f"{n},5,6\n" for n in range(2, 3000))).encode())


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, GOOD)
    return content.getvalue()


FAULTS = {
    "empty": ("", "the file is empty"),
    "blank": ("\ufeff\n \n", "the file is empty"),
    "header only": ("time_s,59\n,\n", "line 1: there is a header but no rows"),
    "no header": ("0,1\n1,2\n", "no header row"),
    "prose": ("Time flies\nlike an arrow\n", "no time column"),
    "one column": ("time_s\n0\n1\n", "not a table of two or more columns"),
    "no time": ("Run 4\n59,60,Acetone\n1,2,3\n", "--time-column; line 2 reads '59,60,Acetone'"),
    "no channel": ("time_s,co2\n0,3 kPa\n", r"no column of numbers.*\('co2'\) holds text, '3 kPa'"),
    "rubbish": (random.Random(1).randbytes(5000), "binary data"),
    "zeros": (bytes(5000), "binary data"),
    "cut gzip": (PACKED[:-200], "gzip file is truncated"),
    "damaged gzip": (PACKED[:-8] + bytes(8), "gzip file is damaged"),
    "cut UTF-16": (GOOD.encode("utf-16")[:-1], "not valid utf-16 text"),
    "workbook": (zipped("[Content_Types].xml"), "a workbook.*save it as CSV"),
    "zip": (zipped("trace.csv"), "an archive.*unpack it"),
    "text in a cell": (GOOD + "2,5,high\n", r"line 4, column 3 \('60'\): 'high' is not a number"),
    "text in the last cell": (GOOD + "2,5,high", "line 4, column 3"),
    "text in the first row": ("time_s,co2\n0,high\n1,2\n", "line 2, column 2"),
    "text as the first time": ("time_s,co2\nstart,1\n1,2\n", "line 2, column 1"),
    "text throughout a mass": ("time_s,59,60\n0,low,1\n", "line 2, column 2"),
    "Python's underscore": (GOOD + "2,1_0,6\n", "'1_0' is not a number"),
    "a power": (GOOD + "2,10²,6\n", "'10²' is not a number"),
    "two numbers in a cell": (GOOD + "2,5 6,7\n", "'5 6' is not a number"),
    "both decimal marks": ("time_s;59\n0;1.5\n1;2,5\n", "line 3, column 2.*--decimal"),
    "short row": (GOOD + "2,5\n3,6,7\n", "line 4: the header has 3 cells and this row has 2"),
    "short and long rows": (GOOD + "2,5\n3,6,7,8\n", "line 4: the header has 3 cells and this row has 2"),
    "unquoted decimal commas": ("time_s,co2\n1,2,5\n2,3,5\n", "line 2: .* needs quotes"),
    "a value past a trailing separator": ("time_s,59,\n0,1,\n1,2,500\n", "line 3: the header has 2 cells"),
    "two files joined": (GOOD + GOOD + "2,5,6\n", "line 4, column 1.*'time_s' is not a number"),
    "open quote": (GOOD + '2,"5,6\n3,7,8\n', "line 4: a quotation mark opens"),
    "after blank lines": ("Title\r\n\r\n" + GOOD + "\n\n2,x,6\n", "line 8, column 2"),
    "long heading": (f"time_s,{'a' * 300}\n0,1\n", "too long to be a label"),
    "header far down": ("\n" * 2000 + GOOD, "no header in the first 1000 lines"),
}


@pytest.mark.parametrize(("content", "message"), FAULTS.values(), ids=FAULTS)
def test_the_message_names_the_file_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"trace\.dat.*{message}"):
        read(content)


def test_a_path_that_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (("absent.csv", "no such file"), ("", "a folder"), ("pipe", "a pipe")):
        with pytest.raises(InputError, match=message):
            open_trace(tmp_path / name)


def test_a_file_removed_before_a_pass_is_reported(tmp_path):
    (path := tmp_path / "trace.csv").write_text(GOOD)
    trace = open_trace(path)
    path.unlink()
    with pytest.raises(InputError, match=r"trace\.csv: cannot be read"):
        list(trace.blocks())


def test_a_line_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 4: the line is longer than the limit"):
        read_content(tmp_path, gzip.compress(GOOD.encode() + b"1" * 2 * MAX_LINE_LENGTH, 1))


@pytest.mark.parametrize(("count", "limit"), [(MAX_CHANNELS + 1, "20000 channels"), (MAX_COLUMNS, "limit is 25,000")])
def test_too_many_columns_are_refused(tmp_path, count, limit):
    content = "time_s," + ",".join(str(n + 1) for n in range(count)) + "\n0" + ",1" * count + "\n"
    with pytest.raises(InputError, match=rf"trace\.dat.*{limit}"):
        read_content(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("gcms/andi/HP_CENTSIDH.CDF", "a netCDF file"),
        ("gcms/runs/agilent-masshunter.D/AcqData/Contents.xml", "an XML or HTML file"),
    ],
)
def test_a_format_that_is_not_read_yet_is_named(name, what):
    with pytest.raises(InputError, match=f"this is {what}, which breathd does not read yet"):
        open_trace(real_data(name))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"masses": (59, 59.0)}, "--masses lists a mass twice"),
        ({"masses": (float("nan"),)}, "--masses must"),
        ({"masses": (59,), "mass_width": 0}, "--mass-width is 0"),
        ({"mass_width": 1}, "--mass-width needs --masses"),
        ({"time_unit": "weeks"}, "--time-unit is 'weeks'"),
        ({"decimal": ";"}, "--decimal is ';'"),
        ({"encoding": "klingon"}, "--encoding 'klingon'"),
        ({"encoding": "zip"}, "--encoding 'zip'"),
    ],
)
def test_a_bad_option_is_named_by_its_flag(options, message):
    with pytest.raises(InputError, match=message):
        ReadOptions(**options)


def test_an_option_that_does_not_fit_the_file_is_named(read):
    with pytest.raises(InputError, match="no column 'Zeit', which --time-column names"):
        read(GOOD, time_column="Zeit")
    with pytest.raises(InputError, match="not valid ascii text"):
        read("time_s,É\n0,1\n", encoding="ascii")

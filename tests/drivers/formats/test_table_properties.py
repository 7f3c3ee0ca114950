import csv
import io
import math
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from breathd.drivers.formats.numeric import NumericReader
from breathd.records import InputError

from support.reading import read_content

VALUES = st.floats(allow_nan=False, allow_infinity=False) | st.just(math.nan) | st.integers(0, 10**7).map(float)
PIECES = st.sampled_from(
    [
        *'0159.,;\t"-+eE #:_[]\n\r\0\xa0\x1c',
        *("NA", "nan", "inf", "1.234", "1,234", "1e999", "time_s", "Time", "m59", "12:00:00", "2024-01-01 ", "null"),
    ]
)
SCRAPS = st.lists(PIECES, max_size=4).map("".join)


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(VALUES, VALUES), min_size=1, max_size=8),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    spelling=st.sampled_from(["{!r}", "{:,}", "{:.17E}"]),
    missing=st.sampled_from(["", "NA", "NaN", "#N/A"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_dialect_gives_back_the_very_floats(
    tmp_path, rows, separator, decimal, spelling, missing, quoting, ending, encoding
):
    marks = str.maketrans(".,", ".," if decimal == "." else ",.")
    times = [n + 0.5 for n in range(len(rows))]
    writer = csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerow(["59", "time_s", "60"])
    for t_s, (a, b) in zip(times, rows, strict=True):
        writer.writerow(missing if math.isnan(x) else spelling.format(x).translate(marks) for x in (a, t_s, b))
    trace = read_content(tmp_path, text.getvalue().encode(encoding))
    assert (trace.t_s, trace.warnings) == (times, [])
    assert_array_equal(trace.values, rows)


def outcome(folder, content, **options):
    try:
        trace = read_content(folder, content, **options)
    except InputError as error:
        return str(error)
    assert np.isfinite(trace.t_s).all() and (np.diff(trace.t_s) > 0).all() and not np.isinf(trace.values).any()
    return trace.labels, trace.t_s, np.where(np.isnan(trace.values), None, trace.values).tolist(), trace.warnings


@settings(max_examples=400)
@given(cell=SCRAPS, column=st.integers(1, 3), separator=st.sampled_from(",;\t "), decimal=st.sampled_from(".,"))
def test_the_fast_paths_accept_nothing_that_the_careful_one_reads_otherwise(tmp_path, cell, column, separator, decimal):
    # The odd row comes after those that the reader looks at when it opens the file.
    rows = [["time_s", "59", "Cycle", "60"], *([str(n), "1", "2", "3"] for n in range(103))]
    rows[-2][column] = cell
    content = "".join(separator.join(row) + "\n" for row in rows)
    fast = outcome(tmp_path, content, decimal=decimal)
    with mock.patch.object(NumericReader, "_at_once", return_value=None):
        assert outcome(tmp_path, content, decimal=decimal) == fast


@settings(max_examples=400)
@given(
    content=st.sampled_from(
        [b"time_s,59,co2\n0,1.5,2\n1,3,4\n", b'T\n"";"Time";"a"\n;s;%\n"1";1.3.24 23:59:59,5;1,5\n"2";2.3.24 0:00;2\n']
    ),
    edits=st.lists(st.tuples(st.integers(0, 70), st.integers(0, 5), SCRAPS.map(str.encode) | st.binary()), max_size=4),
)
def test_any_damage_gives_sound_scans_or_an_error_that_names_the_file(tmp_path, content, edits):
    for start, length, new in edits:
        content = content[:start] + new + content[start + length :]
    result = outcome(tmp_path, content)
    assert not isinstance(result, str) or "trace.dat" in result

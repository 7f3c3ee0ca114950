"""Real recordings against a parse with the standard library alone."""

import csv

import pytest
from numpy.testing import assert_array_equal

from support.needs import real_data
from support.reading import read_path

CAPNOBASE = ("0009", "0018", "0029", "0103", "0123", "0148")


@pytest.mark.parametrize(
    ("name", "format", "kind", "time_column", "unit_s", "first_channel", "first_label"),
    [
        ("ms/ptr-viewer-10hz.txt", "ptrms-viewer", "ms", 1, 1, 3, "21.0217"),
        ("ms/ptr-tasting-10hz.tsv", "ptrms-viewer", "ms", 1, 1, 3, "21.02209"),
        ("ms/ptr-tasting-50hz.tsv", "ptrms-viewer", "ms", 0, 1, 1, "69.06989"),
        ("ms/sift-rest.tsv", "tsv", "ms", 0, 60, 1, "Isoprene"),
        ("ms/sift-exercise.tsv", "tsv", "ms", 0, 60, 1, "Isoprene"),
        *((f"co2/capnobase-{case}.csv", "csv", "co2", 0, 1, 1, "co2") for case in CAPNOBASE),
    ],
)
def test_every_value_is_exact(name, format, kind, time_column, unit_s, first_channel, first_label):
    path = real_data(name)
    with path.open(newline="") as file:
        header, *rows = (row for row in csv.reader(file, delimiter="," if format == "csv" else "\t") if any(row))
    trace = read_path(path)
    assert (trace.format, trace.kind, trace.labels[0], trace.warnings) == (format, kind, first_label, [])
    assert [c.name or c.label for c in trace.channels] == [heading.strip() for heading in header[first_channel:]]
    assert trace.t_s == [float(row[time_column]) * unit_s for row in rows]
    assert_array_equal(trace.values, [[float(cell or "nan") for cell in row[first_channel:]] for row in rows])


def test_an_italian_ergometer_table_has_decimal_commas_and_clock_times():
    trace = read_path(real_data("ms/sift-exercise-reference.tsv"))
    assert (len(trace.t_s), trace.t_s[-1]) == (265, 14 * 60 + 23)
    assert trace.values[0, trace.labels.index("VO2")] == 0.45

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from breathd.records import InputError

from support.needs import real_data
from support.reading import read_content, read_path
from support.spectrometers import SYFT, damaged


def test_a_real_export_holds_what_its_published_table_does():
    export, table = read_path(real_data("ms/sift-syft-export.csv")), read_path(real_data("ms/sift-rest.tsv"))
    assert (export.format, export.labels, export.warnings) == ("syft-csv", ["isoprene", "acetone"], [])
    assert_allclose(export.t_s, table.t_s, atol=1e-3)
    assert_allclose(export.values, table.values)
    ions = read_path(real_data("ms/sift-syft-export.csv"), table="ions")
    assert (ions.labels, ions.t_s) == (["30", "48", "68", "88"], export.t_s)
    assert ions.values[0].tolist() == [4170200, 141944.47, 1626.07, 7191.58]


@pytest.mark.parametrize("ending", ["\n", "\r\n", ",,,\r\n"], ids=["lf", "crlf", "padded by a spreadsheet"])
def test_the_analytes_of_the_sample_phase_are_read(read, ending):
    run = read(SYFT.replace("\n", ending))
    assert [(c.label, c.unit) for c in run.channels] == [
        (n, "ppb") for n in ("acetone", "1,3-butadiene", "2,3-butanedione")
    ]
    assert run.t_s == [0.3, 0.65]
    assert_array_equal(run.values, [[400.5, 0.2, 1], [410, np.nan, 2]])
    assert len(run.warnings) == 1 and "'background', 'sample'" in run.warnings[0]


def test_another_phase_or_all_can_be_asked_for(read):
    assert (read(SYFT, phase="background").t_s, read(SYFT, phase="all").t_s) == ([0], [0, 0.3, 0.65])
    assert read(SYFT.replace("SAMPLE", "BACKGROUND")).t_s == [0, 0.3, 0.65]


def test_the_ions_are_labelled_by_their_product_and_masses_pick_among_them(read):
    run = read(SYFT, table="ions")
    assert (run.labels, run.channels[3].name, run.values[0].tolist()) == (
        ["19", "59", "88", "59 (2)"],
        "59- (16-)",
        [9001, 4, 5, 6],
    )
    assert read(SYFT, masses=(88,)).values.tolist() == [[5], [8]]


def test_the_time_may_be_any_column(read):
    run = read(
        "a,1,:\n,:\nAnalyte vs Time,:\nPhase,acetone,Time (ms),ammonia,:\nSAMPLE,4,300,5,:\nSAMPLE,6,650,7,:\n,:\n"
    )
    assert (run.labels, run.t_s, run.values.tolist()) == (["acetone", "ammonia"], [0.3, 0.65], [[4, 5], [6, 7]])


def test_a_cut_export_loses_its_half_row_with_a_warning(read):
    run = read(SYFT[: SYFT.index("410,,2") + 6], phase="all")
    assert run.t_s == [0, 0.3] and "has no end" in run.warnings[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SYFT.replace("Analyte vs", "Other vs"), {}, "no table Analyte vs Time"),
        (SYFT.replace("400.5", "high"), {}, r"line 14, column 3 \('acetone'\)"),
        (SYFT.replace("650,", "250,"), {}, "line 15.*goes backwards"),
        (SYFT.replace("Time,Phase", "Cycle,Phase"), {}, "has no column Time"),
        (SYFT, {"table": "raw"}, "one of analytes, ions"),
        (SYFT, {"phase": "preparation"}, "phases are 'background', 'sample'"),
    ],
)
def test_a_fault_is_named(read, content, options, message):
    with pytest.raises(InputError, match=rf"trace\.dat.*{message}"):
        read(content, **options)


def test_its_flags_are_ignored_with_a_warning_for_other_formats(read):
    assert "--phase is for Syft" in read("time_s,59\n0,1\n", phase="all").warnings[0]


@given(data=st.data(), table=st.sampled_from(["analytes", "ions"]))
def test_any_damage_gives_scans_or_a_clear_error(tmp_path, data, table):
    try:
        run = read_content(tmp_path, damaged(data, SYFT.encode()), table=table)
    except InputError as error:
        assert "trace.dat" in str(error)
    else:
        assert (np.diff(run.t_s) > 0).all()

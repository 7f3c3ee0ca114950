import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from breathd.daemon.gcms_files import gcms_content
from breathd.drivers import read_run
from breathd.drivers.formats.gcms import markup
from breathd.records import InputError

from support.gcms_formats import mzml, run_of, term
from support.needs import real_data
from support.reading import read_content, read_path
from support.spectrometers import damaged

RUN = run_of({0: {59.05: 10, 58.5: 1, 59.5: 100}, 0.5: {}, 1: {69.07: 7, 59.04: 20}})
MS1 = term(1000511, "ms level", value=1)


@pytest.mark.parametrize("chunk_length", [markup._CHUNK_LENGTH, 50])
def test_points_are_summed_into_the_unit_bins_that_hold_any(tmp_path, monkeypatch, chunk_length):
    monkeypatch.setattr(markup, "_CHUNK_LENGTH", chunk_length)
    run = read_content(tmp_path, mzml(RUN, indexed=True))
    assert (run.format, run.kind, run.labels, run.t_s) == ("mzml", "ms", ["59", "60", "69"], [0, 0.5, 1])
    assert run.values.tolist() == [[11, 100, 0], [0, 0, 0], [20, 0, 7]]


def test_a_listed_mass_with_no_centroid_is_zero_and_one_out_of_range_an_error(tmp_path):
    assert read_content(tmp_path, mzml(RUN), masses=(59.049, 63)).values.tolist() == [[10, 0], [0, 0], [20, 0]]
    with pytest.raises(InputError, match="span m/z 59 to 69"):
        read_content(tmp_path, mzml(RUN), masses=(137,))


@pytest.mark.parametrize("other", [term(1000511, value=2), MS1 + term(1000129), MS1 + term(1000582)])
def test_scans_of_another_level_polarity_or_mode_are_left_out(tmp_path, other):
    run = read_content(tmp_path, mzml(RUN, terms={2: other}))
    assert (run.t_s, run.labels) == ([0, 0.5], ["59", "60"]) and "left out: 1" in run.warnings[0]


def test_a_real_file_keeps_every_count_and_is_still_a_gc_run_unless_told():
    path = real_data("gcms/runs/orbitrap-profile-excerpt.mzML.gz")
    assert_allclose(read_path(path).values.sum(axis=1), read_run(path).run.total_ion_current())
    assert (gcms_content(path, None), gcms_content(path, "ms")) == ("run", None)


@pytest.mark.parametrize(
    ("names", "content"),
    [
        ([], "run"),
        (["electron ionization"], "run"),
        (["nanoelectrospray"], None),
        (["atmospheric pressure chemical ionization"], None),
        (["atmospheric pressure chemical ionization", "gas chromatography separation"], "run"),
    ],
)
def test_a_file_is_a_trace_when_its_ion_source_says_so(tmp_path, names, content):
    source = f"<source>{''.join(term(0, name) for name in names)}</source><run ".encode()
    (path := tmp_path / "a.mzML").write_bytes(mzml(RUN).replace(b"<run ", source))
    assert (gcms_content(path, None), gcms_content(path, "gcms")) == (content, "run")


@given(st.data())
def test_any_damage_gives_scans_or_a_clear_error(tmp_path, data):
    try:
        run = read_content(tmp_path, damaged(data, mzml(RUN, compressed=False)))
    except InputError as error:
        assert "trace.dat" in str(error)
    else:
        assert (np.diff(run.t_s) > 0).all() and not np.isinf(run.values).any()

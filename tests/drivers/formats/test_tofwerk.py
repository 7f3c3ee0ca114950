import gzip

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from breathd.drivers.formats import hdf5, tofwerk
from breathd.records import InputError

from support.needs import real_data
from support.reading import read_content, read_path

AXIS = [58.4, 58.5, 59.04, 59.12, 59.5, 69.07]
POWERS = 2.0 ** np.arange(6)  # so that a sum shows which samples are in it


@pytest.fixture
def write(tmp_path):
    def write(times=((0, 1, 2), (3, 0, 0)), axis=AXIS, spectra=None, segments=1):
        if spectra is None:
            spectra = np.broadcast_to(POWERS, (*np.shape(times), segments, 6)).astype("f4")
        with h5py.File(path := tmp_path / "run.h5", "w") as file:
            file["FullSpectra/TofData"], file["FullSpectra/MassAxis"] = spectra, axis
            file["TimingData/BufTimes"] = np.array(times, float)
        return path

    return write


@pytest.mark.parametrize(("name", "scans"), [("ind1-1", 50), ("ind1-2", 40), ("ind1-3", 40), ("control1", 54)])
def test_real_runs_equal_sums_over_masks_and_lose_no_counts(name, scans):
    path = real_data(f"ms/ptr-tof-{name}.h5")
    with h5py.File(path) as file:
        axis, times = file["FullSpectra/MassAxis"][:], file["TimingData/BufTimes"][:].ravel()[:scans]
        spectra = file["FullSpectra/TofData"][:].reshape(-1, len(axis))[:scans]
    masks = {str(n): mask for n in range(1, 200) if (mask := (n - 0.5 <= axis) & (axis < n + 0.5)).any()}
    trace = read_path(path)
    assert (trace.format, trace.labels, trace.t_s, trace.warnings) == ("tofwerk-hdf5", list(masks), times.tolist(), [])
    assert_allclose(trace.values.T, [spectra[:, mask].sum(axis=1) for mask in masks.values()], rtol=1e-12)
    assert trace.values.sum() == pytest.approx(spectra.sum(), rel=1e-12)


def test_a_bin_holds_its_lower_edge_and_unused_slots_are_dropped(write):
    trace = read_path(write())
    assert (trace.labels, [c.mz for c in trace.channels]) == (["58", "59", "60", "69"], [58, 59, 60, 69])
    assert (trace.t_s, trace.warnings) == ([0, 1, 2, 3], [])
    assert trace.values.tolist() == [[1, 2 + 4 + 8, 16, 32]] * 4


def test_listed_masses_may_overlap_and_come_in_any_order(write):
    trace = read_path(write(), masses=(69.07, 59.049, 59))
    assert (trace.labels, trace.values[0].tolist()) == (["69.07", "59.049", "59"], [32, 4, 14])
    assert read_path(write(), masses=(59.049,), mass_width=0.2).values[0].tolist() == [12]
    with pytest.raises(InputError, match="--masses lists 63, and the spectra have no sample"):
        read_path(write(), masses=(63,))


def test_segments_are_summed_and_slabs_change_nothing(write, monkeypatch):
    monkeypatch.setattr(tofwerk, "BLOCK_VALUES", 24)
    spectra = np.random.default_rng(0).integers(0, 100, (2, 3, 2, 6))
    trace = read_path(write(spectra=spectra), masses=(69,))
    assert trace.values[:, 0].tolist() == spectra[..., 5].sum(axis=2).ravel()[:4].tolist()


def test_samples_before_the_foot_of_the_calibration_curve_are_left_out(write):
    trace = read_path(write(axis=[2, 1, 0, 1, 2, 3]))
    assert (trace.labels, trace.values[0].tolist()) == (["1", "2", "3"], [8, 16, 32])


def test_an_infinite_sample_makes_its_bin_missing(write):
    trace = read_path(write(times=[[0]], spectra=[[[[1, np.inf, 1, 1, np.nan, 1]]]]))
    assert_array_equal(trace.values, [[1, np.nan, np.nan, 1]])
    assert "infinite" in trace.warnings[0]


def test_a_run_that_stopped_early_gives_a_warning(write):
    trace = read_path(write(times=[[0, 1], [0, 0], [0, 0]]))
    assert trace.t_s == [0, 1]
    assert "stops after 2 of 6 scans" in trace.warnings[0]


def test_an_option_for_text_is_ignored_aloud(write):
    assert "--time-unit is for text files" in read_path(write(), time_unit="min").warnings[0]


def test_gzip_is_expanded_up_to_a_limit(write, tmp_path, monkeypatch):
    packed = gzip.compress(write().read_bytes())
    assert read_content(tmp_path, packed).values.tolist() == [[1, 14, 16, 32]] * 4
    monkeypatch.setattr(hdf5, "MAX_EXPANDED_BYTES", 1000)
    with pytest.raises(InputError, match="expands to over the limit"):
        read_content(tmp_path, packed)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"times": [[0, 1, 2], [1.5, 4, 5]]}, "scan 4: the time goes backwards"),
        ({"times": [[1, 0, 2]]}, "scan 2: the time goes backwards"),
        ({"times": [[0, np.nan]]}, "scan 2: the time is missing"),
        ({"times": np.zeros((0, 3))}, "no scans"),
        ({"axis": AXIS[:5]}, "does not fit"),
        ({"axis": AXIS[::-1]}, "does not rise"),
        ({"axis": [0] * 6}, "no usable range"),
        ({"axis": [b"a"] * 6}, "MassAxis is not an array of numbers"),
        ({"spectra": np.ones((6, 6))}, "TofData is not an array of numbers in 4 dimensions"),
    ],
)
def test_parts_that_make_no_sense_are_refused(write, parts, message):
    with pytest.raises(InputError, match=rf"run\.h5: .*{message}"):
        read_path(write(**parts))


@pytest.mark.parametrize(("name", "message"), [("x", "it has no FullSpectra/TofData"), ("SPECdata/x", "Ionicon")])
def test_another_layout_is_refused(tmp_path, name, message):
    with h5py.File(path := tmp_path / "other.h5", "w") as file:
        file[name] = [1]
    with pytest.raises(InputError, match=message):
        read_path(path)


def test_a_small_file_that_claims_vast_spectra_is_refused(tmp_path):
    with h5py.File(path := tmp_path / "vast.h5", "w") as file:
        file.create_dataset("FullSpectra/TofData", (1, 1, 1, 10**11), "f4", chunks=(1, 1, 1, 1000))
        file.create_dataset("FullSpectra/MassAxis", (10**11,), "f4", chunks=(1000,))
        file["TimingData/BufTimes"] = [[0.0]]
    with pytest.raises(InputError, match="over the limit"):
        read_path(path)


def test_a_truncated_or_damaged_file_is_refused(tmp_path):
    content = real_data("ms/ptr-tof-control1.h5").read_bytes()
    middle = len(content) // 2
    for broken in (content[:8], content[:middle], content[:middle] + bytes(999) + content[middle + 999 :]):
        with pytest.raises(InputError, match="the HDF5 file is truncated or damaged"):
            read_content(tmp_path, broken)

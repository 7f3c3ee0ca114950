import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from breathd.drivers.formats import ionicon
from breathd.records import InputError

from support.reading import read_path
from support.spectrometers import SAMPLES, A, B, flight_spectrum

DRIFT = [0, 0, 9, 9, -8]  # samples, each more than a unit of mass


def write(folder, **replaced):
    counts = np.arange(1.0, 6)
    parts = {
        "Intensities": [flight_spectrum({21: 500, 59: n}, b=B + drift) for n, drift in zip(counts, DRIFT, strict=True)],
        "Times": np.column_stack([counts, counts + 100, 3.8e9 + counts / 2, counts / 2]),
        "Spectrum": [[A, B + drift] for drift in DRIFT],
        "Mapping": [[21, A * 21**0.5 + B], [59, A * 59**0.5 + B]],
        "TraceRaw": np.column_stack([counts, 2 * counts]),
        "TraceConcentration": np.column_stack([counts, 2 * counts]) / 10,
        "TraceInfo": np.array([[b"0", b"1"], [b"m59.049 (acetone)", b"\xe9thanol"]]),
    } | replaced
    with h5py.File(path := folder / "run.h5", "w") as file:
        for name, values in parts.items():
            group = "TRACE" if name.startswith("Trace") else "CAL" if name in ("Spectrum", "Mapping") else "SPEC"
            if values is not None:
                file[f"{group}data/{name}"] = values
    return path


@pytest.mark.parametrize("block_values", [ionicon.BLOCK_VALUES, 2 * SAMPLES])
def test_each_cycle_is_binned_by_its_own_calibration(tmp_path, monkeypatch, block_values):
    monkeypatch.setattr(ionicon, "BLOCK_VALUES", block_values)
    run = read_path(write(tmp_path))
    assert (run.format, run.t_s, run.warnings) == ("ionicon-hdf5", [0.5, 1, 1.5, 2, 2.5], [])
    assert run.labels == [str(mz) for mz in range(1, 91)]
    assert_array_equal(run.values[:, [20, 58]], [[500, n] for n in range(1, 6)])
    assert run.values.sum() == 2515


@given(a=st.floats(60, 300), b=st.floats(-200, 200))
def test_a_bin_holds_the_samples_whose_mass_rounds_to_it(tmp_path, a, b):
    spectra = np.random.default_rng(0).integers(0, 99, (5, SAMPLES))
    run = read_path(write(tmp_path, Intensities=spectra, Spectrum=[[a + 0.123, b + 0.456]]))
    roots = (np.arange(SAMPLES) - b - 0.456) / (a + 0.123)
    units = np.where(roots < 0, 0, np.floor(roots**2 + 0.5))
    assert_array_equal(run.values.T, [spectra[:, units == int(label)].sum(axis=1) for label in run.labels])


@pytest.mark.parametrize("stored", [None, np.zeros((5, 2))])
def test_without_its_own_calibrations_the_calibrants_are_fitted(tmp_path, stored):
    assert read_path(write(tmp_path, Spectrum=stored), masses=(59,)).values[:2].tolist() == [[1], [2]]


def test_one_calibration_for_the_whole_file_may_be_a_plain_pair(tmp_path):
    assert read_path(write(tmp_path, Spectrum=[A, B], Mapping=None), masses=(59,)).values[:2].tolist() == [[1], [2]]


def test_the_peak_table_is_read_when_asked_for_or_when_there_are_no_spectra(tmp_path):
    run = read_path(write(tmp_path), table="concentration")
    assert [(c.label, c.mz, c.unit) for c in run.channels] == [("59.049", 59.049, "ppb"), ("éthanol", None, "ppb")]
    assert run.values[0].tolist() == [0.1, 0.2]
    assert read_path(write(tmp_path, Intensities=None), masses=(59,)).values.ravel().tolist() == [1, 2, 3, 4, 5]


def test_cycles_that_were_never_filled_are_dropped_with_a_warning(tmp_path):
    run = read_path(write(tmp_path, Times=[[1, 1, 9, 0], [2, 2, 10, 1], *[[0, 0, 0, 0]] * 3]))
    assert run.t_s == [0, 1] and "stops after 2 of 5" in run.warnings[0]


@pytest.mark.parametrize(
    ("parts", "table", "message"),
    [
        ({"Times": None}, None, "it has no SPECdata/Times"),
        ({"Times": None, "Intensities": None}, None, "Ionicon's layout: it has no SPECdata/Times"),
        ({"Times": np.ones((5, 3))}, None, "has 3 columns"),
        ({"Times": np.ones((5, 4))}, None, "cycle 2: the time 1 s is repeated"),
        ({"Spectrum": np.full((5, 2), np.nan), "Mapping": None}, None, "no usable mass calibration"),
        ({"Spectrum": [[1e-2, -1e9]]}, None, "no usable range"),
        ({"TraceInfo": np.array([[b"0"], [b"a"]])}, "raw", "does not name the 2 peaks"),
        ({}, "corrected", "it has no TRACEdata/TraceCorrected"),
        ({}, "ions", "one of spectra, raw"),
    ],
)
def test_a_fault_is_named(tmp_path, parts, table, message):
    with pytest.raises(InputError, match=rf"run\.h5: .*{message}"):
        read_path(write(tmp_path, **parts), table=table)


def test_a_small_file_that_claims_vast_spectra_is_refused(tmp_path):
    with h5py.File(path := write(tmp_path, Intensities=None), "a") as file:
        file.create_dataset("SPECdata/Intensities", (5, 2**40), "f4", chunks=(1, 1024))
    with pytest.raises(InputError, match="over the limit"):
        read_path(path)

import re
import struct
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from breathd.drivers.formats.advion.packing import unpack
from breathd.records import InputError

from support import spectrometers as made
from support.needs import real_data
from support.reading import read_content, read_path

SPECTRA = made.spectra(5)
FILES = made.advion(SPECTRA)
GROUPS = st.lists(
    st.integers(1, 300)
    | st.tuples(st.integers(2000, 2**40), st.lists(st.integers(-128, 127), max_size=15), st.integers(1, 5)),
    min_size=1,
    max_size=30,
)


def test_a_real_run_has_137_scans_whose_sums_are_its_stored_totals(tmp_path):
    files = made.unzipped(path := real_data("ms/advion-cms.datx"))
    totals = [float(total) for total in re.findall(rb"<tic>(.*?)<", files["scans"])]
    run = read_path(path)
    assert (run.format, run.kind, run.warnings, len(run.t_s), run.t_s[:2]) == (
        "advion-datx",
        "ms",
        [],
        137,
        [0.02, 0.517],
    )
    assert run.labels == [str(mz) for mz in range(100, 701)]
    assert_allclose(run.values.sum(axis=1), totals, rtol=1e-6)
    first = unpack(files["spectra"][:10746], 11999)
    assert (np.count_nonzero(first), first.argmax()) == (1772, 3581)
    loose = read_path(made.write_loose(tmp_path / "run", files))
    assert (loose.format, loose.warnings) == ("advion-folder", [])
    assert_array_equal(loose.values, run.values)


@given(GROUPS)
def test_any_groups_unpack_to_their_samples(groups):
    samples = made.expanded(groups)
    assert unpack(made.packed(groups), len(samples)).tolist() == samples


@pytest.mark.parametrize("as_float", [False, True])
def test_a_bin_sums_from_half_a_unit_below_to_just_under_half_above(tmp_path, as_float):
    run = read_content(tmp_path, made.datx(made.advion(SPECTRA, as_float=as_float)))
    assert (run.labels, run.t_s, run.warnings) == (["58", "59", "60", "61"], [0, 0.5, 1, 1.5, 2], [])
    assert_array_equal(run.values, made.unit_sums(SPECTRA))


def test_listed_masses_have_windows_and_selected_ions_may_come_in_any_order(tmp_path):
    content = made.datx(made.advion(np.array([[1, 20, 300, 4000]]), axis=[69.1, 59.0, 59.3, 35.0]))
    assert read_content(tmp_path, content).values.tolist() == [[4000, 320, 1]]
    run = read_content(tmp_path, content, masses=(59.3, 59))
    assert (run.labels, run.values.tolist()) == (["59.3", "59"], [[300, 320]])
    with pytest.raises(InputError, match=r"trace\.dat: --masses lists 45"):
        read_content(tmp_path, content, masses=(45,))


def test_loose_files_are_found_by_their_folder_its_parent_or_their_list(tmp_path):
    folder = made.write_loose(tmp_path / "run", FILES)
    for path in (folder, tmp_path, folder / "run.scans"):
        assert_array_equal(read_path(path).values, made.unit_sums(SPECTRA))
    (folder / "other.scans").write_bytes(FILES["scans"])
    with pytest.raises(InputError, match="holds 2 Advion runs"):
        read_path(folder)


def test_an_unfinished_folder_is_read_as_far_as_it_is_whole(tmp_path):
    run = read_path(made.write_loose(tmp_path / "run", FILES | {"spectra": FILES["spectra"][:-1]}))
    assert len(run.t_s) == 4 and "unfinished or cut short" in run.warnings[0]


def test_a_wrong_total_is_a_warning(tmp_path):
    run = read_content(tmp_path, made.datx(FILES | {"scans": FILES["scans"].replace(b"<tic>", b"<tic>1", 1)}))
    assert "do not add up" in run.warnings[0]


def listing(old, new):
    return made.datx(FILES | {"scans": re.sub(old, new, FILES["scans"], count=1)})


FAULTS = {
    "cut": (made.datx(FILES)[:-30], "truncated or damaged"),
    "no masses": (made.datx({"scans": FILES["scans"], "spectra": b""}), r"no \.masses file"),
    "short spectra": (made.datx(FILES | {"spectra": FILES["spectra"][:-1]}), r"scan 5: the \.spectra file ends"),
    "bzip2": (made.datx(FILES, method=zipfile.ZIP_BZIP2), "unpack it"),
    "vast spectra": (listing(rb"Scan>\d+", b"Scan>99999999999"), "samplesPerScan"),
    "vast scan": (listing(rb"<size>\d+", b"<size>99999999999"), "scan 1: its entry"),
    "far scan": (listing(rb"<index>0", b"<index>99999999999"), r"scan 1: the \.spectra file ends"),
    "time going back": (listing(rb"<time>1\.0", b"<time>0.2"), "scan 3: its entry"),
    "a lost tag": (listing(rb"</scan>", b""), "scan 1: its entry"),
    "vast counts": (made.datx(FILES | {"spectra": b"\1\1" + b"\xff" * 5000}), "scan 1: its header"),
}


@pytest.mark.parametrize(("content", "message"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"trace\.dat.*{message}"):
        read_content(tmp_path, content)


def test_a_run_of_zeros_longer_than_the_scan_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="holds 1,099,511,627,776 samples"):
        unpack(made.packed([2**40]), 80)
    with pytest.raises(InputError, match="ends before"):
        unpack(struct.pack("<BBIII", 1, 1, 0, 1, 2**32 - 1), 80)


@pytest.mark.parametrize("ending", FILES)
def test_a_member_that_inflates_vastly_is_never_held_whole(tmp_path, ending):
    content = made.datx(FILES | {ending: FILES[ending] + b" " * 2**25})
    tracemalloc.start()
    try:
        with suppress(InputError):
            read_content(tmp_path, content)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@given(data=st.data(), part=st.sampled_from([*FILES, "archive"]))
def test_any_damage_gives_scans_or_a_clear_error(tmp_path, data, part):
    if part == "archive":
        content = made.damaged(data, made.datx(FILES))
    else:
        content = made.datx(FILES | {part: made.damaged(data, FILES[part])})
    try:
        run = read_content(tmp_path, content)
    except InputError as error:
        assert "trace.dat" in str(error)
    else:
        assert (np.diff(run.t_s) > 0).all() and not np.isinf(run.values).any()

"""The six continuous selections: worked examples, and their agreement with the whole-record forms."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from breathd.processing.selection import CONTINUOUS, check
from breathd.processing.selection.curves import loess
from breathd.records import Channel, Description, InputError, Scans

from support import rosenthal
from support.tubes import describe

ACETONE = describe("59")
TWO = describe("37", "59")
BREATHS = [0, 5, 10, 7, 0, 7, 13, 20, 15, 12, 4, 9, 16, 10]


def select(method, values, description=ACETONE, cycle=(-1, np.inf), scan_s=1):
    values = np.reshape(values, (len(values), len(description.channels)))
    window = Scans(scan_s * np.arange(len(values)), values)
    return CONTINUOUS[method](description, window, cycle[0], cycle[0], cycle[1]).tolist()


def test_range60_cuts_each_stretch_between_peaks_at_60_percent_of_its_range():
    # The cuts are 6, 12, 13.6, and 11.2 after the last peak, where the trough before it stands in.
    assert select("range60", BREATHS) == [2, 6, 7, 8, 12]


def test_downward_slope_cuts_each_fall_at_60_percent_of_its_range():
    # The cuts are 6, 13.6 and 11.2.
    assert select("downward-slope", BREATHS) == [2, 3, 7, 8, 12]


def test_peaks_takes_one_scan_a_breath_however_the_plateau_ripples():
    assert select("peaks", [0, 9, 8, 10, 9, 0, 1, 0, 10, 9, 11, 2]) == [3, 10]


def test_a_peak_that_has_not_fallen_yet_is_taken():
    assert select("peaks", [0, 10, 0, 5, 9]) == [1, 4]


def test_local_regression_adds_the_deviation_of_the_line_and_not_of_the_scans():
    # The line is the ramp, whose deviation is 5.8; that of the scans around it is under 2.
    values = np.linspace(0, 20, 101)
    values[[30, 50, 70]] += [8, 5, 8]
    assert select("local-regression", values) == [30, 70]


def test_local_regression_does_not_lose_a_first_long_breath():
    assert select("local-regression", [1] * 8 + [7, 8, 9, 9, 10, 10, 10, 10] + [2]) == list(range(8, 16))


def test_the_regression_line_is_that_of_a_fit_at_every_scan():
    rng = np.random.default_rng(0)
    t_s = 86_400 + np.cumsum(rng.uniform(0.2, 0.4, 200))
    total = 1e7 + np.sin(t_s / 9) + rng.normal(0, 0.5, 200)
    assert loess(t_s, total) == pytest.approx(rosenthal.loess(t_s, total), abs=0.01)


@pytest.mark.parametrize(
    ("breath", "expected"),
    [
        ([100, 110, 102], [4, 5, 6]),
        ([80, 100, 101, 102, 90], [5, 6, 7]),
        ([100, 102.4], [4, 5]),
        ([100, 102.6], []),
        ([100], []),
    ],
)
def test_mean59_takes_scans_over_the_mean_whose_first_and_last_are_level(breath, expected):
    assert select("mean59", [1] * 4 + breath + [1] * 4) == expected


def test_only_mean59_follows_acetone_when_the_total_falls_on_exhalation():
    values = [[100, 1], [50, 9], [50, 9], [100, 1], [50, 9], [50, 9], [100, 1]]
    assert select("mean59", values, TWO) == [1, 2, 4, 5]
    assert select("range60", values, TWO, cycle=(0, 5)) == [3]


def test_a_cycle_leaves_out_its_start_and_includes_its_end():
    assert select("all", BREATHS, cycle=(3, 8)) == [4, 5, 6, 7, 8]


def test_an_empty_cell_is_not_a_trough_and_an_empty_scan_is_never_selected():
    values = np.column_stack([[1000.0] * len(BREATHS), BREATHS])
    values[8, 0] = values[4] = np.nan
    assert select("range60", values[5:], TWO) == [2, 3, 7]
    assert select("all", values, TWO, cycle=(2, 5)) == [3, 5]


@pytest.mark.parametrize("method", [method for method in CONTINUOUS if method != "all"])
@pytest.mark.parametrize("level", [0, 0.1, 1e7 / 3, np.nan])
def test_a_flat_signal_selects_nothing(method, level):
    assert select(method, [level] * 30) == select(method, [level] * 60) == []


@pytest.mark.parametrize("method", CONTINUOUS)
@given(
    values=arrays(float, st.tuples(st.integers(0, 40), st.just(2)), elements=st.floats(-9, 1e9) | st.just(np.nan)),
    ends=st.lists(st.integers(-1, 120), max_size=5),
)
def test_the_cycles_of_any_window_share_out_its_selection(method, values, ends):
    cycles = pairwise([-1, *sorted(ends), 120])
    in_turn = [row for cycle in cycles for row in select(method, values, TWO, cycle, scan_s=3)]
    assert in_turn == select(method, values, TWO, scan_s=3)


@pytest.mark.parametrize("method", CONTINUOUS)
@given(seed=st.integers(0, 2**32))
def test_a_finished_record_is_selected_as_by_the_whole_record_form(method, seed):
    rng = np.random.default_rng(seed)
    t_s = np.arange(33.0)
    values = 5 + np.sin(t_s * rng.uniform(0.6, 1.5)).clip(-0.7, 0.7) + rng.normal(0, 0.1, len(t_s))
    values[[0, -1]] = 3  # so that the first and the last slope are complete
    assert set(select(method, values, scan_s=1.8)) == rosenthal.whole_record(method, t_s, values, values)


@pytest.mark.parametrize("channel", [Channel("59.049", 59.049), Channel("Acetone"), Channel("c1", name="acetone ppb")])
def test_mean59_finds_acetone_by_mass_or_by_name(channel):
    description = Description(kind="ms", channels=(Channel("69", 69), channel))
    check("mean59", description)
    assert select("mean59", [[9, 1], [1, 9], [1, 9], [9, 1]], description) == [1, 2]


def test_a_method_that_cannot_work_is_refused():
    with pytest.raises(InputError, match="m/z 59"):
        check("mean59", describe("60", "69"))
    with pytest.raises(InputError, match="no continuous selection 'best'"):
        check("best", ACETONE)

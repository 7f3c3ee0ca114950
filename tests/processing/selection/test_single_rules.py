"""Worked examples of the five single-breath methods."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.processing.selection import SINGLE_BREATH
from breathd.records import Scans

from support import rosenthal
from support.tubes import AIR, LOW, breath_of, describe, recording, samples

HIGH = 50.0


def summed(breath, method="single-stable", **layout):
    result = breath_of(recording(breath, **layout), method, tracer="59")
    return result.breath_sum.get("89"), result.points.get("89")


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("single-first10", (148, 9)),
        ("single-first10-above", (90, 4)),
        ("single-above", (155, 7)),
        ("single-stable", (200, 12)),
        ("single-all", (271, 19)),
    ],
)
def test_each_method_sums_its_own_points(method, expected):
    breath = [12, 20, 30, 0, 25, 12, 15, 11, 12, 11, 20, 12, 20, 8, 8, 7, 8, 8, 25, 7]
    assert summed(breath, method, scans=20) == expected


def test_the_threshold_is_three_sample_deviations_over_the_first_ten_air_scans():
    # 10 + 3 * sqrt(10 / 9) is 13.162; later air scans do not count.
    assert summed([13.16, 13.17], "single-above", air=[*AIR[:10], 500, 500]) == (13.17, 1)


def test_zeros_in_room_air_do_not_enter_the_threshold():
    # 9 and 11 alone give 10 + 3 * sqrt(2), or 14.24.
    assert summed([14.2, 14.3], "single-above", air=[0, 9, 0, 11] + [0] * 8) == (14.3, 1)


@pytest.mark.parametrize("method", ["single-first10-above", "single-above"])
def test_a_bin_absent_from_room_air_has_no_threshold_and_so_no_value(method):
    assert summed([HIGH] * 12, method, air=[0] * 12) == (None, None)


def test_stable_goes_on_through_four_low_points_and_stops_at_five():
    assert summed([HIGH] * 11 + [LOW] * 4 + [HIGH] + [LOW] * 5 + [HIGH]) == (12 * HIGH + 4 * LOW, 16)


def test_stable_does_not_count_a_zero_as_a_low_point():
    assert summed([HIGH] * 11 + [LOW, 0, LOW, 0, LOW, LOW, HIGH]) == (12 * HIGH + 4 * LOW, 16)


def test_stable_is_cut_off_a_minute_after_the_first_breath_scan():
    assert summed([HIGH] * 80) == (61 * HIGH, 61)
    assert summed([HIGH] * 100, scans=100, scan_s=0.7) == (86 * HIGH, 86)


def test_stable_takes_ten_scans_when_five_low_points_lie_within_them():
    assert summed([HIGH] * 5) == (5 * HIGH + 5 * LOW, 10)
    assert summed([HIGH] + [LOW] * 5 + [HIGH] * 20) == (5 * HIGH + 5 * LOW, 10)
    assert summed([HIGH] * 6) == (6 * HIGH, 6)


def test_stable_waits_30_s_for_a_late_compound_and_then_takes_ten_scans():
    assert summed([LOW] * 30 + [HIGH] * 4) == (30 * LOW + 4 * HIGH, 34)
    assert summed([LOW] * 31 + [HIGH] * 4) == (10 * LOW, 10)


def test_stable_takes_ten_scans_when_no_point_is_above_the_threshold():
    assert summed([12.0] * 40) == (120, 10)


def test_stable_takes_its_threshold_from_all_air_until_two_scans_before_the_breath():
    assert summed([HIGH] * 15, air=[*AIR, LOW, 500]) == (15 * HIGH, 15)
    assert summed([HIGH] * 15, air=[*AIR, 500, LOW]) == (10 * HIGH, 10)


@pytest.mark.parametrize("air", [[0] * 12, [0] * 5 + [LOW] + [0] * 6])
def test_stable_takes_the_whole_samples_deviation_as_threshold_when_air_has_under_two_points(air):
    # The deviation is about 37, so 45 is above it and 25 is not.
    assert summed([100] * 12 + [45] * 2 + [25] * 5, air=air) == (1290, 14)


def test_intensity_is_the_mean_of_the_summed_points():
    (sample,) = samples(describe("59", "89"), [recording([20, 0, 40] * 2 + [20, 40] * 3)])
    assert sample.breath.intensity == {"59": 1000, "89": 30}
    assert np.nanmean(sample.exhaled, axis=0).tolist() == [1000, 30]
    assert (sample.breath.scans, sample.breath.selected_start_s, sample.breath.selected_end_s) == (12, 12, 23)
    assert sample.inspired[:, 1].tolist() == AIR[:-1]


def test_room_air_is_drawn_as_many_times_from_the_points_of_its_first_ten_scans():
    breath = breath_of(recording([HIGH] * 25, air=[11, 0] * 5 + [12, 12]))
    assert (breath.points["89"], breath.air_sum["89"]) == (25, 25 * 11)


def test_room_air_that_read_only_zeros_sums_to_zero_and_unmeasured_air_has_no_sum():
    assert breath_of(recording([HIGH] * 12, air=[0] * 12), "single-first10").air_sum["89"] == 0
    assert "89" not in breath_of(recording([HIGH] * 12, air=[np.nan] * 12), "single-first10").air_sum


def test_the_resampling_follows_its_seed_and_draws_with_replacement():
    scans = recording([HIGH] * 10)
    sums = [breath_of(scans, "single-first10", seed=seed).air_sum["89"] for seed in range(200)]
    assert breath_of(scans, "single-first10", seed=7).air_sum["89"] == sums[7]
    assert np.mean(sums) == pytest.approx(100, abs=0.7)
    assert np.std(sums) == pytest.approx(10**0.5, rel=0.15)


@pytest.mark.parametrize("method", SINGLE_BREATH)
@given(seed=st.integers(0, 2**32), scan_s=st.sampled_from([0.3, 0.7, 2.0]), scans=st.integers(8, 130))
def test_any_bin_is_summed_as_in_the_whole_record_form(method, seed, scan_s, scans):
    rng = np.random.default_rng(seed)
    onset, bins = int(rng.integers(6, 28)), 12
    marked = recording([], air=[LOW] * onset, scans=scans, scan_s=scan_s)
    since = np.arange(-onset, scans)[:, None]
    begins, lasts = rng.integers(0, 50, bins) * rng.integers(0, 2, bins), rng.exponential(25, bins)
    values = rng.normal(10, 1, (len(since), bins)) + ((since >= begins) & (since < begins + lasts)) * rng.uniform(0, 9)
    values[values < rng.uniform(6, 14, bins)] = 0
    values[rng.random(values.shape) < 0.03] = np.nan
    labels = [str(100 + column) for column in range(bins)]
    events = [Scans(marked.t_s, np.column_stack([marked.values[:, 0], values]))]

    (sample,) = samples(describe("59", *labels), events, method, tracer="59")

    for label, column in zip(labels, values.T, strict=True):
        expected = rosenthal.single_breath(method, marked.t_s, column.tolist(), onset)
        assert sample.breath.points.get(label, 0) == len(expected)
        assert sample.breath.breath_sum.get(label, 0) == pytest.approx(sum(expected))

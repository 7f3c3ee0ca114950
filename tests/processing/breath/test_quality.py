"""Quality, the selected scans and the background."""

import numpy as np
import pytest

from breathd.processing.breath import BreathSampler
from breathd.records import Gap, Scans

from support.breathing import breaths_of, counted, describe, exhalations, only_samples, samples_of, waveform

T_S = np.arange(0, 80, 0.1)
TRUTH = exhalations(12, 2, 79)  # 2.5 s in every 5
ODD = 8  # the breath from 42 s


def reasons(breaths):
    assert all((breath.quality == "poor") == (breath.reason is not None) for breath in breaths)
    return {breath.index: breath.reason for breath in breaths if breath.reason}


def with_odd_breath(span=TRUTH[ODD], **how):
    return counted(waveform(T_S, TRUTH[:ODD] + TRUTH[ODD + 1 :]) + waveform(T_S, [span], **how))


def across_gap(start_s, end_s):
    values = with_odd_breath()
    sampler, before, after = BreathSampler(describe(values)), start_s > T_S, end_s <= T_S
    results = sampler.feed(Scans(T_S[before], values[before]))
    results += sampler.feed(Gap(start_s=start_s, end_s=end_s, reason="test"))
    return only_samples(results + sampler.feed(Scans(T_S[after], values[after])) + sampler.finish())


@pytest.mark.parametrize(
    ("how", "reason"),
    [({"span": (42, 42.7)}, "too_short"), ({"depths": 0.38}, "shallow"), ({"shape": "ramp"}, "no_plateau")],
)
def test_an_odd_breath_is_poor_for_its_reason(how, reason):
    assert reasons(breaths_of(T_S, with_odd_breath(**how))) == {ODD: reason}


def test_a_breath_that_reaches_full_scale_is_saturated():
    values = with_odd_breath(depths=1.5)
    limit = 0.85 * values[:, 0].max()
    values = np.minimum(
        np.column_stack([values[:, :3], np.full(len(T_S), 1e9)]), limit
    )  # a reagent ion is always there
    assert reasons(breaths_of(T_S, values, full_scale=limit)) == {ODD: "saturated"}
    assert reasons(breaths_of(T_S, values, describe(values, full_scale=limit))) == {ODD: "saturated"}


def test_a_clipped_tracer_is_saturated_though_no_full_scale_is_known():
    values = with_odd_breath(depths=1.5)[:, :3]
    assert reasons(breaths_of(T_S, np.minimum(values, 0.8 * values.max(0)))) == {ODD: "saturated"}


@pytest.mark.parametrize(
    ("gap", "count", "expected"),
    [
        ((43.2, 43.6), 15, {ODD: "gap"}),
        ((43.2, 46), 15, {ODD: "gap"}),
        ((41, 43), 15, {ODD: "gap"}),
        ((43.2, 53), 14, {ODD: "gap", ODD + 1: "gap"}),
        ((45.5, 46.2), 15, {}),
    ],
)
def test_a_breath_that_a_gap_cuts_is_reported_once_as_poor(gap, count, expected):
    breaths = [sample.breath for sample in across_gap(*gap)]
    assert (len(breaths), reasons(breaths)) == (count, expected)
    assert all(breath.end_s <= gap[0] or breath.start_s >= gap[1] for breath in breaths)


def test_no_rate_or_background_is_carried_across_a_gap():
    after = across_gap(41, 43)[ODD]
    assert after.breath.rate_per_min is None
    assert after.inspired.shape == (0, after.exhaled.shape[1])


@pytest.mark.parametrize(("seen_s", "expected"), [(2.1, ["gap"]), (0.6, [])])
def test_a_breath_cut_by_the_recordings_start_or_end_is_poor_if_mostly_seen(seen_s, expected):
    values = with_odd_breath()
    first, stop = round((4.5 - seen_s) / 0.1), round((42 + seen_s) / 0.1)
    breaths = breaths_of(T_S[: stop - first], values[first:stop])
    assert [breath.reason for breath in breaths] == [*expected, *[None] * 7, *expected]


def test_the_selected_scans_are_the_plateau_and_the_intensity_is_their_mean():
    values = counted(waveform(T_S, TRUTH, lag_s=0.2))
    values[:, -1], values[::2, -2] = np.nan, np.nan
    for sample, (start_s, end_s) in zip(samples_of(T_S, values), TRUTH, strict=True):
        breath = sample.breath
        assert start_s + 0.4 < breath.selected_start_s < breath.selected_end_s < end_s + 0.05
        rows = (breath.selected_start_s <= T_S) & (breath.selected_end_s >= T_S)
        np.testing.assert_array_equal(sample.exhaled, values[rows])
        assert breath.scans == rows.sum()
        assert list(breath.intensity.values()) == pytest.approx(np.nanmean(values[rows, :-1], axis=0))


def test_the_peak_is_selected_when_scans_are_too_slow_for_a_plateau():
    t_s = np.arange(80.0)
    values = counted(waveform(t_s, exhalations(15, 1.5, 78), "ramp", lag_s=0), noise=0)
    breaths = breaths_of(t_s, values)
    assert [breath.selected_start_s for breath in breaths] == list(range(3, 76, 4))
    assert {(breath.scans, breath.quality) for breath in breaths} == {(1, "good")}


@pytest.mark.parametrize(("lag_s", "settles"), [(0.1, True), (1.2, False)])
def test_a_slow_inlet_is_not_washed_out(lag_s, settles):
    samples = samples_of(T_S, counted(waveform(T_S, TRUTH, lag_s=lag_s)))
    assert {sample.washed_out for sample in samples[1:]} == {settles}


def test_the_background_after_a_long_pause_is_recent():
    t_s = np.arange(0, 120, 0.1)
    values = np.column_stack([counted(waveform(t_s, [(5, 8), (100, 103)]), idle=0), t_s])
    when_s = samples_of(t_s, values)[1].inspired[:, -1]
    assert 94 < when_s.min() < when_s.max() < 100


def test_every_breath_that_clips_is_saturated_also_in_whole_counts():
    values = np.minimum(counted(waveform(T_S, TRUTH), rises=[30], idle=2, noise=0), [2000, np.inf, np.inf])
    assert [breath.reason for breath in breaths_of(T_S, values)] == ["saturated"] * len(TRUTH)


def test_two_breaths_joined_by_a_hole_in_the_tracer_are_not_a_good_one():
    values = with_odd_breath()
    values[(T_S > 43) & (T_S < 48), 0] = np.nan
    assert reasons(breaths_of(T_S, values, tracer="c0")) == {ODD: "gap"}


def test_the_noise_on_a_flat_plateau_does_not_bias_its_value():
    t_s = np.arange(0, 300, 0.25)
    values = (100 + 900 * (t_s % 4 >= 2))[:, None] * np.random.default_rng(0).normal(1, 0.05, (len(t_s), 2))
    breaths = breaths_of(t_s, values, tracer="c0")
    assert np.mean([breath.intensity["c0"] for breath in breaths]) == pytest.approx(1000, rel=0.007)
    assert np.mean([breath.scans for breath in breaths]) > 7

"""The single-breath sampler on a stream: finding the breath, when it reports, and what it holds."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from breathd.drivers.simulators import SCENARIOS, CmsSimulator
from breathd.processing.sample import BreathSample
from breathd.processing.selection import SINGLE_BREATH, SingleBreathSampler, SingleBreathSettings, SingleBreathState
from breathd.records import Gap, InputError, Scans, Trace, decode_state, encode_state

from support.tubes import AIR, LOW, breath_of, describe, recording, samples

TWO = describe("59", "89")


def simulate(scenario, seconds, **changes):
    simulator = CmsSimulator(chosen := replace(SCENARIOS[scenario], **changes))
    return simulator, simulator.read(round(seconds / chosen.scan_s))


def plain(results):
    return [
        (r.breath, r.exhaled.tobytes(), r.inspired.tobytes()) if isinstance(r, BreathSample) else r for r in results
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"spikes_per_min": 8},
        {"drift": 0.5, "drift_period_s": 120},
        {"breath_to_room": 0.15, "reagent_loss": 0.7},
        {"room_acetone": True},
        {"noise": 0.2},
        {"washout_s": 5},
        {"scan_s": 0.05},
    ],
    ids=str,
)
def test_the_breath_is_found_as_it_reaches_the_instrument(changes, seed):
    simulator, scans = simulate("single-breath", 40, seed=seed, **changes)
    (sample,) = samples(simulator.description, [scans])
    (truth,) = simulator.take_exhalations()
    assert 0 < sample.breath.start_s - truth.start_s < 1.2  # the dead space, and one scan
    assert sample.breath.tracer in simulator.exhaled
    assert sample.breath.quality == "good"
    assert sample.breath.breath_sum["69"] > 3 * sample.breath.air_sum["69"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("changes", [{"scan_s": 0.7}, {"scan_s": 0.7, "noise": 0.2}], ids=str)
def test_room_air_with_drift_spikes_and_zeros_gives_no_breath(changes, seed):
    simulator, scans = simulate("room-air", 600, seed=seed, **changes)
    assert samples(simulator.description, [scans]) == []


def test_counts_of_a_few_ions_give_no_breath():
    rng = np.random.default_rng(0)
    scans = Scans(np.arange(500.0), rng.poisson(np.geomspace(0.01, 10, 200), (500, 200)))
    assert samples(describe(*map(str, range(30, 230))), [scans]) == []


def test_a_breath_lost_in_the_reagent_ions_noise_is_found():
    scans = recording([])
    scans.values[:, 1] = np.random.default_rng(0).normal(1e7, 1e5, len(scans))
    assert breath_of(scans).start_s == len(AIR)


@pytest.mark.parametrize(("row", "value"), [(-2, 5000), (2, 0), (1, np.nan)])
def test_a_spike_before_the_breath_or_a_dropout_in_it_does_not_move_its_start(row, value):
    scans = recording([])
    scans.values[len(AIR) + row, 0] = value
    breath = breath_of(scans)
    assert (breath.start_s, breath.end_s) == (12, 19)


def test_a_named_tracer_is_the_only_channel_watched():
    assert samples(TWO, [recording([])], tracer="89") == []
    assert breath_of(recording([LOW] * 3 + [90.0] * 9), tracer="89").start_s == 15


@pytest.mark.parametrize(
    ("method", "breath", "air", "scans_needed"),
    [
        ("single-first10", [50.0] * 20, AIR, 10),
        ("single-first10-above", [50.0] * 20, AIR, 10),
        ("single-stable", [50.0] * 20, AIR, 25),
        ("single-stable", [], AIR, 31),
        ("single-stable", [50.0] * 80, AIR, 61),
        ("single-stable", [50.0] * 20, [0] * 12, 61),
    ],
)
def test_the_breath_is_reported_on_the_scan_that_makes_it_final(method, breath, air, scans_needed):
    scans, sampler = recording(breath, air), SingleBreathSampler(TWO, method=method)
    reports = [
        row + 1 - len(air)
        for row in range(len(scans))
        for result in sampler.feed(scans[row : row + 1])
        if isinstance(result, BreathSample)
    ]
    assert reports == [scans_needed]
    assert sampler.finish() == []


@pytest.mark.parametrize("method", SINGLE_BREATH)
@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 150), max_size=8))
def test_neither_blocks_nor_a_saved_state_change_a_result(method, cuts):
    simulator, scans = simulate("single-breath", 105, spikes_per_min=4)
    scans.values[np.random.default_rng(0).random(scans.values.shape) < 0.02] = np.nan
    scans.values[[3, 33]] = scans.values[:, 5] = np.nan
    whole = SingleBreathSampler(simulator.description, method=method)
    expected = whole.feed(scans) + whole.finish()

    sampler, results = SingleBreathSampler(simulator.description, method=method), []
    for first, stop in pairwise([0, *sorted(cuts), len(scans)]):
        results += sampler.feed(scans[first:stop])
        state = decode_state(encode_state(sampler.state), SingleBreathState)
        sampler = SingleBreathSampler(simulator.description, method=method, state=state)

    assert plain(results + sampler.finish()) == plain(expected)
    (breath,) = [result.breath for result in expected if isinstance(result, BreathSample)]
    json.dumps(breath.as_dict(), allow_nan=False)


@pytest.mark.parametrize("method", SINGLE_BREATH)
def test_memory_is_bounded_while_the_tube_stays_on_and_the_sums_stay_exact(method):
    scans, sampler = recording([50.0] * 6000, scans=6000), SingleBreathSampler(TWO, method=method)
    sizes, results = [], []
    for first in range(0, len(scans), 100):
        results += sampler.feed(scans[first : first + 100])
        sizes.append(len(encode_state(sampler.state)))
    assert max(sizes[12:]) < 1.2 * max(sizes[:12])
    (sample,) = [result for result in results + sampler.finish() if isinstance(result, BreathSample)]
    points = {"single-above": 6000, "single-all": 6000, "single-stable": 61}.get(method, 10)
    assert sample.breath.breath_sum["89"] == 50 * points


def test_a_long_wait_holds_only_the_last_minute_of_air():
    (sample,) = samples(TWO, [recording([50.0] * 10, air=[3.0] * 500 + [4.0] * 100)], "single-first10")
    assert len(sample.inspired) <= 60
    assert sample.breath.air_sum["89"] == 40


def test_a_gap_in_the_breath_ends_it_as_poor():
    scans = recording([50.0] * 30)
    (sample,) = samples(TWO, [scans[:27], Gap(start_s=26, end_s=30, reason="lost"), scans[30:]])
    assert (sample.breath.quality, sample.breath.reason, sample.breath.points["89"]) == ("poor", "gap", 15)


def test_air_from_before_a_gap_is_forgotten():
    scans = recording([50.0] * 10, air=[3.0] * 12 + [4.0] * 12)
    (sample,) = samples(TWO, [scans[:10], Gap(start_s=9, end_s=12, reason="lost"), scans[12:]], "single-first10")
    assert (sample.breath.quality, sample.breath.air_sum["89"]) == ("good", 40)


def test_a_recording_that_ends_within_ten_scans_is_too_short():
    assert breath_of(recording([], scans=9)).reason == "too_short"
    assert breath_of(recording([], scans=10)).quality == "good"


def test_a_breath_with_nothing_selected_is_shallow():
    scans = recording([])
    scans.values[:10, 0] = 0
    scans.values[: len(AIR), 1] = 0
    breath = breath_of(scans, "single-above", tracer="59")
    assert (breath.reason, breath.scans, breath.intensity) == ("shallow", 0, {})


def test_saturation_by_the_breath_is_poor_but_by_a_reagent_ion_is_not():
    (clipped,) = samples(describe("59", "89", full_scale=1000.0), [recording([])])
    (reagent,) = samples(describe("59", "89", full_scale=2000.0), [recording([2000.0] * 80, air=[2000.0] * 12)])
    assert (clipped.breath.reason, reagent.breath.reason) == ("saturated", None)


def test_the_trace_follows_the_tracer_at_25_points_a_second():
    t_s = np.arange(2000) / 100
    tracer = np.where((t_s >= 5) & (t_s < 12), 500.0, LOW)
    results = SingleBreathSampler(describe("21", "59")).feed(Scans(t_s, np.column_stack([t_s * 0 + 1e6, tracer])))
    trace = {round(result.t_s, 2): result for result in results if isinstance(result, Trace)}
    assert np.diff(list(trace)) == pytest.approx(0.04)
    assert {point.channel for point in trace.values()} == {"59"}
    assert [(trace[t].value, trace[t].phase) for t in (2, 8, 15)] == [(10, "unknown"), (500, "exhale"), (10, "inhale")]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SingleBreathSampler(TWO, method="peaks"), "no single-breath method 'peaks'"),
        (lambda: SingleBreathSampler(TWO, SingleBreathSettings(tracer="77")), "no channel '77'"),
        (lambda: SingleBreathSettings(first_scans=0), "first_scans must be"),
        (lambda: SingleBreathSettings(rise_sd=float("nan")), "rise_sd must be"),
        (lambda: SingleBreathSettings(cutoff_s=float("inf")), "cutoff_s must be"),
        (lambda: SingleBreathSettings(late_s=90), "late_s"),
    ],
)
def test_bad_settings_are_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()

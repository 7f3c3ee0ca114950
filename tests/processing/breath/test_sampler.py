"""The sampler as a processor: blocks, state, the trace, methods and settings."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from breathd.drivers.simulators import CmsSimulator
from breathd.processing import selection
from breathd.processing.breath import BreathSampler, BreathSettings, SamplerState
from breathd.records import Gap, InputError, Scans, Trace, decode_state, encode_state

from support.breathing import breaths_of, counted, describe, exhalations, only_samples, waveform


def plain(results):
    return [
        r.as_dict()
        if isinstance(r, Trace)
        else [r.breath.as_dict(), r.exhaled.tobytes(), r.inspired.tobytes(), r.washed_out]
        for r in results
    ]


def eventful(seed):
    """Room air, breathing, an apnoea, a dying tracer, spikes and holes."""
    random, t_s = np.random.default_rng(seed), np.arange(0, 200, 0.25)
    values = counted(waveform(t_s, exhalations(20, 15, 70, spread=0.2) + exhalations(9, 110, 200)), idle=8, seed=seed)
    values[t_s > 150, 0] = 0
    values[random.random(len(t_s)) < 0.02] *= 4
    values[random.random(values.shape) < 0.02] = np.nan
    values[random.random(len(t_s)) < 0.01] = np.nan
    return Scans(t_s, values)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(0, 99),
    st.lists(st.integers(0, 800), max_size=12) | st.just(list(range(800))),
    st.integers(1, 799),
    st.sampled_from(["end-tidal", "range60", "all"]),
    st.sampled_from([None, "total"]),
)
def test_neither_blocks_nor_a_saved_state_change_the_results(seed, cuts, gap_row, method, tracer):
    scans = eventful(seed)
    arguments = describe(scans.values), BreathSettings(tracer=tracer), method

    def run(cuts, *, resume):
        sampler, results = BreathSampler(*arguments), []
        for first, stop in pairwise(sorted([0, gap_row, *cuts, len(scans)])):
            results += sampler.feed(scans[first:stop])
            if first < stop == gap_row:
                results += sampler.feed(Gap(start_s=scans.t_s[stop - 1], end_s=scans.t_s[stop], reason="test"))
            if resume:
                sampler = BreathSampler(*arguments, state=decode_state(encode_state(sampler.state), SamplerState))
        return plain(results + sampler.finish())

    assert run(cuts, resume=False) == run(cuts, resume=True) == run([], resume=False)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    arrays(float, st.tuples(st.integers(1, 30), st.integers(1, 4)), elements=st.floats() | st.floats(-5, 50)),
    st.integers(1, 6),
    st.sampled_from([0.001, 0.03, 0.3, 1, 7, 100]),
    st.sampled_from([None, "c0", "total"]),
)
def test_any_numbers_give_finite_and_ordered_results(pattern, hold, scan_s, tracer):
    values = np.tile(np.repeat(pattern, hold, axis=0), (8, 1))
    sampler = BreathSampler(describe(values), BreathSettings(tracer=tracer))
    results = sampler.feed(Scans(np.arange(len(values)) * scan_s, values)) + sampler.finish()
    json.dumps([(r if isinstance(r, Trace) else r.breath).as_dict() for r in results], allow_nan=False)
    breaths = [sample.breath for sample in only_samples(results)]
    assert [breath.index for breath in breaths] == list(range(len(breaths)))
    assert all(0 <= breath.start_s < breath.end_s for breath in breaths)
    assert all(earlier.end_s <= later.start_s for earlier, later in pairwise(breaths))


def test_the_state_stops_growing():
    simulator = CmsSimulator()
    sampler, sizes = BreathSampler(simulator.description), []
    for _ in range(3):
        sampler.feed(simulator.read(700))
        sizes.append(len(encode_state(sampler.state)))
    assert max(sizes) < 1.01 * min(sizes) < 500_000


def test_the_trace_starts_at_once_is_thinned_and_learns_the_phase():
    t_s = np.arange(0, 40, 0.01)
    wave = waveform(t_s, exhalations(15, 2, 40), lag_s=0)
    values = counted(wave, idle=2)
    values[500:520] = np.nan
    sampler = BreathSampler(describe(values))
    assert [(r.t_s, r.phase, r.channel) for r in sampler.feed(Scans(t_s, values)[:1])] == [(0, "unknown", "total")]
    trace = [result for result in sampler.feed(Scans(t_s, values)[1:]) if isinstance(result, Trace)]
    assert 24 * 40 < len(trace) <= 25 * 40
    assert np.diff([point.t_s for point in trace]).min() > 0.0399
    late = [(point, round(point.t_s / 0.01)) for point in trace if point.t_s > 15]
    assert all(point.value == values[row, int(point.channel[1:])] for point, row in late)
    assert np.mean([point.phase == ("exhale" if wave[row] else "inhale") for point, row in late]) > 0.9


def test_a_given_tracer_overrides_the_best_one():
    t_s = np.arange(0, 60, 0.2)
    fast, slow = exhalations(20, 1, 59), exhalations(8, 1, 59)
    values = np.column_stack([counted(waveform(t_s, fast), idle=0), counted(waveform(t_s, slow), [2], idle=0)])
    assert breaths_of(t_s, values)[-1].tracer != "c3"
    assert [breath.tracer for breath in breaths_of(t_s, values, tracer="c3")] == ["c3"] * len(slow)


@pytest.mark.parametrize("method", selection.CONTINUOUS)
def test_another_method_changes_the_scans_and_not_the_breaths(method):
    simulator = CmsSimulator()
    scans = simulator.read(300)
    default, other = (breaths_of(scans.t_s, scans.values, simulator.description, m) for m in ("end-tidal", method))
    assert [(b.start_s, b.end_s) for b in other] == [(b.start_s, b.end_s) for b in default]
    assert [b.intensity for b in other] != [b.intensity for b in default]
    assert {breath.method for breath in other} == {method}


def test_a_breath_of_which_a_method_selects_nothing_is_poor_and_empty(monkeypatch):
    monkeypatch.setitem(selection.CONTINUOUS, "all", lambda *_: np.arange(0))
    scans = eventful(0)[:280]
    breaths = breaths_of(scans.t_s, scans.values, method="all")
    assert {(b.scans, len(b.intensity), b.quality, b.reason) for b in breaths} == {(0, 0, "poor", "no_plateau")}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda d: BreathSampler(d, BreathSettings(tracer="ozone")), "tracer.*no channel 'ozone'"),
        (lambda d: BreathSampler(d, method="best"), "no method 'best'"),
        (lambda d: BreathSampler(d, method="mean59"), "59"),
        (lambda d: BreathSampler(d).feed(Scans([0], [[1, 2, 3]])), "2 channels"),
        (lambda _: BreathSettings(max_exhalation_s=float("nan")), "max_exhalation_s"),
        (lambda _: BreathSettings(full_scale=0), "full_scale"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make(describe(np.ones((1, 2))))

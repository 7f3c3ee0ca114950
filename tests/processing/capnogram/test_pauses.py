"""Apnoeas, holes, and the ends of a stream."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathd.drivers.simulators.co2 import CO2_SCENARIOS
from breathd.processing.capnogram import Capnogram, CapnogramState
from breathd.records import Gap, Scans, decode_state, encode_state

from support.capnograms import breaths_of, described, results_of, simulated


def apnoeas_of(events, unit="mmHg", **settings):
    return [result for result in results_of(events, unit, **settings) if result.kind == "apnoea"]


@pytest.mark.parametrize("scenario", ["apnoea", "cardiogenic-apnoea"])
@pytest.mark.parametrize(("unit", "limit_s"), [("mmHg", 20), ("", 10)])
def test_an_apnoea_runs_from_the_last_breath_to_the_next(scenario, unit, limit_s):
    scans, truth = simulated(scenario, 80)
    last, following = next(pair for pair in itertools.pairwise(truth) if pair[1].start_s - pair[0].end_s > 20)
    began, ended = apnoeas_of(scans, unit, apnoea_s=limit_s)
    assert (began.state, ended.state, ended.ended_by, ended.start_s) == ("began", "ended", "breath", began.start_s)
    expected = last.end_s, last.end_s + limit_s, following.start_s
    assert (began.start_s, began.t_s, ended.t_s) == pytest.approx(expected, abs=0.5)
    assert apnoeas_of(scans[: round(100 * began.t_s) + 15], unit, apnoea_s=limit_s)[0] == began  # told at once


def test_an_infants_heart_does_not_hide_an_apnoea():
    scans, _ = simulated("infant", 70, apnoea_s=30, heart_per_min=140, resting_oscillation_mmhg=8)
    assert [apnoea.ended_by for apnoea in apnoeas_of(scans)] == [None, "breath"]


def test_an_exhalation_that_begins_within_the_limit_is_in_time():
    scans, _ = simulated("apnoea", 80, apnoea_s=17.5)
    assert 19 < max(breath.inspiration_s or 0 for breath in breaths_of(scans)) < 20
    assert apnoeas_of(scans) == []


@pytest.mark.parametrize("level", [0.3, 38])
def test_no_breath_from_the_very_start_on_any_clock(level):
    scans, _ = simulated("room-air", 30, inspired_mmhg=level)
    began, ended = apnoeas_of(Scans(scans.t_s - 100, scans.values))
    assert (began.start_s, began.t_s, ended.t_s, ended.ended_by) == (-100, -80, pytest.approx(-70.01), "end")


def test_a_level_that_sticks_high_is_an_apnoea_until_breathing_returns():
    scans, truth = simulated("rest", 150)
    scans.values[round(100 * truth[5].plateau_s) : round(100 * truth[25].plateau_s)] = 37
    began, ended = apnoeas_of(scans)
    assert (began.t_s, ended.t_s) == pytest.approx((truth[5].start_s + 20, truth[26].start_s), abs=0.5)


@pytest.mark.parametrize("hole", ["gap", "nan"])
def test_no_apnoea_is_counted_across_a_hole(hole):
    scans, _ = simulated("room-air", 62)
    if hole == "nan":
        scans.values[1500:1600] = scans.values[4000:4500] = np.nan
        events = scans
    else:
        gaps = Gap(start_s=14.99, end_s=16, reason="x"), Gap(start_s=39.99, end_s=45, reason="x")
        events = [scans[:1500], gaps[0], scans[1600:4000], gaps[1], scans[4500:]]
    began, ended = apnoeas_of(events)
    assert (began.start_s, began.t_s, ended.t_s, ended.ended_by) == (16, 36, pytest.approx(39.99), "gap")


def test_an_exhalation_that_a_gap_cuts_is_reported_once_as_poor():
    scans, truth = simulated("rest", 40)
    cut = round(100 * truth[4].end_s) - 30
    breaths = breaths_of([scans[:cut], Gap(start_s=cut / 100, end_s=cut / 100 + 0.1, reason="x"), scans[cut + 10 :]])
    assert [breath.reason for breath in breaths[:7]] == [None] * 4 + ["gap", None, None]
    assert breaths[5].start_s > truth[5].start_s
    assert (breaths[5].rate_per_min, breaths[5].inspiration_s) == (None, None)


def test_a_stream_that_begins_on_an_upstroke_has_a_poor_first_breath():
    scans, _ = simulated("rest", 20)
    assert [breath.reason for breath in breaths_of(scans[np.argmax(scans.values > 10) :])[:2]] == ["gap", None]


def test_scattered_missing_values_cost_no_breath():
    scans, _ = simulated("rest", 60)
    expected = [breath.start_s for breath in breaths_of(scans)]
    scans.values[np.random.default_rng(0).random(len(scans)) < 0.1] = np.nan
    assert [breath.start_s for breath in breaths_of(scans)] == pytest.approx(expected, abs=0.03)


@settings(max_examples=25)
@given(
    scenario=st.sampled_from(list(CO2_SCENARIOS)),
    unit=st.sampled_from(["mmHg", ""]),
    scan_s=st.sampled_from([0.02, 0.1, 0.7]),
    seed=st.integers(0, 1000),
)
def test_blocks_and_a_saved_state_change_nothing_and_breaths_are_in_order(scenario, unit, scan_s, seed):
    random = np.random.default_rng(seed)
    clean, _ = simulated(scenario, 90, scan_s=scan_s, seed=seed)
    scans = Scans(clean.t_s - 40 + scan_s * random.uniform(0, 0.9, len(clean)), clean.values.round(seed % 3))
    for value in (np.nan, np.nan, np.inf, 0, 40, 400):
        scans.values[random.integers(len(scans)) :][: round(random.lognormal(-0.5, 1.5) / scan_s)] = value
    whole = Capnogram(described(unit))
    expected = whole.feed(scans) + whole.finish()

    processor, found, first = Capnogram(described(unit)), [], 0
    while first < len(scans):
        found += processor.feed(scans[first : (first := first + random.choice([0, 1, 2, 5, 60]))])
        processor = Capnogram(described(unit), state=decode_state(encode_state(processor.state), CapnogramState))
    assert found + processor.finish() == expected

    times_s = [(b.start_s, b.selected_start_s, b.selected_end_s, b.end_s) for b in expected if b.kind == "breath"]
    assert (np.diff(np.ravel(times_s)) >= 0).all()


@pytest.mark.parametrize("shape", [np.sqrt, np.ones_like, lambda t_s: np.exp(t_s / 20)], ids=["drift", "flat", "soar"])
def test_the_state_is_bounded_though_the_level_never_falls(shape):
    processor, sizes = Capnogram(described("")), []
    for t_s in np.arange(10_000).reshape(-1, 100) / 10:
        processor.feed(Scans(t_s, shape(t_s)[:, None]))
        sizes.append(len(encode_state(processor.state)))
    assert max(sizes[50:]) <= 1.2 * max(sizes[:50])

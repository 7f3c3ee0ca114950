"""The detector on the CMS simulator's cases."""

import numpy as np
import pytest
from msgspec.structs import replace

from breathd.drivers.simulators import SCENARIOS, CmsSimulator

from support.breathing import breaths_of, completed, delays_s, f1, matches, samples_of

TIDAL = [name for name in SCENARIOS if name not in ("room-air", "single-breath", "long-exhalations")]


def simulate(scenario, seed=0, seconds=240):
    settings = replace(SCENARIOS[scenario], seed=seed)
    simulator = CmsSimulator(settings)
    scans = simulator.read(round(seconds / settings.scan_s))
    exhalations = simulator.take_exhalations()
    return simulator, scans, [(e.start_s, e.end_s) for e in exhalations], exhalations


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scenario", [*TIDAL, "long-exhalations", "single-breath"])
def test_breaths_are_found(scenario, seed):
    simulator, scans, truth, _ = simulate(scenario, seed)
    breaths = breaths_of(scans.t_s, scans.values, simulator.description)
    assert f1(completed(breaths, truth), truth) >= 0.98
    assert {breath.tracer for breath in breaths} <= set(simulator.exhaled)


@pytest.mark.parametrize("scenario", ["falling-total", "room-acetone", "weak-breath"])
def test_no_mass_or_name_is_needed_to_find_the_tracer(scenario):
    _, scans, truth, _ = simulate(scenario)
    assert f1(breaths_of(scans.t_s, scans.values), truth) >= 0.98


@pytest.mark.parametrize("seed", range(3))
def test_room_air_with_drift_and_spikes_gives_no_breath(seed):
    simulator, scans, _, _ = simulate("room-air", seed, 600)
    assert breaths_of(scans.t_s, scans.values, simulator.description) == []


@pytest.mark.parametrize("scenario", TIDAL)
def test_breaths_are_reported_within_a_second_or_two_scans(scenario):
    simulator, scans, truth, _ = simulate(scenario, seconds=150)
    delays = delays_s(simulator.description, scans, truth)
    assert np.mean(delays <= max(1, 2 * SCENARIOS[scenario].scan_s)) >= 0.95


@pytest.mark.parametrize("tracer", ["total", "37"])
def test_a_given_tracer_that_falls_on_exhalation_does_not_swap_the_phases(tracer):
    simulator, scans, truth, _ = simulate("falling-total")
    breaths = breaths_of(scans.t_s, scans.values, simulator.description, tracer=tracer)
    assert f1(breaths, truth) >= 0.98
    assert {breath.tracer for breath in breaths} == {tracer}


@pytest.mark.parametrize("scenario", ["rest", "spikes", "slow-breathing"])
def test_end_tidal_values_are_within_a_few_percent_of_alveolar(scenario):
    simulator, scans, truth, exhalations = simulate(scenario)
    errors = [
        breath.intensity[label] / exhalations[index].alveolar[simulator.description.find(label)] - 1
        for index, breath in matches(breaths_of(scans.t_s, scans.values, simulator.description), truth).items()
        for label in simulator.exhaled
    ]
    assert np.abs(errors).mean() < 0.03
    assert np.abs(errors).max() < 0.15


@pytest.mark.parametrize("scenario", ["rest", "spikes", "drift"])
def test_the_inspired_scans_are_room_air_and_bias_no_other_channel(scenario):
    simulator, scans, _, _ = simulate(scenario)
    samples = samples_of(scans.t_s, scans.values, simulator.description)
    exhaled, inspired = (np.mean([getattr(s, part).mean(0) for s in samples], 0) for part in ("exhaled", "inspired"))
    idle = [i for i, label in enumerate(simulator.description.labels) if label not in (*simulator.exhaled, "37", "55")]
    strong = [column for column in idle if inspired[column] > 5000]
    assert np.mean(exhaled[strong] / inspired[strong]) == pytest.approx(1, abs=0.01)
    acetone = simulator.description.find("59")
    room = CmsSimulator(replace(SCENARIOS[scenario], breathing=False, spikes_per_min=0)).read(len(scans))
    assert inspired[acetone] - room.values[:, acetone].mean() < 0.01 * exhaled[acetone]
    assert np.mean([sample.washed_out for sample in samples]) > 0.9

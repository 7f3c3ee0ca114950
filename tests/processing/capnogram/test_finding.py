"""Which pulses are breaths."""

import numpy as np
import pytest
from scipy import signal

from breathd.drivers.simulators.co2 import CO2_SCENARIOS
from breathd.records import Scans

from support.capnograms import VARIANTS, breaths_of, delays_s, f1, labelled, score, simulated, spans_of
from support.needs import real_data
from support.sketches import KINDS, sketch

SCALES = {"mmHg": 1, "kPa": 0.1333, "ppm": 1316, "fraction": 1 / 760}


def ended(truth, scans):
    """Those whose downstroke was seen too."""
    return spans_of([each for each in truth if each.end_s < scans.t_s[-1] - 0.5])


@pytest.mark.parametrize("scenario", CO2_SCENARIOS)
@pytest.mark.parametrize(("unit", "scale", "scan_s"), [("mmHg", 1, 0.01), ("", 0.1333, 0.1), ("", 1 / 760, 0.05)])
def test_every_simulated_breath_is_found_and_no_other(scenario, unit, scale, scan_s):
    scans, truth = simulated(scenario, 130, scan_s=scan_s)
    spans = ended(truth, scans)
    assert score(breaths_of(Scans(scans.t_s, scale * scans.values), unit), spans).tolist() == [len(spans), 0, 0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rate_hz", [12, 300])
def test_textbook_capnograms_at_any_rate_with_jitter(kind, rate_hz):
    drawn = [sketch(kind, seed, 80, rate_hz) for seed in range(100, 104)]
    least = 0.97 if kind == "changing" else 0.99  # one or two breaths as quick as heartbeats are taken for those
    assert f1(sum(score(breaths_of(scans, ""), spans) for scans, spans in drawn)) >= least


@pytest.fixture(scope="module")
def cases():
    return [labelled(path) for path in sorted(real_data("co2").glob("*[0-9].csv"))]


@pytest.mark.parametrize("variant", VARIANTS)
def test_real_capnograms_against_their_raters_labels(cases, variant):
    assert len(cases) == 6
    changed = [VARIANTS[variant](*case) for case in cases]
    least = 0.997 if variant in ("As they are", "Averaged to 20 Hz") else 0.99
    assert f1(sum(score(breaths_of(scans, unit), spans) for scans, spans, unit in changed)) >= least


@pytest.mark.parametrize("scenario", ["rest", "exercise", "obstructive", "cardiogenic", "curare-cleft", "sudden-fall"])
def test_each_breath_is_reported_soon_after_its_downstroke_the_first_too(scenario):
    scans, truth = simulated(scenario, 80)
    delays = delays_s(scans)
    assert len(delays) >= len(truth) - 1
    assert max(delays) < 0.6


def test_an_infants_first_breaths_wait_only_for_the_third():
    delays = delays_s(simulated("infant", 20)[0])
    assert max(delays[:2]) < 2.6
    assert max(delays[2:]) < 0.3


@pytest.mark.parametrize("lag_s", [0, 0.1])
@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("unit", "sensor"),
    [
        ("mmHg", lambda noise: 0.5 * noise),
        ("mmHg", lambda noise: np.maximum(0.3 * noise, 0)),
        ("mmHg", lambda noise: np.round(np.maximum(0.3 + 0.3 * noise, 0))),
        ("mmHg", lambda noise: 38 + noise),
        ("kPa", lambda noise: np.round(np.maximum(0.04 + 0.04 * noise, 0), 1)),
        ("ppm", lambda noise: np.round(420 + 10 * noise + np.linspace(0, 400, len(noise)), -1)),
    ],
    ids=["zeroed", "clipped", "whole-numbers", "stuck", "tenths", "stuffy-room"],
)
def test_a_sensors_noise_is_no_breath(unit, sensor, stated, lag_s):
    noise = np.random.default_rng(7).standard_normal(2400)
    noise = signal.lfilter([1], [1, -np.exp(-0.05 / lag_s)], noise) if lag_s else noise
    scans = Scans(np.arange(2400) / 20, sensor(noise / noise.std())[:, None])
    assert breaths_of(scans, unit if stated else "") == []


@pytest.mark.parametrize("scale", SCALES.values(), ids=SCALES)
def test_an_unknown_unit_finds_the_same_breaths(scale):
    scans, _ = simulated("cardiogenic-apnoea", 100)
    found = breaths_of(Scans(scans.t_s, scale * scans.values), "")
    assert spans_of(found) == pytest.approx(spans_of(breaths_of(scans)))


@pytest.mark.parametrize(
    ("start_s", "seconds", "value"), [(30, 0.01, 500), (30, 0.01, -50), (30, 2, 5000), (0.5, 1, 5000)]
)
def test_an_artefact_costs_at_most_the_breath_that_it_hits(start_s, seconds, value):
    scans, truth = simulated("rest", 90)
    scans.values[round(100 * start_s) : round(100 * (start_s + seconds))] = value
    _, missed, false = score(breaths_of(scans), ended(truth, scans))
    assert max(missed, false) <= (seconds >= 1)


def test_breaths_are_found_again_after_the_baseline_jumps_most_of_the_way_up():
    scans, truth = simulated("rest", 120)
    scans.values[4000:] = 28 + scans.values[4000:] * 0.4
    assert score(breaths_of(scans), ended(truth, scans)[14:])[1:].tolist() == [0, 0]


def test_a_square_wave_is_breathing():
    t_s = np.arange(1000) / 25
    assert len(breaths_of(Scans(t_s, 5.0 * (t_s % 4 >= 1.5)[:, None]), "")) == 10

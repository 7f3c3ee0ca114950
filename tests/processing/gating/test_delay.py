"""Finding and following the delay, on two simulators that share nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from breathd.processing.gating import GatingSettings
from breathd.records import Channel, Description, InputError, Scans

from support.gated_pairs import FAINT, alone, capnobase_pair, cms_pair, gate, score
from support.needs import real_data

SCAN_S = 0.3


def delays_s(samples):
    assert {sample.breath.gating for sample in samples} == {"co2"}
    return np.array([sample.breath.delay_s for sample in samples])


def assert_better_than_alone(pair, samples):
    gated, own = score(pair, samples), score(pair, alone(pair))
    assert own.recovered > 0.2  # or there would be nothing to compare with
    assert gated.recovered == 1 > own.recovered
    assert gated.false == 0
    assert gated.error < own.error
    assert gated.alveolar > own.alveolar


@pytest.mark.parametrize("delay_s", [0, 0.8, 1.9, 3, -2, 5])
def test_any_transport_and_clock_offset_is_found_for_every_breath_from_the_first(delay_s):
    pair = cms_pair(delay_s, 43)
    samples = [sample for sample in gate(pair) if sample.breath.end_s < 39]
    assert len(samples) == 9
    assert np.abs(delays_s(samples) - delay_s).max() < SCAN_S / 3


@pytest.mark.parametrize("delay_s", [0, 1.4, 3])
def test_a_faint_trace_is_selected_better_than_by_the_spectrometer_alone(delay_s):
    pair = cms_pair(delay_s, 90, **FAINT)
    samples = gate(pair)
    assert np.abs(delays_s(samples) - delay_s).max() < SCAN_S
    assert_better_than_alone(pair, samples)


@pytest.mark.parametrize(("case", "delay_s"), [("0103", 0.3), ("0123", 2.6)])
def test_so_is_a_faint_trace_that_is_made_from_a_real_capnogram(case, delay_s):
    pair = capnobase_pair(real_data(f"co2/capnobase-{case}.csv"), delay_s, noise=0.5)
    samples = gate(pair)
    assert np.abs(delays_s(samples) - delay_s).max() < 0.25
    assert_better_than_alone(pair, samples)


def test_channels_that_are_each_too_faint_show_the_delay_together():
    pair = cms_pair(2.2, 90, **FAINT | {"noise": 0.6})
    samples = gate(pair)
    assert alone(pair) == []
    assert score(pair, samples)[:2] == (1, 0)
    assert np.abs(delays_s(samples) - 2.2).max() < SCAN_S


@pytest.mark.parametrize("delay_s", [0.2, 2.9])
def test_quick_breathing_is_not_matched_a_cycle_off(delay_s):
    samples = gate(cms_pair(delay_s, 30, rate_per_min=45, scan_s=0.2))
    assert np.abs(delays_s(samples[:-1]) - delay_s).max() < 0.2


def test_a_slow_inlet_is_not_taken_for_delay_and_its_background_is_not_washed_out():
    samples = gate(cms_pair(1.5, 50, scan_s=0.1, washout_s=0.5))
    assert np.abs(delays_s(samples) - 1.5).max() < 0.1
    assert not any(sample.washed_out for sample in samples[1:])


def test_reagent_ions_that_fall_do_not_turn_the_breath_upside_down():
    pair = cms_pair(1, 60, breath_to_room=0.01, noise=0.4, reagent_loss=0.7)
    assert score(pair, gate(pair)).alveolar > 0.9


@pytest.mark.parametrize("trace", [{}, FAINT], ids=["plain", "faint"])
def test_a_step_is_followed_with_no_breath_lost(trace):
    pair = cms_pair(lambda t_s: np.where(t_s < 47.1, 1.5, 0.5), 90, **trace)
    samples = gate(pair)
    assert score(pair, samples)[:2] == (1, 0)
    assert np.abs(delays_s([s for s in samples if s.breath.end_s < 48]) - 1.5).max() < SCAN_S
    assert np.abs(delays_s([s for s in samples if s.breath.start_s > 52]) - 0.5).max() < SCAN_S


def test_a_drift_is_followed_beyond_the_range_of_the_first_search():
    pair = cms_pair(lambda t_s: 4.9 + 0.003 * t_s, 300, co2_hz=25)
    samples = gate(pair)
    true_s = 4.9 + 0.003 * np.array([sample.breath.end_s for sample in samples])
    assert np.abs(delays_s(samples) - true_s).max() < SCAN_S


NOISES = {
    "white": lambda random, shape: random.normal(size=shape),
    "slow": lambda random, shape: lfilter([1], [1, -0.8], random.normal(size=shape), axis=0),
    "flicker": lambda random, shape: random.normal(size=shape) + random.normal(size=(shape[0], 1)),
}


@pytest.mark.parametrize("noise", NOISES)
def test_noise_gives_no_breath_however_well_the_capnograph_sees_them(noise):
    pair = cms_pair(1, 120, co2_hz=25)
    values = 100 + NOISES[noise](np.random.default_rng(0), (len(pair.scans), 100))
    description = Description(kind="ms", channels=tuple(Channel(str(n)) for n in range(100)))
    assert gate(replace(pair, description=description, scans=Scans(pair.scans.t_s, values))) == []


def test_a_fixed_delay_gates_a_trace_that_is_too_faint_to_show_it():
    pair = cms_pair(1.25, 40, breath_to_room=0.01, noise=1.0, reagent_loss=0)
    samples = gate(pair, delay_s=1.25)
    assert set(delays_s(samples)) == {1.25}
    assert score(pair, samples).recovered == 1
    assert score(pair, samples).alveolar > 0.95


@pytest.mark.parametrize(
    ("name", "value"), [("max_lag_s", -1), ("max_lag_s", np.nan), ("delay_s", 61), ("delay_s", np.nan), ("hold_s", 61)]
)
def test_a_setting_out_of_range_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        GatingSettings(**{name: value})

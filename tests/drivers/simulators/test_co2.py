import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathd.drivers.simulators.co2 import CO2_SCENARIOS, Co2Settings, Co2Simulator
from breathd.records import InputError

from support.capnograms import simulated


@settings(max_examples=20)
@given(scenario=st.sampled_from(list(CO2_SCENARIOS)), counts=st.lists(st.integers(0, 400), min_size=1, max_size=6))
def test_how_it_is_read_changes_nothing(scenario, counts):
    whole, parts = Co2Simulator(CO2_SCENARIOS[scenario]), Co2Simulator(CO2_SCENARIOS[scenario])
    blocks = [(parts.read(count), parts.take_exhalations()) for count in counts]
    np.testing.assert_array_equal(np.concatenate([scans.values for scans, _ in blocks]), whole.read(sum(counts)).values)
    assert [each for _, taken in blocks for each in taken] == whole.take_exhalations()


def test_another_seed_gives_other_breaths():
    assert simulated("rest", 20, seed=1)[1] != simulated("rest", 20, seed=2)[1]


@pytest.mark.parametrize("scenario", ["rest", "exercise", "obstructive", "rebreathing", "sudden-fall"])
def test_the_truth_is_what_an_instant_and_quiet_analyser_shows(scenario):
    scans, truth = simulated(scenario, 90, response_s=0, noise_mmhg=0)
    assert len(truth) == pytest.approx(1.5 * CO2_SCENARIOS[scenario].rate_per_min, rel=0.1)
    for breath in truth:
        first, last = scans.values[scans.t_s.searchsorted([breath.start_s, breath.end_s]) - 1, 0]
        assert (first, last) == pytest.approx((breath.inspired_mmhg, breath.end_tidal_mmhg), abs=0.3)


def test_the_analyser_rises_in_its_stated_time():
    scans, _ = simulated("rest", 3.5, response_s=0.5, upstroke_s=0.01, plateau_rise=0, noise_mmhg=0)
    share = (scans.values[:, 0] - 0.3) / (scans.values.max() - 0.3)
    assert scans.t_s[np.argmax(share > 0.9)] - scans.t_s[np.argmax(share > 0.1)] == pytest.approx(0.5, abs=0.03)


def test_apnoeas_recur():
    _, truth = simulated("apnoea", 200)
    waits_s = np.array([later.start_s - earlier.end_s for earlier, later in itertools.pairwise(truth)])
    assert waits_s[waits_s > 5] == pytest.approx([31.6] * 3, abs=0.5)


def test_nobody_breathes_room_air():
    scans, truth = simulated("room-air", 30)
    assert (truth, scans.values.mean()) == ([], pytest.approx(0.3, abs=0.02))


def test_a_setting_out_of_range_is_refused_by_name():
    with pytest.raises(InputError, match="rate_per_min"):
        Co2Settings(rate_per_min=0)

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.signal import lsim

from breathd.drivers.simulators import SCENARIOS, CmsSettings, CmsSimulator
from breathd.records import InputError


def simulate(scenario, seconds=120, **changes):
    chosen = replace(SCENARIOS[scenario], **changes)
    simulator = CmsSimulator(chosen)
    return simulator, simulator.read(round(seconds / chosen.scan_s)), simulator.take_exhalations()


def breath_over_room(scenario):
    """The spectrum late in the exhalations, and the one late in the pauses."""
    simulator, scans, truth = simulate(scenario)
    ends = np.searchsorted(scans.t_s, [exhalation.end_s for exhalation in truth]) - 1
    starts = np.searchsorted(scans.t_s, [exhalation.start_s for exhalation in truth]) - 1
    return simulator, scans.values[ends].mean(0), scans.values[starts].mean(0)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 60), min_size=1, max_size=8), st.sampled_from(sorted(SCENARIOS)))
def test_scans_and_truth_do_not_depend_on_how_they_are_read(counts, scenario):
    whole, cut = CmsSimulator(SCENARIOS[scenario]), CmsSimulator(SCENARIOS[scenario])
    blocks, truth = [], []
    for count in counts:
        blocks.append(cut.read(count))
        truth += cut.take_exhalations()
    expected = whole.read(sum(counts))
    np.testing.assert_array_equal(np.concatenate([block.t_s for block in blocks]), expected.t_s)
    np.testing.assert_array_equal(np.concatenate([block.values for block in blocks]), expected.values)
    assert [e.end_s for e in truth] == [e.end_s for e in whole.take_exhalations()]


def test_another_seed_gives_other_scans():
    assert not np.array_equal(simulate("rest", 3)[1].values, simulate("rest", 3, seed=1)[1].values)


def test_it_describes_itself_as_a_simulated_cms():
    description = CmsSimulator().description
    assert description.labels == [str(mass) for mass in range(30, 301)]
    assert description.origin == "simulated"


@pytest.mark.parametrize("scenario", ["rest", "weak-breath", "falling-total", "room-acetone"])
def test_the_exhaled_channels_are_those_that_rise(scenario):
    simulator, breath, room = breath_over_room(scenario)
    risen = np.flatnonzero(breath > 2 * room + 500)
    assert [simulator.description.labels[column] for column in risen] == simulator.exhaled


@pytest.mark.parametrize(("scenario", "ratio"), [("rest", 1.95), ("weak-breath", 1.2), ("falling-total", 0.8)])
def test_the_total_changes_as_the_scenario_says(scenario, ratio):
    _, breath, room = breath_over_room(scenario)
    assert breath.sum() / room.sum() == pytest.approx(ratio, rel=0.03)


def test_the_waveform_is_dead_space_and_plateau_through_a_first_order_lag():
    simulator, scans, [truth] = simulate("rest", 6, scan_s=0.005, noise=0, drift=0, breaths=1, breath_to_room=100)
    dead_s = 0.12 * (truth.end_s - truth.start_s)
    corners_s = [truth.start_s + dead_s, truth.start_s + 2 * dead_s, truth.end_s, truth.end_s + 0.05]
    _, expected, _ = lsim(([1], [0.12, 1]), np.interp(scans.t_s, corners_s, [0, 0.94, 1, 0]), scans.t_s)
    isoprene = simulator.description.find("69")
    np.testing.assert_allclose(scans.values[:, isoprene] / truth.alveolar[isoprene], expected, atol=0.005)


def test_weak_channels_read_zero_under_the_detection_limit():
    values = simulate("rest")[1].values
    assert 0.01 < (values == 0).mean() < 0.5
    assert values[values > 0].min() >= 500


def test_room_air_drifts_by_half_and_has_spikes_but_no_exhalation():
    _, scans, truth = simulate("room-air", 300)
    total = scans.values.sum(1)
    assert truth == []
    assert np.median(total[-20:]) / np.median(total[:20]) == pytest.approx(0.5, abs=0.02)
    assert 10 <= (total[1:] > 1.8 * total[:-1]).sum() <= 35


def test_an_apnoea_is_one_pause_of_a_minute():
    truth = simulate("apnoea", 300)[2]
    pauses_s = sorted(after.start_s - before.end_s for before, after in pairwise(truth))
    assert 60 < pauses_s[-1] < 63
    assert pauses_s[-2] < 3


def test_a_single_breath_follows_some_room_air():
    assert [exhalation.start_s for exhalation in simulate("single-breath")[2]] == [20]


@pytest.mark.parametrize("bad", [{"scan_s": 0}, {"rate_per_min": float("nan")}, {"seed": -1}, {"drift": 1}])
def test_a_bad_setting_is_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        CmsSettings(**bad)

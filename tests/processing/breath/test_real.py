"""The detector on other people's recordings. The mass spectrometers' counts are model-labelled."""

from functools import cache

import numpy as np
import pytest

from breathd.drivers.formats import open_trace

from support.breathing import breaths_of, f1, samples_of
from support.needs import real_data

COUNTS = {
    "ptr-tof-ind1-1.h5": (2, 2),
    "ptr-tof-ind1-2.h5": (2, 2),
    "ptr-tof-ind1-3.h5": (2, 2),
    "ptr-tof-control1.h5": (0, 0),
    "ptr-viewer-10hz.txt": (26, 34),
    "ptr-tasting-10hz.tsv": (43, 63),
    "ptr-tasting-50hz.tsv": (88, 99),
    "sift-rest.tsv": (74, 86),
}


@cache
def load(name):
    trace = open_trace(real_data(name))
    blocks = list(trace.blocks())
    t_s = np.concatenate([block.t_s for block in blocks])
    return t_s - t_s[0], np.concatenate([block.values for block in blocks]), trace.description


@cache
def samples(name):
    return samples_of(*load(f"ms/{name}"))


def perturbed(how, t_s, values):
    random = np.random.default_rng(0)
    match how:
        case "unnamed":
            return t_s, values
        case "rescaled":
            return t_s, values * 10 ** random.uniform(-6, 6, values.shape[1])
        case "noisier":
            return t_s, values * random.normal(1, 0.08, values.shape)
        case "holed":
            return t_s, np.where(random.random(values.shape) < 0.05, np.nan, values)
        case "cropped":
            return t_s[3:-1] - t_s[3], values[3:-1]
        case "fewer channels":
            return t_s, values[:, ::2]
        case _:
            step = max(1, round(0.3 / t_s[1]))
            return t_s[::step], values[::step]


@pytest.mark.parametrize("name", COUNTS)
def test_the_count_is_in_its_range(name):
    assert COUNTS[name][0] <= len(samples(name)) <= COUNTS[name][1]


@pytest.mark.parametrize("how", ["unnamed", "rescaled", "noisier", "holed", "cropped", "fewer channels", "slower"])
@pytest.mark.parametrize("name", COUNTS)
def test_the_count_survives_a_change_to_the_recording(name, how):
    t_s, values, _ = load(f"ms/{name}")
    assert COUNTS[name][0] <= len(breaths_of(*perturbed(how, t_s, values))) <= COUNTS[name][1]


def test_no_breath_follows_the_subject_leaving():
    assert samples("sift-rest.tsv")[-1].breath.end_s < 360


def test_an_exercise_test_has_its_rate_and_nothing_before_it():
    breaths = [sample.breath for sample in samples("sift-exercise.tsv")]
    during = [breath for breath in breaths if 100 <= breath.start_s < 600]
    assert breaths[0].start_s > 40
    assert 14 <= len(during) / 500 * 60 <= 19
    assert 14 <= np.median([breath.rate_per_min for breath in during]) <= 19


@pytest.mark.parametrize("name", [name for name, (least, _) in COUNTS.items() if least])
def test_most_real_breaths_are_good(name):
    assert np.mean([sample.breath.quality == "good" for sample in samples(name)]) > 0.75


@pytest.mark.parametrize(
    ("name", "settles"),
    [
        ("ptr-tof-ind1-1.h5", True),
        ("ptr-tasting-50hz.tsv", True),
        ("sift-rest.tsv", False),
        ("sift-exercise.tsv", False),
    ],
)
def test_only_a_signal_that_returns_to_room_air_is_washed_out(name, settles):
    assert np.mean([sample.washed_out == settles for sample in samples(name)]) > 0.85


@pytest.mark.parametrize(
    ("case", "least"), [("0009", 0.99), ("0018", 0.99), ("0029", 0.85), ("0103", 0.99), ("0123", 0.99), ("0148", 0.99)]
)
def test_capnograms_agree_with_capnobases_rater(case, least):
    """Case 0029 has large oscillations between its breaths, and is a known limit."""
    truth = np.loadtxt(real_data(f"co2/capnobase-{case}-exhalations.csv"), delimiter=",", skiprows=1)
    breaths = breaths_of(*load(f"co2/capnobase-{case}.csv"))
    labelled = [breath for breath in breaths if truth[0, 0] <= (breath.start_s + breath.end_s) / 2 <= truth[-1, 1]]
    assert f1(labelled, truth) >= least

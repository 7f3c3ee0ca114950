import numpy as np
import pytest
from scipy.stats import median_abs_deviation, norm, trimboth

from breathd.processing.gcms.retention import Scale
from breathd.processing.study.identity.settings import IdentificationSettings
from breathd.processing.study.identity.tolerance import deviations_of, spread_of, tolerances, track_compounds

from support.standards import ONE, SCALE, THREE, TWO, peak, tube

DEFAULTS = IdentificationSettings()


def test_the_formula_is_scipys_and_outliers_do_not_move_it():
    deviations = np.r_[np.random.default_rng(0).normal(0, 1, 190), np.full(10, 500)]
    expected = 3 * median_abs_deviation(trimboth(deviations, 0.1), scale="normal")
    assert spread_of(deviations, DEFAULTS).tolerance == pytest.approx(expected, rel=1e-4)


def test_trimming_makes_the_papers_three_deviations_2_33():
    normal = norm.ppf(np.linspace(0, 1, 10_001)[1:-1])
    assert spread_of(normal, DEFAULTS).tolerance == pytest.approx(2.33, abs=0.01)
    assert spread_of(normal, IdentificationSettings(central_share=1)).tolerance == pytest.approx(3, abs=0.01)


def test_the_median_itself_is_no_deviation():
    assert deviations_of([5, 1, 2]).tolist() == [-1, 3] and deviations_of([1, 3]).tolist() == [-1, 1]


def test_a_shift_between_sequences_is_in_none_of_the_three_tolerances():
    tubes = []
    for sequence, stretch in (("a", 1), ("b", 1.01)):
        scale = Scale("ladder", SCALE.retention_s * stretch, SCALE.retention_index)
        for n, off_s in enumerate((-1, 0, 1)):
            peaks = [peak(each, (at_s + off_s) * stretch) for each, at_s in ((ONE, 480), (TWO, 520), (THREE, 560))]
            tubes.append(tube(f"{sequence}{n}", *peaks, scale=scale, standard_s=500 * stretch, sequence=sequence))
    found = tolerances(track_compounds(tubes, None), {"ladder": {each: each.scale for each in tubes}}, DEFAULTS)
    assert {each.setting: (each.mad, each.compounds) for each in found} == {
        "index_tolerance": (1, 3),
        "relative_tolerance": (0.002, 3),
        "time_tolerance_s": (pytest.approx(1, abs=0.01), 3),
    }

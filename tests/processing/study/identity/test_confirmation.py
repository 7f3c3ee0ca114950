from dataclasses import replace

import numpy as np
import pytest

from breathd.processing.scoring import ScoringSettings
from breathd.processing.study.identity.confirm import confirm_identities
from breathd.processing.study.identity.entries import Retention
from breathd.processing.study.identity.settings import IdentificationSettings
from breathd.processing.study.identity.traces import no_traces

from support.standards import AT_S, ONE, TWO, check_of, drawn, failed, gaussian, peak, tube

OUTSIDE = replace(ONE, retention_indices={}, retention_s=AT_S, fields=Retention(None, 1.2, "IS", None, "a").fields())


def verdict(tubes, entry=ONE, extract=no_traces, **flags):
    (found,) = confirm_identities([entry], tubes, extract, IdentificationSettings(), ScoringSettings(), **flags)
    return found.verdict


def breaths(*offsets_s, spectrum=ONE, **label):
    """From the strongest."""
    return [tube(f"b{n}", peak(spectrum, AT_S + off_s, 20 - n), **label) for n, off_s in enumerate(offsets_s)]


@pytest.mark.parametrize(
    ("offsets", "failures"),
    [
        ((3, -3, 0, 4, 4), {}),
        ((0, 1, 3.5, 4, 4.5), {"samples": (2, 1), "index": (3.5, 0.5)}),
        ((4, 4, 4, 0, 0, 0, 0), {"samples": (2, 1), "index": (4, 1)}),  # the weaker ones do not count
        ((-10,) * 5, {"samples": (0, 3), "index": (-10, 7)}),
        ((0, 0), {"samples": (2, 1)}),
    ],
)
def test_three_of_the_five_strongest_must_be_within_three_index_units(offsets, failures):
    found = verdict(tubes := breaths(*offsets))
    assert failed(found) == failures and found.confirmed == (not failures)
    assert verdict(tubes[::-1]) == found


def test_the_same_three_samples_must_pass_on_spectrum_and_on_retention():
    tubes = [tube(f"b{n}", peak(ONE, AT_S + 4 * (n < 2), mz200=3000 * (n > 2))) for n in range(5)]
    assert failed(verdict(tubes)) == {"samples": (1, 2)}


def test_a_larger_isomer_in_other_samples_does_not_hide_the_compound():
    isomers = [tube(f"i{n}", peak(ONE, AT_S + 10, 500)) for n in range(6)]
    found = verdict([*breaths(0, 1, -1), *isomers])
    assert found.confirmed and [each.sample for each in found.samples] == ["b0", "b1", "b2"]


def test_another_compound_at_the_right_index_is_not_confirmed():
    assert not verdict(breaths(0, 0, 0, spectrum=TWO)).confirmed
    dirty = verdict([tube(f"b{n}", peak(ONE, mz200=3000)) for n in range(3)])
    assert sum(failed(dirty)["match"]) == 800 and "reverse_match" not in failed(dirty)


@pytest.mark.parametrize(("off_s", "failures"), [(1, []), (1.5, ["samples", "relative_retention"])])
def test_outside_the_ladder_retention_is_relative_to_the_internal_standard(off_s, failures):
    found = verdict(breaths(*[12 + off_s] * 3, scale=None, standard_s=510), OUTSIDE)
    assert list(failed(found)) == failures
    assert check_of(found, "relative_retention").value == pytest.approx(off_s / 510, rel=1e-3)


def test_a_time_is_compared_only_within_the_standards_sequence():
    assert verdict(breaths(4, 4, 4, scale=None, sequence="a"), OUTSIDE).confirmed
    assert failed(verdict(breaths(5, 5, 5, scale=None, sequence="a"), OUTSIDE))["time_s"] == (5, 1)
    assert "retention" in failed(verdict(elsewhere := breaths(0, 0, 0, scale=None, sequence="b"), OUTSIDE))
    assert verdict(elsewhere, OUTSIDE, same_sequence=True).confirmed


def test_a_standard_run_alongside_adds_its_time_to_the_index():
    alongside = tube("standard", peak(ONE, AT_S - 2.5), role="standard")
    assert verdict(breaths(2.5, 2.5, 2.5)).confirmed
    assert failed(verdict([*breaths(2.5, 2.5, 2.5), alongside]))["time_s"] == (5, 1)


def foreign_everywhere(in_background):
    """Each of the compound's ions is missing from one background or another, and the foreign ion from none."""
    tubes = []
    for n, size in enumerate([1.0, 1.1, 0.9, 1.2, 0.8, 1.0]):
        tubes.append(tube(f"b{n}", peak(ONE, size=size, mz44=300 * size), pair=str(n)))
        whole = peak(ONE, size=in_background * size, mz44=20 + n)
        kept = (np.arange(len(whole.mz)) % 6 != n) | (whole.mz == 44)
        thinned = replace(whole, mz=whole.mz[kept], intensity=whole.intensity[kept])
        tubes.append(tube(f"a{n}", thinned, role="background", pair=str(n)))
    return tubes


def test_a_foreign_reference_ion_is_replaced_and_the_feature_scored_again():
    kept, lost = verdict(foreign_everywhere(0.1)), verdict(foreign_everywhere(1.3))
    assert (kept.reference_mz, kept.scored_mz, kept.confirmed, kept.on_breath.on_breath) == (44, 136, True, True)
    assert list(failed(lost)) == ["reference_ion"] and not lost.confirmed and not lost.on_breath.on_breath
    assert lost.on_breath.fold_change == pytest.approx(1 / 1.3, rel=0.3)


def test_without_pairs_or_raw_runs_the_checks_that_need_them_are_marked_as_not_made():
    found = verdict([tube(f"b{n}", peak(ONE, mz44=1100)) for n in range(3)])
    assert found.confirmed and found.on_breath is None
    skipped = [check.criterion for check in found.checks if check.passed is None]
    assert skipped == ["reference_ion", "gaussian", "asymmetry", "ion_shape"]


@pytest.mark.parametrize(
    ("shapes", "criteria"),
    [
        ({}, set()),
        ({"shape": lambda t: gaussian(t) + 5}, set()),  # a baseline
        ({"shape": lambda t: gaussian(t) + gaussian(t, 5.5)}, set()),  # a resolved isomer
        ({"shape": lambda t: np.where(t < 0, gaussian(t, 0, 1), gaussian(t, 0, 6))}, {"asymmetry", "gaussian"}),
        ({"shape": lambda t: gaussian(t, -1, 1.2) + gaussian(t, 1, 1.2)}, {"gaussian", "asymmetry"}),
        ({"mz88": lambda t: 1.4 * gaussian(t)}, {"ion_ratios"}),
        ({"mz88": lambda t: 1.3 * gaussian(t, 1.2)}, {"ion_shape"}),
    ],
)
def test_the_main_ions_must_be_one_gaussian_peak_in_the_entrys_ratios(shapes, criteria):
    found = verdict(breaths(0, 0, 0), extract=drawn(ONE, **shapes))
    assert set(failed(found)) == criteria and found.confirmed == (not criteria)


def test_the_failure_that_is_told_is_the_nearest_miss_and_not_a_distant_homologue():
    found = verdict([tube(f"b{n}", peak(ONE, mz200=600), peak(ONE, AT_S + 28)) for n in range(3)])
    assert found.retention_index == 1000 and "match" in failed(found)

"""What happens in theatre, from a physical model of the lungs."""

from dataclasses import replace

import numpy as np
import pytest

from breathd.records import Scans

from support.capnograms import breaths_of, results_of, score
from support.lungs import ADULT, CHILD, KINDS, breathe, modelled, paced

RIPPLING = replace(ADULT, stroke=0.3, sampling_hz=3)


def errors(scans, spans):
    return score(breaths_of(scans, ""), spans)[1:].tolist()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_every_modelled_breath_is_found_and_no_other(kind, seed):
    assert errors(*modelled(kind, seed)) == [0, 0]


@pytest.mark.parametrize("heart_per_min", [55, 100])
@pytest.mark.parametrize("stroke", [0.2, 0.5])
def test_a_stream_may_begin_anywhere_in_a_pause_full_of_oscillations(heart_per_min, stroke):
    scans, spans = breathe(paced(6, 10), replace(RIPPLING, heart_per_min=heart_per_min, stroke=stroke))
    for second in range(3, 11):
        assert errors(scans[25 * second :], spans[1:]) == [0, 0]


def test_the_oscillations_before_the_first_breath_are_no_breaths_and_do_not_delay_it():
    scans, spans = breathe(paced(3, 12), RIPPLING, from_s=4)
    (first,) = results_of(scans[: 25 * 16], "")
    assert first.start_s == pytest.approx(spans[0, 0], abs=0.5)


def test_oscillations_that_were_taken_for_breaths_give_way_to_true_ones():
    scans, spans = breathe(paced(1, 50) + paced(8, 8), replace(RIPPLING, stroke=0.5), from_s=15)
    assert errors(scans, spans[2:]) == [0, 0]
    assert breaths_of(scans, "")[-1].rate_per_min == pytest.approx(7.5, rel=0.02)


def test_oscillations_of_over_half_the_height_do_not_hide_an_apnoea():
    scans, spans = breathe(
        paced(6, 4) + paced(1, 40) + paced(3, 4), replace(ADULT, heart_per_min=95, stroke=0.65, sampling_hz=1)
    )
    assert [each.ended_by for each in results_of(scans) if each.kind == "apnoea"] == [None, "breath"]
    assert errors(scans, spans) == [0, 0]


def test_a_childs_own_shallow_breaths_count_among_deep_ones():
    deep, own = paced(1, 4.5, 1.4), paced(1, 1.8, 0.36, 0.38)
    assert errors(*breathe(2 * deep + 6 * own + 3 * (2 * deep + 2 * own), CHILD)) == [0, 0]


def test_a_small_breath_after_a_full_inspiration_counts_when_one_is_due():
    scans, spans = breathe(paced(8, 6), ADULT)
    scans.values[(scans.t_s > spans[4, 0]) & (scans.t_s < spans[4, 1])] *= 0.5
    scans.values[(scans.t_s > spans[4, 0] + 1) & (scans.t_s < spans[4, 1])] = 0
    assert errors(scans, spans) == [0, 0]


def test_breaths_are_followed_through_a_sudden_fall_in_coarse_kpa_that_is_not_stated():
    scans, spans = breathe(paced(25, 2.4), CHILD)
    fallen = np.where(scans.t_s[:, None] > spans[8, 0], 0.16, 1) * scans.values / 7.5
    assert errors(Scans(scans.t_s, fallen.round(1)), spans) == [0, 0]


def test_the_inspired_value_is_not_that_of_the_pause_before_a_short_inspiration():
    scans, _ = breathe(paced(5, 7, inhaling=0.1), replace(CHILD, stroke=0.2, sampling_hz=3))
    assert [breath.inspired_co2 for breath in breaths_of(scans)] == pytest.approx([0] * 5, abs=0.5)


@pytest.mark.parametrize(("before_s", "after_s"), [(6, 2), (2, 6)])
def test_the_rate_follows_a_change_within_two_cycles(before_s, after_s):
    breaths = breaths_of(breathe(paced(8, before_s) + paced(6, after_s), CHILD)[0])
    assert [breath.rate_per_min for breath in breaths[10:13]] == pytest.approx([60 / after_s] * 3, rel=0.05)


def test_a_sigh_does_not_move_the_rate():
    breaths = breaths_of(breathe(paced(6, 4) + paced(1, 10, 2.5) + paced(5, 4), ADULT)[0])
    assert [breath.rate_per_min for breath in breaths[3:]] == pytest.approx([15] * 9, rel=0.05)


def test_no_rate_outlives_an_apnoea():
    breaths = breaths_of(breathe(paced(6, 3) + paced(1, 30, inhaling=0.04) + paced(3, 4), CHILD)[0])
    assert [breath.rate_per_min for breath in breaths[7:9]] == pytest.approx([2, 15], rel=0.05)

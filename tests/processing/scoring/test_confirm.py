import numpy as np
import pytest
from scipy import integrate, stats

from breathd.processing.scoring import Scorer, ScoringSettings
from breathd.processing.scoring.confirm import log_e_value

from support.scoring import WRONG_CHANNELS, confirmed_at, final, run, unnamed, varying


@pytest.mark.parametrize(("n", "t"), [(3, 1.0), (8, 4.0), (15, 6.0), (10, -1.0)])
def test_the_e_value_is_the_mixed_likelihood_ratio_of_the_t_statistic(n, t):
    def weighted(effect):
        return stats.nct.pdf(t, n - 1, effect * np.sqrt(n)) / stats.t.pdf(t, n - 1) * stats.halfnorm.pdf(effect)

    found = log_e_value(np.array([n]), np.array([t / np.sqrt(n)]), np.array([n - 1.0]))
    assert np.exp(found[0]) == pytest.approx(integrate.quad(weighted, 0, 5)[0], rel=1e-4)


def test_reading_the_e_value_after_every_breath_keeps_its_error_rate():
    values = np.random.default_rng(0).normal(size=(200, 2000))
    n = np.arange(1.0, 201)[:, None]
    mean = values.cumsum(axis=0) / n
    evidence = log_e_value(n, mean, (values**2).cumsum(axis=0) - n * mean**2)
    assert 0.01 < np.mean(evidence.max(axis=0) >= np.log(20)) <= 0.05


@pytest.mark.parametrize("case", WRONG_CHANNELS)
def test_wrong_channels_are_not_confirmed(case):
    rng = np.random.default_rng(0)
    recordings = 100 if "air varying" in case else 20  # that case is too near the limit for 20 to tell
    wrong = [np.isfinite(confirmed_at(*WRONG_CHANNELS[case](rng, 40, 271))).any() for _ in range(recordings)]
    assert np.mean(wrong) <= 0.05


@pytest.mark.parametrize("scans", [1, 5])
def test_five_times_the_background_is_confirmed_within_15_breaths_among_271_channels(scans):
    rng = np.random.default_rng(0)
    breaths = 5 * varying(rng, (15, 1, 271), 0.2) * varying(rng, (15, scans, 271), 0.1)
    assert confirmed_at(breaths, varying(rng, (15, scans, 271), 0.15)).max() <= 15


def test_a_steady_signal_over_a_background_of_zeros_is_confirmed():
    assert confirmed_at(np.full((15, 271), 700.0), np.zeros((15, 271))).max() <= 15


def test_one_huge_breath_or_a_falling_sensitivity_does_not_hold_it_up():
    breaths, backgrounds = np.full((15, 271), 5.0), np.ones((15, 271))
    gain = np.linspace(1, 0.5, 15)[:, None]
    assert confirmed_at(breaths * gain, backgrounds * gain).max() <= 15
    breaths[3] *= 100
    assert confirmed_at(breaths, backgrounds).max() <= 15


def test_more_channels_need_more_evidence():
    few, many = (confirmed_at(np.full((30, m), 5.0), np.ones((30, m)))[0] for m in (2, 2000))
    assert few < many <= 30


def test_the_fold_change_and_the_error_rate_are_settings():
    def confirmed(**settings):
        return final(run(Scorer(unnamed(1), ScoringSettings(**settings)), [[5]] * 15, [[1]] * 15))[0].confirmed

    assert confirmed()
    assert not confirmed(min_fold_change=4.9)
    assert not confirmed(confirm_error_rate=1e-9)

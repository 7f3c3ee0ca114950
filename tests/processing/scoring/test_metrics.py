import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from breathd.processing.scoring import ScoringSettings, TargetSettings, score_pairs
from breathd.records import InputError


def score(breath, background, **settings):
    (result,) = score_pairs(["x"], np.c_[breath], np.c_[background], ScoringSettings(**settings))
    return result


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("untidy", [False, True], ids=["continuous", "ties and holes"])
def test_the_three_metrics_equal_scipys(seed, untidy):
    rng = np.random.default_rng(seed)
    shape = rng.integers(12, 80), 40
    background = rng.lognormal(1, 0.5, shape)
    breath = rng.lognormal(1, 0.5, shape) * rng.uniform(0.5, 5, 40)
    if untidy:
        breath, background = (np.where(rng.random(shape) < 0.1, np.nan, x.round()) for x in (breath, background))

    results = score_pairs([str(i) for i in range(40)], breath, background)

    for result, b, a in zip(results, breath.T, background.T, strict=True):
        b, a = b[~np.isnan(a + b)], a[~np.isnan(a + b)]
        frequency = np.mean(b > stats.tmean(a) + 3 * stats.tstd(a))
        p_value = stats.ttest_rel(b, a, alternative="greater").pvalue
        auc = stats.mannwhitneyu(b, a).statistic / len(b) ** 2
        fold = b.mean() / a.mean()
        found = result.n, result.frequency, result.p_value, result.auc, result.fold_change
        assert found == pytest.approx((len(b), frequency, p_value, auc, fold), rel=1e-9, abs=0)
        expected = frequency >= 0.5, p_value <= 0.05 and fold >= 2, auc >= 0.8 and fold > 1
        assert (result.by_sd, result.by_t_test, result.by_auc, result.on_breath) == (*expected, any(expected))
    assert {result.on_breath for result in results} == {True, False}


def test_cut_offs_are_met_when_they_are_reached_exactly():
    # The air has a mean of 2 and an SD of 1, and a breath must be above 5, not at it.
    assert score([5, 5, 6], [1, 2, 3]).frequency == pytest.approx(1 / 3)
    assert score([0, 0, 9, 9], [1, 2, 2, 3]).by_sd
    assert score([20, 22, 24], [10, 11, 12]).by_t_test
    assert score([9, 9, 9, 9, 0], [1, 2, 3, 4, 5]).by_auc


def test_a_high_auc_does_not_count_with_a_lower_mean():
    result = score([2] * 10, [1] * 9 + [100])
    assert (result.auc, result.by_auc) == (0.9, False)


@pytest.mark.parametrize(
    ("setting", "verdict"),
    [
        ({"sd_multiple": 30}, "by_sd"),
        ({"min_frequency": 0.9}, "by_sd"),
        ({"max_p_value": 1e-6}, "by_t_test"),
        ({"min_fold_change": 9}, "by_t_test"),
        ({"min_auc": 0.99}, "by_auc"),
        ({"auc_fold_change": 9}, "by_auc"),
        ({"signal_to_noise": 30}, "by_signal_to_noise"),
        ({"signal_to_noise_fold_change": 9}, "by_signal_to_noise"),
        ({"min_pairs": 6}, "on_breath"),
    ],
)
def test_each_cut_off_is_a_setting(setting, verdict):
    pairs = [10, 11, 12, 13, 2], [1, 2, 3, 2, 2]
    assert getattr(score(*pairs), verdict)
    assert not getattr(score(*pairs, **setting), verdict)


def test_rosenthals_noise_for_samples_is_their_own_spread():
    assert score([10, 12, 14], [0, 2, 4]).signal_to_noise == pytest.approx(5)


@pytest.mark.parametrize(
    ("breath", "background", "on_breath", "fold_change"),
    [
        ([5, 6, 7], [0, 0, 0], True, 1e6),
        ([5, 5, 5], [1, 1, 1], True, 5),
        ([5, 6, 7], [-1, 0, -1], True, 1e6),
        ([0, 0, 0], [0, 0, 0], False, 1),
        ([0.1] * 7, [0.1] * 7, False, 1),
        ([0, 0, 0, 0, 3], [0] * 5, False, 1e6),
        ([0, 0, 0], [5, 6, 7], False, 0),
        ([-9, -8, -9], [-2, -3, -2], False, 1),
        ([50], [1], False, 50),
        ([], [], False, 1),
    ],
)
def test_zeros_constants_negatives_and_too_few_pairs_get_sensible_verdicts(breath, background, on_breath, fold_change):
    result = score(breath, background)
    assert (result.by_sd, result.by_t_test, result.by_auc, result.by_signal_to_noise) == (on_breath,) * 4
    assert result.fold_change == pytest.approx(fold_change)


@given(st.integers(0, 6).flatmap(lambda n: arrays(np.float64, (2, n, 3))))
def test_any_numbers_give_finite_fields_of_fixed_types(pairs):
    for result in score_pairs(["a", "b", "c"], *pairs):
        fields = json.loads(json.dumps(result.as_dict(), allow_nan=False))
        assert [type(fields[name]) for name in ("n", "fold_change", "on_breath")] == [int, float, bool]
        assert all(0 <= fields[name] <= 1 for name in ("frequency", "p_value", "auc"))
        assert "confirmed" not in fields


def test_arrays_that_do_not_pair_up_are_refused():
    with pytest.raises(InputError, match=r"\(3, 1\) and \(2, 1\)"):
        score([1, 2, 3], [1, 2])


@pytest.mark.parametrize(
    "setting", [{"min_auc": 80}, {"max_p_value": 0}, {"min_fold_change": np.nan}, {"exact_pairs": 1}, {"seed": -1}]
)
def test_a_senseless_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        ScoringSettings(**setting)


def test_two_targets_cannot_share_a_name():
    with pytest.raises(InputError, match="2 targets are named 'x'"):
        ScoringSettings(targets=(TargetSettings(name="x", mz=33), TargetSettings(name="x", mz=47)))

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest, norm
from sklearn.metrics import roc_auc_score, roc_curve

from breathd.processing.study.model import roc

# The ratings of 109 CT images in Hanley and McNeil (1982).
RATINGS = np.repeat(np.tile(np.arange(5.0), 2), [33, 6, 6, 11, 2, 3, 2, 2, 11, 33])[None]
ABNORMAL, IMAGES = np.arange(109) >= 58, np.arange(109)


def youden(scores, y, subjects):
    return roc.youden_interval(scores, y, subjects, np.random.default_rng(0))


def test_the_published_example():
    """The standard error is DeLong's, as R's pROC gives it."""
    assert roc.areas(RATINGS, ABNORMAL) == pytest.approx([0.893], abs=5e-4)
    assert roc.auc_variance(RATINGS, ABNORMAL, IMAGES) ** 0.5 == pytest.approx(0.03072441)
    assert youden(RATINGS, ABNORMAL, IMAGES).value == pytest.approx(44 / 51 + 45 / 58 - 1)


@given(st.integers(2, 9), st.integers(2, 9), st.integers(1, 3), st.integers(1, 20), st.integers(0, 999))
def test_area_curve_and_index_agree_with_scikit_learn_whatever_the_ties(m, n, repeats, levels, seed):
    y, subjects = np.arange(m + n) < m, np.arange(m + n)
    scores = np.random.default_rng(seed).integers(0, levels, (repeats, m + n)).astype(float)
    auc, index, (false, true) = roc.auc_interval(scores, y, subjects), youden(scores, y, subjects), roc.curve(scores, y)
    assert auc.value == pytest.approx(np.mean([roc_auc_score(y, row) for row in scores]))
    assert index.value == pytest.approx(np.mean([max(t - f) for f, t, _ in (roc_curve(y, row) for row in scores)]))
    assert np.trapezoid(true, false) == pytest.approx(auc.value)
    assert (false[0], true[0], false[-1]) == (0, 0, 1) and true[-1] == pytest.approx(1)
    assert (np.diff(true) > -1e-12).all()
    for each in (auc, index):
        assert 0 <= each.low <= each.value <= each.high <= 1 and each.low < each.high


def test_copies_of_a_subjects_sample_narrow_no_interval():
    copies = np.tile(RATINGS, 4), np.tile(ABNORMAL, 4), np.tile(IMAGES, 4)
    assert roc.auc_variance(*copies) == pytest.approx(roc.auc_variance(RATINGS, ABNORMAL, IMAGES))
    assert roc.auc_interval(*copies) == pytest.approx(roc.auc_interval(RATINGS, ABNORMAL, IMAGES))
    assert youden(*copies) == pytest.approx(youden(RATINGS, ABNORMAL, IMAGES))


def test_the_variance_is_the_spread_of_many_studies_whose_subjects_have_both_groups():
    rng, subjects, y = np.random.default_rng(0), np.repeat(np.arange(20), 4), np.arange(80) % 2 == 1
    studies = rng.normal(size=(600, 20))[:, subjects] + 0.5 * rng.normal(size=(600, 80)) + 0.5 * y
    variances = [roc.auc_variance(study[None], y, subjects) for study in studies[:100]]
    assert np.mean(variances) == pytest.approx(roc.areas(studies, y).var(), rel=0.2)
    assert roc.auc_variance(studies[:1], y, np.arange(80)) > 2 * np.mean(variances)


def test_delongs_test_is_the_jackknifes():
    """For the AUC the two are the same, when each group is jackknifed by itself."""
    other = RATINGS + np.random.default_rng(1).normal(0, 2, 109)

    def lead(rows):
        return roc.areas(RATINGS[:, rows], ABNORMAL[rows])[0] - roc.areas(other[:, rows], ABNORMAL[rows])[0]

    without = np.array([lead(image != IMAGES) for image in IMAGES])
    error = sum((side.sum() - 1) * without[side].var() for side in (ABNORMAL, ~ABNORMAL)) ** 0.5
    difference, p_value = roc.delong_test(RATINGS, other, ABNORMAL, IMAGES)
    assert difference == pytest.approx((lead(IMAGES), *norm.interval(0.95, lead(IMAGES), error)))
    assert p_value == pytest.approx(2 * norm.sf(abs(lead(IMAGES)) / error))


def test_repeats_that_disagree_widen_the_interval_and_weaken_the_test():
    y, subjects = np.arange(40) < 20, np.arange(40)
    unsteady, empty = np.array([y, y, np.zeros(40)], float), np.zeros((3, 40))
    assert roc.auc_interval(unsteady, y, subjects).low < 0.5
    assert roc.delong_test(unsteady, empty, y, subjects)[1] == pytest.approx(2 * norm.sf((1 / 3) / (1 / 12) ** 0.5))


def test_full_separation_of_a_few_is_not_certainty():
    y, subjects = np.arange(10) < 5, np.arange(10)
    perfect, empty = y[None] * 1.0, np.zeros((1, 10))
    assert 0.6 < roc.auc_interval(perfect, y, subjects).low < 0.7
    wilson = binomtest(5, 5).proportion_ci(method="wilson").low
    assert youden(perfect, y, subjects) == pytest.approx((1, 1 - 2**0.5 * (1 - wilson), 1))
    assert roc.delong_test(perfect, perfect, y, subjects)[1] == 1
    assert roc.delong_test(perfect, empty, y, subjects)[1] == binomtest(5, 5).pvalue

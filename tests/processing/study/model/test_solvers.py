"""The solvers against scikit-learn's, and against the conditions that define their answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LogisticRegression

from breathd.processing.study.model.fitting import PENALTIES, one_standard_error
from breathd.processing.study.model.lasso import LassoPaths
from breathd.processing.study.model.logistic import PRIOR_SD, fit_logistic, probability
from breathd.processing.study.model.pls import pls_coefficients


def problem(rows, features, seed=0, shared=0.5):
    rng = np.random.default_rng(seed)
    y = np.arange(rows) % 2.0
    x = rng.normal(size=(rows, features)) + shared * rng.normal(size=(rows, 1))
    x[:, :2] += y[:, None]
    return x - x.mean(axis=0), y


def test_each_folds_lasso_is_scikit_learns():
    x, y = problem(40, 8)
    kept = np.arange(40) % 5 != np.arange(3)[:, None]
    paths = LassoPaths(np.stack([x] * 3), y, kept / 32, tolerance=1e-7)
    for penalty in (0.1, 0.03):
        paths.move_to(penalty)
        for fitted, rows in zip(paths.fitted, kept, strict=True):
            peer = LogisticRegression(l1_ratio=1, C=1 / (32 * penalty), solver="saga", tol=1e-9, max_iter=10_000)
            peer.fit(x[rows], y[rows])
            assert fitted == pytest.approx(np.r_[peer.intercept_, peer.coef_[0]], abs=1e-5)
    assert 0 < np.count_nonzero(paths.fitted[:, 1:]) < 24


@given(st.integers(4, 20), st.integers(3, 40), st.integers(0, 999), st.sampled_from([0, 1, 30]))
def test_the_path_is_optimal_with_wide_alike_repeated_and_constant_features(rows, features, seed, shared):
    x, y = problem(rows, features, seed, shared)
    x = np.c_[x, x[:, 0], -x[:, 1], np.zeros(rows)]
    paths = LassoPaths(x[None], y, np.full((1, rows), 1 / rows))
    for penalty in paths.largest_penalty[0] * PENALTIES[::3]:
        paths.move_to(penalty)
        intercept, coefficients = paths.fitted[0, 0], paths.fitted[0, 1:]
        pull = (y - probability(intercept + x @ coefficients)) @ x / rows / penalty
        assert np.abs(pull).max() <= 1.011
        assert pull[coefficients != 0] == pytest.approx(np.sign(coefficients[coefficients != 0]), abs=0.011)


@pytest.mark.parametrize("apart", [0, 50])
def test_the_logistic_regression_is_scikit_learns_and_finite_when_the_groups_separate(apart):
    x, y = problem(30, 3)
    x[:, 0] += apart * y
    weights = np.linspace(0.5, 2, 30)
    peer = LogisticRegression(C=PRIOR_SD**2, solver="newton-cholesky", tol=1e-12).fit(x, y, weights)
    assert fit_logistic(x[None], y, weights)[0] == pytest.approx(np.r_[peer.intercept_, peer.coef_[0]], abs=1e-4)


def test_pls_is_scikit_learns_and_a_row_with_no_weight_has_no_part():
    x, y = problem(20, 50)
    padded, weights = np.r_[x, np.full((1, 50), 99)], np.r_[np.full(20, 1 / 20), 0]
    ours = pls_coefficients(padded[None], np.r_[2 * y - 1, 1], weights[None], 4)
    for count in range(4):
        assert ours[count, 0] == pytest.approx(PLSRegression(count + 1, scale=False).fit(x, 2 * y - 1).coef_[0])


def test_pls_ends_at_least_squares_when_the_features_run_out():
    x, y = problem(20, 2)
    ours = pls_coefficients(x[None], 2 * y - 1, np.full((1, 20), 1 / 20), 6)
    assert ours[-1, 0] == pytest.approx(np.linalg.lstsq(x, 2 * y - 1)[0])


def test_the_rule_takes_the_simplest_within_the_standard_error_of_the_best():
    assert one_standard_error(np.array([1.4, 1.15, 1.05, 1.0, 1.2]), np.array([0.5, 0.2, 0.01, 0.1, 0.1])) == 2

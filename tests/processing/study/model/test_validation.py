from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathd.processing.ims.across.dilution import dilution_factors
from breathd.processing.study.model.cohort import markers, resampled
from breathd.processing.study.model.evaluation import cohort_of, roc_curves, with_resamples
from breathd.processing.study.model.folds import deal, permuted
from breathd.processing.study.model.preparation import dilutions, typical_row
from breathd.processing.study.model.roc import areas
from breathd.processing.study.model.settings import MODELS, ModelSettings
from breathd.processing.study.model.validation import DEALING, cross_validate, permutation_p, stream

from support.cohorts import ILL, cohort_table, evaluated, table_with


def auc_of(cohort, **chosen):
    return areas(cross_validate(cohort, ModelSettings(repeats=1, **chosen)).log_odds, cohort.y)[0]


@pytest.mark.parametrize("model", MODELS)
def test_meaningless_labels_average_a_half_only_because_subjects_stay_together(model):
    cohorts = [cohort_of(cohort_table(5, 8, each=3, features=30, seed=seed), ILL) for seed in range(25)]
    assert np.mean([auc_of(cohort, model=model) for cohort in cohorts]) == pytest.approx(0.5, abs=0.08)
    apart = np.arange(39)
    assert np.mean([auc_of(replace(each, subjects=apart, blocks=apart), model=model) for each in cohorts[:3]]) > 0.7


@pytest.mark.parametrize("model", MODELS)
def test_a_marker_is_found_among_more_features_than_samples(model):
    made = evaluated(cohort_table(6, 14, features=60, effect=5, markers=4), model=model)
    assert made.result.auc > 0.9 and min(made.result.sensitivity, made.result.specificity) > 0.6
    assert np.abs(made.final().coefficients).argmax() < 4


@pytest.mark.parametrize("model", MODELS)
def test_constant_and_empty_features_give_exactly_a_half_even_in_unbalanced_folds(model):
    table = cohort_table(4, 9, features=3)
    table.values[:] = 0.1, np.nan, 0
    result = evaluated(table, model=model, pqn=True, log=True).result
    assert (result.auc, result.youden) == (0.5, 0)


def test_a_feature_that_hardly_varied_in_training_does_not_outvote_the_others():
    table = cohort_table(3, 3, features=40, effect=6, markers=30)
    table.values[:, 39] = 1, 1.1, 1.2, 0.5, 0.6, 1e6
    assert evaluated(table, model="pls-da").result.auc == 1


def test_an_empty_cell_counts_as_low():
    table = cohort_table()
    table.values[8:, 3] = np.nan
    assert evaluated(table).result.auc == 1


@pytest.mark.parametrize("model", MODELS)
def test_nothing_of_a_held_out_sample_reaches_the_model_that_scores_its_fold(model):
    table = cohort_table(each=2, effect=3)
    table.values[::3, 0] = np.nan
    cohort, chosen = cohort_of(table, ILL), ModelSettings(model=model, pqn=True, log=True, repeats=1)
    fold = deal(cohort.y, cohort.blocks, 5, stream(chosen, DEALING, 0))
    changed = cohort.values.copy()
    changed[1] *= np.geomspace(1e-3, 1e3, 12)
    before, after = (cross_validate(replace(cohort, values=x), chosen).log_odds[0] for x in (cohort.values, changed))
    mates = (fold == fold[1]) & (np.arange(32) != 1)
    assert before[mates].any() and (before[mates] == after[mates]).all()
    assert (before != after)[fold != fold[1]].any()


@settings(max_examples=25)
@given(st.integers(3, 6), st.integers(3, 6), st.integers(1, 8), st.sampled_from(MODELS), st.booleans(), st.integers(0))
def test_any_table_gives_finite_figures_in_any_order(ill, well, features, model, normalising, seed):
    table, rng = cohort_table(ill, well, 2, features, 2, seed=seed), np.random.default_rng(seed)
    odd = rng.random(table.values.shape) < 0.3
    table.values[odd] = rng.choice([np.nan, np.nan, 0, -5, 1e100, 1e-100], odd.sum())
    order = rng.permutation(len(table.samples))
    tables = table_with(table.samples, table.values), table_with([table.samples[i] for i in order], table.values[order])
    one, other = (evaluated(each, model=model, pqn=normalising, log=normalising and seed % 2 == 0) for each in tables)
    assert np.isfinite(one.log_odds).all()
    assert one.result == other.result


@given(st.lists(st.sampled_from(["0", "00", "1", "111", "01", "0011"]), min_size=2, max_size=12), st.integers(2, 5))
def test_folds_and_permutations_keep_to_subjects(labels, folds):
    y = np.array([label == "1" for own in labels for label in own])
    subjects, rng = np.repeat(np.arange(len(labels)), [len(own) for own in labels]), np.random.default_rng(0)
    fold, shuffled = deal(y, subjects, folds, rng), permuted(y, [subjects], rng)
    for side in (y, ~y):
        assert np.ptp([len(set(subjects[side & (fold == each)])) for each in range(folds)]) <= 1
    shares = [(y[own].mean(), shuffled[own].mean()) for own in (subjects == each for each in range(len(labels)))]
    assert len(set(zip(subjects, fold, strict=True))) == len(labels)
    assert all(after == before if 0 < before < 1 else after in (0, 1) for before, after in shares)
    assert sum(before for before, _ in shares) == sum(after for _, after in shares)


def test_labels_move_within_subjects_and_among_those_of_a_batch():
    y, subjects, batches = np.array([0, 1, 0, 0, 1, 1, 0, 1]) == 1, np.arange(8) // 2, np.arange(8) // 6
    rng = np.random.default_rng(0)
    assert len({permuted(y, [batches, subjects], rng).tobytes() for _ in range(100)}) == 2 * 2 * 2


def test_the_p_value_counts_ties_and_the_study_itself_and_ends_early_when_it_is_large():
    assert permutation_p(0.9, [0.5] * 97 + [0.9, 0.95]) == (0.03, 99)
    assert permutation_p(0.6, [0.5, 0.7] * 100) == (0.5, 40)


def test_pqn_is_that_of_the_table():
    values = cohort_table().values
    values[np.random.default_rng(0).random(values.shape) < 0.4] = np.nan
    detected = ~np.isnan(values)
    assert dilutions(values, typical_row(values, detected)) == pytest.approx(dilution_factors(values, detected))


def test_a_resample_has_the_mean_of_the_scans_and_the_spread_of_104():
    scans = np.c_[np.random.default_rng(0).normal(100, 10, 50), np.r_[np.nan, np.full(49, 7)], np.full(50, np.nan)]
    made = resampled(scans, 2000, 104, np.random.default_rng(0))
    assert made[:, 0].mean() == pytest.approx(scans[:, 0].mean(), abs=0.1)
    assert made[:, 0].std() == pytest.approx(scans[:, 0].std() / 104**0.5, rel=0.05)
    assert made[:, 1] == pytest.approx(7) and np.isnan(made[:, 2]).all()


def test_resamples_are_what_is_fitted_to_and_stay_with_their_sample():
    def resampling(cohort, means):
        noise = np.random.default_rng(0).normal(1, 0.05, (len(means), 20, 12))
        return with_resamples(cohort, list(means[:, None] * noise), 8, 104, 0)

    cohorts = [cohort_of(cohort_table(seed=seed), ILL) for seed in range(8)]
    assert np.mean([auc_of(resampling(each, each.values)) for each in cohorts]) == pytest.approx(0.5, abs=0.1)
    clear = cohort_of(cohort_table(effect=6), ILL)
    assert auc_of(resampling(clear, clear.values)) > 0.9
    assert auc_of(resampling(clear, clear.values[::-1])) < 0.1


def test_a_marker_stands_out_in_over_three_quarters_of_either_groups_subjects():
    stands_out = (
        np.array([[1, 1, 1, 1, 0, 0, 0, 0, 0], [1, 1, 1, 0, 1, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1, 1, 0, 1]]).T == 1
    )
    subjects = np.array([0, 1, 2, 3, 4, 5, 6, 7, 7])
    assert markers(stands_out, subjects, subjects // 4).tolist() == [True, False, True]
    cohort = cohort_of(cohort_table(effect=6), ILL)
    assert auc_of(replace(cohort, on_breath=np.zeros((16, 12), bool))) == 0.5


def test_the_reports_curves_have_their_areas_and_a_small_study_has_none():
    curves = roc_curves(cohort_table(4, 4, effect=3))
    assert [curve.result.model for curve in curves] == ["lasso", "pls-da"]
    for result, false, true in curves:
        assert np.trapezoid(true, false) == pytest.approx(result.auc)
    assert roc_curves(cohort_table(2, 8, each=3)) == []

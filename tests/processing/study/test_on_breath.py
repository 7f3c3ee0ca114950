"""The on-breath metrics over a study's pairs, and Rosenthal's rule across its participants or days."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from breathd.processing.study.on_breath import OnBreathSearch
from breathd.processing.study.pairs import pair_samples, pairing_cautions
from breathd.processing.study.table import Feature, SampleInfo, StudyTable

_ = np.nan


def table_of(breath, air, **columns):
    """Each of `columns` has a text for each pair."""
    samples = [
        SampleInfo(name=f"{role}{at}", row=0, role=role, pair=str(at), **{k: v[at] for k, v in columns.items()})
        for role in ("breath", "background")
        for at in range(len(breath))
    ]
    values = np.array([*breath, *air], float).reshape(len(samples), -1)
    return StudyTable(samples, [Feature(label=f"f{at}") for at in range(values.shape[1])], values, ~np.isnan(values))


def test_the_metrics_are_scipys_whatever_the_order_of_the_rows():
    rng = np.random.default_rng(0)
    air = rng.lognormal(5, 0.4, (12, 40))
    breath = air * np.geomspace(0.8, 5, 40) * rng.lognormal(0, 0.2, air.shape)
    table, order = table_of(breath, air), rng.permutation(24)
    scores = OnBreathSearch().score(table)
    shuffled = replace(table, samples=[table.samples[row] for row in order], values=table.values[order])
    assert OnBreathSearch().score(shuffled) == scores
    frequency = (breath > air.mean(axis=0) + 3 * air.std(axis=0, ddof=1)).mean(axis=0)
    p_value, auc = stats.ttest_rel(breath, air, alternative="greater").pvalue, stats.mannwhitneyu(breath, air)[0] / 144
    fold = breath.mean(axis=0) / air.mean(axis=0)
    measured = np.array([(s.frequency, s.p_value, s.auc, s.fold_change) for s in scores])
    assert measured == pytest.approx(np.column_stack([frequency, p_value, auc, fold]))
    verdicts = [(s.by_sd, s.by_t_test, s.by_auc) for s in scores]
    assert verdicts == list(zip(frequency >= 0.5, (p_value <= 0.05) & (fold >= 2), auc >= 0.8, strict=True))
    assert len(set(verdicts)) > 2 and scores[0].consistent is None
    logged = OnBreathSearch().score(replace(table, values=np.log(table.values), normalised=("log",)))
    assert [score.fold_change for score in logged] == pytest.approx(fold)


@pytest.mark.parametrize(
    ("missing", "n", "fold", "bound"), [("zero", 3, 30, False), ("least", 3, 10, True), ("skip", 1, 11, False)]
)
def test_what_an_empty_background_counts_as(missing, n, fold, bound):
    (score,) = OnBreathSearch(missing=missing).score(table_of([90, 100, 110], [_, _, 10]))
    assert (score.n, score.fold_change, score.lower_bound) == (n, pytest.approx(fold), bound)


def test_a_feature_in_no_background_passes_everything():
    (score,) = OnBreathSearch().score(table_of([90, 100, 110, 95], [_] * 4, subject="abcd"))
    assert score.by_sd and score.by_t_test and score.by_auc and score.consistent


@pytest.mark.parametrize(("column", "consistent"), [("subject", False), ("batch", True)])
def test_three_of_four_are_enough_days_but_not_enough_participants(column, consistent):
    # The last is five times its air, but its air is too unsteady.
    table = table_of([50] * 8, [10, 11] * 3 + [0.1, 19.9], **{column: "aabbccdd"})
    (score,) = OnBreathSearch().score(table)
    assert (score.across, score.units, score.units_met, score.consistent) == (column, 4, 3, consistent)


def test_one_of_a_participants_conditions_is_enough():
    table = table_of([25, 9] * 2, [10, 11, 10.5, 9], subject="aabb", group=["exercise", "rest"] * 2)
    assert OnBreathSearch().score(table)[0].consistent
    assert not OnBreathSearch().score(table_of([25, 9] * 2, [10, 11, 10.5, 9], subject="aabb"))[0].consistent


def test_a_trace_is_scored_against_its_own_air_and_an_unmeasured_channel_is_not_zero():
    samples = [SampleInfo(name=name, row=0, own_air=True) for name in "abc"]
    values, air = np.array([[90.0], [110], [100]]), np.array([[9], [11], [_]])
    (score,) = OnBreathSearch().score(StudyTable(samples, [Feature(label="59")], values, values > 0, "ms", air=air))
    assert (score.n, score.fold_change, score.background_source) == (2, 10, "inspired")


def test_pairs_that_are_numbered_afresh_for_each_subject_stay_apart():
    rows = [("breath", "a"), ("breath", "b"), ("background", "b"), ("blank", "a"), ("background", "a")]
    samples = [
        SampleInfo(name=str(at), row=at, role=role, pair="1", subject=who) for at, (role, who) in enumerate(rows)
    ]
    assert pair_samples(samples) == ([(0, 4), (1, 2)], [])
    assert "another subject's background: row 0" in " ".join(pairing_cautions(samples[:3]))

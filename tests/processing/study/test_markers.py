"""pyAIR's second stage, against SciPy and against cases on each side of its limits."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from breathd.processing.study.marker_design import MarkerSettings, group_cautions
from breathd.processing.study.markers import find_markers
from breathd.processing.study.pca import principal_components
from breathd.processing.study.table import Feature, SampleInfo, StudyTable
from breathd.processing.study.two_groups import mann_whitney, q_values, student

_ = np.nan
HIGH, LOW = [100, 104, 96, 102, 98], [10, 12, 9, 11, 8]


def table_of(**groups):
    """Each group has a list of values, or an array with a column for each feature."""
    names = [name for name, rows in groups.items() for _ in rows]
    samples = [
        SampleInfo(name=f"s{row}", row=row + 2, role="blank" if name == "blank" else "breath", group=name)
        for row, name in enumerate(names)
    ]
    values = np.concatenate([np.array(rows, float) for rows in groups.values()]).reshape(len(names), -1)
    return StudyTable(samples, [Feature(label=f"f{at}") for at in range(values.shape[1])], values, ~np.isnan(values))


def markers(table, **flags):
    return find_markers(table, MarkerSettings(**flags)).markers


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(3, 12), st.integers(3, 12))
def test_the_statistics_are_scipys_column_by_column_with_holes_and_ties(seed, m, n):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(1, 1, (m, 6)), rng.normal(0, 2, (n, 6))
    a[:, :2], b[1:, :2] = a[:, :2].round(), b[1:, :2].round()
    a[0, ::2] = b[1, ::3] = np.nan
    columns = [(x[~np.isnan(x)], y[~np.isnan(y)]) for x, y in zip(a.T, b.T, strict=True)]
    t = [stats.ttest_ind_from_stats(*(f for v in xy for f in (v.mean(), v.std(ddof=1), len(v)))) for xy in columns]
    assert student(a, b).p_value == pytest.approx([each.pvalue for each in t], rel=1e-9)
    assert student(a, b).sign.tolist() == [np.sign(each.statistic) for each in t]
    p_values = np.array([stats.mannwhitneyu(x, y).pvalue for x, y in columns])
    assert mann_whitney(a, b).p_value == pytest.approx(p_values)
    assert q_values(p_values) == pytest.approx(stats.false_discovery_control(p_values))


def test_every_pair_is_compared_in_both_directions_at_two_levels():
    rng = np.random.default_rng(1)
    groups = {name: rng.normal(50, 5, (6, 120)) + rng.normal(0, 3, 120) for name in "abc"}
    expected = {}
    for group, versus in ("ab", "ba", "ac", "ca", "bc", "cb"):
        t, p = stats.ttest_ind(groups[group], groups[versus])
        q = stats.false_discovery_control(p)
        for at in np.flatnonzero((t > 0) & (p < 0.1)):
            level = "significant" if p[at] <= 0.05 else "possible"
            expected[f"f{at}", group, versus, level] = pytest.approx((p[at], q[at]))
    found = markers(table_of(**groups))
    assert {(m.feature, m.group, m.versus, m.level): (m.p_value, m.q_value) for m in found} == expected
    assert len({key[1:] for key in expected}) == 12
    strict = [m for m in markers(table_of(**groups), fdr=True) if m.level == "significant"]
    assert strict == [m for m in found if m.q_value <= 0.05] != []


@pytest.mark.parametrize(
    ("blank", "kept"),
    [([19.9], True), ([20], False), ([_], True), ([30, _], False), ([900, _, _, _], True), ([5, 40], False)],
)
def test_a_marker_is_over_five_times_what_the_blanks_list(blank, kept):
    assert len(markers(table_of(a=HIGH, b=LOW, blank=blank))) == kept
    assert len(markers(table_of(a=HIGH, b=LOW, blank=blank), blank_multiple=0)) == 1


@pytest.mark.parametrize("empty", [_, 0])
@pytest.mark.parametrize(("found", "kept"), [(6, False), (7, True)])
def test_a_marker_is_in_more_than_60_percent_of_its_group(found, kept, empty):
    table = table_of(a=(HIGH * 2)[:found] + [empty] * (10 - found), b=LOW * 2)
    assert [m.fraction for m in markers(table)] == [0.7] * kept


@pytest.mark.parametrize("missing", ["zero", "least", "skip"])
@pytest.mark.parametrize(("found", "unique"), [(0, True), (3, True), (4, False)])
def test_a_feature_in_30_percent_of_the_other_group_or_less_is_unique(found, unique, missing):
    (marker,) = markers(table_of(a=HIGH * 2, b=LOW[:found] + [_] * (10 - found)), missing=missing)
    assert (marker.group, marker.unique, marker.level) == ("a", unique, "significant")


def test_what_an_empty_cell_counts_as_decides_the_papers_two_weakest_compounds():
    high, table = [30, 30, 100, 100], table_of(high=[30, 30, 100, 100], low=[_, _, 1, 1])
    for flags, low in (({}, [0, 0, 1, 1]), ({"missing": "skip"}, [1, 1]), ({"missing": "least"}, [1, 1, 1, 1])):
        expected = stats.ttest_ind_from_stats(65, np.std(high, ddof=1), 4, np.mean(low), np.std(low, ddof=1), len(low))
        assert markers(table, possible=1, **flags)[0].p_value == pytest.approx(expected.pvalue)
    assert markers(table)[0].level == "significant" and not markers(table, missing="skip")


@pytest.mark.parametrize(
    ("low", "flags", "tested"),
    [
        ([0.3, 0.3, 1, 5.9], {}, [30, 30, 100]),
        ([_, _, 1, 1], {}, [30, 30, 100]),
        ([0.3, 0.3, 1, 6], {}, [30, 30, 100, 0]),
        ([0.3, 0.3, 1, 1], {"overlooked_multiple": 0}, [30, 30, 100, 0]),
    ],
)
def test_an_empty_cell_is_no_zero_in_a_group_that_is_far_above_the_other(low, flags, tested):
    for high in "az":  # either side of the contrast
        (marker,) = markers(table_of(**{high: [30, 30, 100, _]}, low=low), possible=1, **flags)
        spreads = (f for v in (tested, np.nan_to_num(low)) for f in (np.mean(v), np.std(v, ddof=1), len(v)))
        assert marker.p_value == pytest.approx(stats.ttest_ind_from_stats(*spreads).pvalue)
        assert (marker.group, marker.mean, marker.fraction) == (high, pytest.approx(np.mean(tested)), 0.75)


@pytest.mark.parametrize(
    ("a", "b", "level", "test"),
    [
        ([98, 100, 103, _], [_, _, _, _], "possible", stats.mannwhitneyu),
        ([98, 100, 103, 104], [99, _, _, _], "possible", stats.mannwhitneyu),
        ([98, 100, 103, 104], [1, _, _, _], "significant", stats.ttest_ind),
        ([98, 100, 103], [_, _, _], "significant", stats.ttest_ind),
        ([*HIGH, 99, 101, _, _, _], [_] * 10, "significant", stats.mannwhitneyu),
    ],
)
def test_against_a_group_that_lacks_the_feature_ranks_must_agree_unless_the_two_are_apart(a, b, level, test):
    (marker,) = markers(table_of(a=a, b=b))
    assert (marker.level, marker.unique) == (level, True)
    assert marker.p_value == pytest.approx(test(np.nan_to_num(a), np.nan_to_num(b)).pvalue, rel=1e-9, abs=0)


def test_a_zero_that_is_given_stays_in_the_test():
    assert markers(table_of(high=[30, 30, 100, 0], low=[0.3, 0.3, 1, 1]), possible=1)[0].mean == 40


@pytest.mark.parametrize("size", [4, 12])
def test_about_five_percent_of_unchanged_features_pass_however_many_cells_are_empty(size):
    rng = np.random.default_rng(size)
    amounts = rng.lognormal(0, 0.2, (2 * size, 3000))
    amounts[rng.random(amounts.shape) < 0.05] /= 50  # a speck in a peak's place
    amounts[rng.random(amounts.shape) < 0.3] = np.nan
    assert 0.035 < len(markers(table_of(a=amounts[:size], b=amounts[size:]), possible=0)) / 3000 < 0.07


def test_one_sided_p_values_are_scipys():
    (marker,) = markers(table_of(a=LOW, b=HIGH), one_sided=True)
    assert marker.p_value == pytest.approx(stats.ttest_ind(HIGH, LOW, alternative="greater").pvalue, rel=1e-9, abs=0)


def test_mann_whitney_takes_its_direction_from_the_ranks():
    (marker,) = markers(table_of(a=[*range(1, 10), 9000], b=range(11, 21)), test="mann-whitney")
    assert marker.group == "b"


def test_logarithms_are_tested_but_the_blank_and_the_fold_change_are_of_amounts():
    table = table_of(a=HIGH, b=LOW, blank=[15])
    (marker,) = markers(replace(table, values=np.log(table.values), normalised=("log",)))
    assert marker.p_value == pytest.approx(stats.ttest_ind(np.log(HIGH), np.log(LOW)).pvalue, rel=1e-9, abs=0)
    assert marker.fold_change == pytest.approx(10)


@pytest.mark.parametrize("test", ["student", "mann-whitney"])
def test_a_constant_is_no_marker_whatever_the_rounding_of_its_means(test):
    assert not markers(table_of(a=[0.1] * 3, b=[0.1] * 7), test=test)
    assert [m.group for m in markers(table_of(a=[1] * 5, b=[2] * 5), test=test)] == ["b"]


CELLS = st.sampled_from([_, 0, 1, 1, 2, -3, 0.1, 1e-300, 1e100])


@given(st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=7, max_size=7), st.permutations(range(7)), st.data())
def test_any_table_gives_finite_markers_that_do_not_depend_on_the_order_of_its_rows(cells, order, data):
    flags = {"missing": data.draw(st.sampled_from(["zero", "least", "skip"])), "possible": 1}
    table = table_of(a=cells[:3], b=cells[3:6], blank=cells[6:])
    shuffled = replace(table, samples=[table.samples[row] for row in order], values=table.values[order])
    found = markers(table, **flags)
    assert found == markers(shuffled, **flags)
    assert all(0 <= m.p_value <= m.q_value <= 1 and np.isfinite(m.fold_change) for m in found)
    components = principal_components(table.values)
    assert components is None or np.isfinite(components.scores).all()


def test_designs_that_mislead_are_pointed_out():
    samples = [SampleInfo(name=str(n), row=n, group="ab"[n % 2], subject="x", batch="ab"[n % 2]) for n in range(6)]
    said = " ".join(group_cautions([*samples, SampleInfo(name="qc", row=9)], MarkerSettings(test="mann-whitney")))
    assert all(words in said for words in ("row 9", "several samples", "share no batch", "too small for an exact"))
    assert not list(group_cautions(table_of(a=HIGH, b=LOW).samples, MarkerSettings(test="mann-whitney")))


def test_blanks_that_were_given_as_a_group_are_pointed_out():
    (said,) = group_cautions(table_of(a=HIGH, b=LOW, Blanks=[1, 2]).samples, MarkerSettings())
    assert "'Blanks' is compared like any group" in said


def test_principal_components_are_those_of_the_correlations_of_the_logarithms():
    amounts = np.random.default_rng(0).lognormal(0, 1, (12, 5))
    rare, constant = [1] + [_] * 11, [3] * 12
    components = principal_components(np.column_stack([amounts, rare, constant]))
    variances, vectors = np.linalg.eigh(np.corrcoef(np.log(amounts).T))
    assert components.features == 5 and components.explained == pytest.approx(variances[:-3:-1] / 5)
    assert np.abs(components.scores) == pytest.approx(
        np.abs(stats.zscore(np.log(amounts), ddof=1) @ vectors[:, :-3:-1])
    )
    assert principal_components(amounts[::-1]).scores[::-1] == pytest.approx(components.scores)

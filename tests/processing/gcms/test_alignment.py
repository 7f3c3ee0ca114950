"""Peak lists across the runs of a study."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathd.drivers.simulators.gcms import GcmsSimSettings, simulate_run
from breathd.processing.gcms import GcmsSettings, RunContext
from breathd.processing.gcms.across.bound import coarse_ions, most_similarity
from breathd.processing.gcms.across.lists import PeakList
from breathd.processing.gcms.across.settings import AlignmentSettings
from breathd.processing.gcms.across.siloxanes import with_siloxanes_whole
from breathd.processing.gcms.similarity import TopIons, similarity
from breathd.processing.study.gcms_rows import detected_areas, gcms_features, gcms_row
from breathd.processing.study.table import Feature, MisfitError
from breathd.records.gcms import Component

from support.gcms_studies import agreement, aligned, simulated_lists
from support.peak_lists import invented, spectrum

SETTINGS = GcmsSettings()
ACCURATE = {41.0386: 1000, 43.0178: 600, 57.0699: 300, 71.0855: 100}


def table(lists, chosen=SETTINGS):
    alignment = aligned(lists, chosen)
    rows = [detected_areas(PeakList.of(each, chosen), run) for each, run in zip(lists, alignment.runs, strict=True)]
    return gcms_features(alignment, chosen, RunContext()), np.array(rows)


def paper_score(u, v):
    """Equation 1 of Yishai Aviram et al. (2022), on dictionaries."""
    u, v = (dict(sorted(each.items(), key=lambda ion: -ion[1])[:7]) for each in (u, v))

    def cosine(without=None):
        a, b = ({mz: height for mz, height in each.items() if mz != without} for each in (u, v))
        return sum(a[mz] * b.get(mz, 0) for mz in a) / np.linalg.norm([*a.values()]) / np.linalg.norm([*b.values()])

    return 0.5 * cosine() + 0.25 * cosine(max(u, key=u.get)) + 0.25 * cosine(max(v, key=v.get))


spectra = st.tuples(
    st.permutations(range(40, 50)), st.lists(st.integers(1, 1000), min_size=2, max_size=10, unique=True)
).map(lambda drawn: dict(zip(*drawn, strict=False)))


@given(spectra, spectra)
def test_two_peaks_share_a_column_just_when_the_papers_score_is_above_a_half(u, v):
    score = paper_score(u, v)
    if abs(score - 0.5) > 1e-4:
        assert aligned([[spectrum(u, 100.0)], [spectrum(v, 101.0)]]).columns.size == (1 if score > 0.5 else 2)


@pytest.mark.parametrize("tolerance_da", [0, 0.0011])
def test_the_quick_bound_is_never_below_the_score(tolerance_da):
    rng, rows = np.random.default_rng(0), np.arange(4000)

    def ions():
        masses = 40.0 + np.argsort(rng.random((len(rows), 9)))[:, :7]
        isobars = 41 + masses // 3 + masses % 3 * 0.012
        heights = rng.random(masses.shape) ** rng.integers(1, 12, (len(rows), 1))
        return TopIons(isobars if tolerance_da else masses, heights * (np.arange(7) <= rows[:, None] % 7))

    u, v = ions(), ions().rows(rng.permutation(rows))
    assert (most_similarity(coarse_ions(u), rows, coarse_ions(v), rows) >= similarity(u, v, tolerance_da)).all()


@pytest.mark.parametrize(
    ("apart_min", "apart_da", "columns"), [(0.119, 0, 1), (0.12, 0, 2), (0, 0.00105, 1), (0, 0.00115, 2)]
)
def test_the_papers_limits_of_time_and_mass(apart_min, apart_da, columns):
    other = spectrum({mz + apart_da: height for mz, height in ACCURATE.items()}, 60 * (5 + apart_min))
    assert aligned([[spectrum(ACCURATE, 300.0)], [other]]).columns.size == columns


def test_one_list_of_unit_masses_has_all_compared_so():
    features, values = table(
        [[spectrum(ACCURATE, 300.0)], [spectrum({round(m): i for m, i in ACCURATE.items()}, 301.0)]]
    )
    assert ([each.label for each in features], np.isnan(values).any()) == (["rt300.5_mz41"], False)


@pytest.mark.parametrize("accurate", [True, False])
def test_drift_of_more_than_the_window_is_corrected_and_isomers_keep_their_columns(accurate):
    lists = simulated_lists(8, 100, drift_s=14, strays=5, accurate=accurate)
    assert min(agreement(lists, aligned(lists))) > 0.99
    assert agreement(lists, aligned(lists, GcmsSettings(alignment=AlignmentSettings(align=False))))[1] < 0.9


def test_isomers_that_are_both_late_keep_their_order():
    def run(late_s):
        return [invented(1, 100 + late_s, 1e6), invented(1, 104 + late_s, 1.1e6)]

    _, values = table([run(0), run(0.1), run(-0.1), run(2.6)])
    assert values.tolist() == [[1e6, 1.1e6]] * 4


@settings(max_examples=10)
@given(st.integers(0, 1000), st.permutations(range(5)))
def test_the_order_of_the_lists_changes_nothing(seed, order):
    lists = simulated_lists(4, 25, seed=seed, strays=8, absent=0.3, accurate=False)
    lists.append(lists[0])
    (features, values), (shuffled, rows) = table(lists), table([lists[each] for each in order])
    assert shuffled == features
    np.testing.assert_array_equal(rows, values[list(order)])


@pytest.mark.parametrize(
    ("apart_s", "seed", "areas", "duplicate"),
    [
        (2.5, 1, [1, 2, 3, 5], True),
        (3.5, 1, [1, 2, 3, 5], False),
        (2.5, 2, [1, 2, 3, 5], False),
        (2.5, 1, [3, 1, 4, 2], False),
    ],
    ids=["all three", "too far", "another spectrum", "uncorrelated"],
)
def test_a_duplicate_is_near_and_alike_and_correlated_and_its_area_is_not_added(apart_s, seed, areas, duplicate):
    lists = [[invented(1, 100.0, 10.0 * n), invented(seed, 100 + apart_s, area)] for n, area in enumerate(areas, 1)]
    _, values = table(lists)
    assert values.T.tolist() == [[10, 20, 30, 40]] + [areas] * (not duplicate)


def test_rare_and_unconfirmed_peaks_get_no_column():
    lesser = invented(3, 300.0, fields={"or": "2"})
    lists = [[invented(1, 100.0), invented(2, 200.0), lesser], [replace(invented(1, 100.0), fields={"or": "2"})], []]
    assert [each.retention_s for each in table(lists)[0]] == [100, 200]
    common = GcmsSettings(alignment=AlignmentSettings(min_detected=0.5))
    assert [each.retention_s for each in table(lists, common)[0]] == [100]
    assert table([[], [spectrum({5000: 1}, 100.0)]])[0] == []


def test_a_siloxanes_shelf_joins_its_peak_and_other_neighbours_do_not():
    def component(ions, retention_s, height):
        mz, extent = sorted(ions), {"retention_start_s": retention_s - 3, "retention_end_s": retention_s + 3}
        fields = {"mz": mz, "intensity": [ions[each] for each in mz], "height": height, "width_s": 2.0, **extent}
        return Component(index=0, retention_s=retention_s, area=height, found_by="both", **fields)

    d5, silylated = {73: 1000, 267: 400, 268: 100, 269: 60, 355: 500, 356: 170, 357: 110}, {73: 1000, 117: 90}
    peaks = [(d5, 92, 3), (d5, 100, 10), (silylated, 103, 1), (d5, 150, 2), (ACCURATE, 200, 5), (ACCURATE, 204, 4)]
    whole = with_siloxanes_whole([component(*each) for each in peaks], 35)
    assert [(each.retention_s, each.area) for each in whole] == [(100, 13), (103, 1), (150, 2), (200, 5), (204, 4)]


def test_a_list_of_the_study_measured_anew_gets_its_own_row_and_a_new_one_its_compounds():
    *lists, new = simulated_lists(7, 60, seed=3, strays=5)
    features, values = table(lists)
    for each, row in zip(lists, values, strict=True):
        np.testing.assert_array_equal(gcms_row(features, each, SETTINGS).values, row)
    compound = {peak.area: peak.name for each in (*lists, new) for peak in each}
    row = gcms_row(features, new, SETTINGS)
    found = np.flatnonzero(row.detected)
    assert [compound[row.values[n]] for n in found] == [compound[np.nanmax(values[:, n])] for n in found]
    assert len(found) == sum(bool(peak.name) for peak in new)


def test_a_sample_that_does_not_fit_is_told_why():
    features, _ = table(simulated_lists(4, 40))
    for known, content, reason in [
        (features, simulated_lists(1, 40, seed=1)[0], "none of the study's|most runs of the study had"),
        (features, simulated_lists(1, 40, accurate=False)[0], "unit masses"),
        (features, simulate_run(GcmsSimSettings(scans=20)).run, "this is a raw run"),
        ([Feature(label="rt1.0_mz43", retention_s=1.0)], [], "no mass spectra"),
    ]:
        with pytest.raises(MisfitError, match=reason):
            gcms_row(known, content, SETTINGS)


@pytest.mark.parametrize(("compounds", "offset_s", "stretch"), [(40, 50, 0), (40, 0, 0.2), (8, 0, 0.3)])
def test_a_batch_after_the_column_was_trimmed_or_the_flow_changed_shares_the_columns(compounds, offset_s, stretch):
    lists = simulated_lists(4, compounds, drift_s=0, strays=0, absent=0)
    for run in (1, 3):
        lists[run] = [replace(each, retention_s=each.retention_s * (1 + stretch) + offset_s) for each in lists[run]]
    assert agreement(lists, aligned(lists)) == (1, 1)


def test_homologues_of_one_spectrum_are_not_moved_by_a_rung():
    lists = [[invented(1, 200.0 * rung + late_s, 1e6 * rung) for rung in range(1, 9)] for late_s in (0, 100)]
    lists[1] = lists[1][::2]
    assert aligned(lists).columns.size == 12


def scattered(scatter_da, compounds, runs=4):
    """Masses anywhere, so that one list does not show how closely its measurements of one ion agree."""
    rng = np.random.default_rng(0)
    mz, heights = np.sort(rng.uniform(40, 40 + 1000 / compounds, (compounds, 8))), rng.uniform(1, 9, (compounds, 8))
    return [
        [
            spectrum(dict(zip(mz[n] + rng.normal(0, scatter_da, 8), heights[n] ** 3, strict=True)), 100.0 + 40 * n)
            for n in range(compounds)
        ]
        for _ in range(runs)
    ]


def test_lists_full_of_isobars_are_compared_accurately_since_they_agree_with_each_other():
    lists = scattered(0.0002, 30)
    assert not PeakList.of(lists[0], SETTINGS).accurate
    for run, peaks in enumerate(lists):
        peaks.append(spectrum({mz + 0.005 * (run % 2): height for mz, height in ACCURATE.items()}, 2000.0))
    features, values = table(lists)
    assert [each.label for each in features[30:]] == ["rt2000.0_mz41.039", "rt2000.0_mz41.044"]
    np.testing.assert_array_equal(gcms_row(features, lists[0], SETTINGS).values, values[0])


def test_masses_that_scatter_beyond_the_tolerance_are_compared_as_unit_masses():
    lists = scattered(0.003, 10)
    alignment = aligned(lists)
    assert (alignment.columns.size, alignment.accurate) == (10, False)
    assert alignment.scatter_da == pytest.approx(0.005, abs=0.002)
    assert aligned(lists, GcmsSettings(alignment=AlignmentSettings(mass_tolerance_da=0.015))).accurate

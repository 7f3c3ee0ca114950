"""The acceptance of a standard, and the entry that its dilution series gives."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace as with_fields
from scipy.stats import spearmanr

from breathd.processing.gcms import Library
from breathd.processing.study.identity.correlation import correlating
from breathd.processing.study.identity.library import build_entries
from breathd.processing.study.identity.settings import IdentificationSettings
from breathd.processing.study.identity.standards import judge_standards
from breathd.processing.study.identity.traces import no_traces

from support.standards import AT_S, ONE, TWO, check_of, drawn, failed, gaussian, peak, tube

DEFAULTS = IdentificationSettings()
ISOMER = replace(ONE, name="isomer", retention_indices={"": 1100.0})
REFERENCE = Library.build([ONE, TWO, ISOMER])
LEVELS = (1, 3, 10, 30)


def judged(*tubes, names=(ONE.name,)):
    return [each.verdict for each in judge_standards(names, tubes, REFERENCE, DEFAULTS)]


def standard(*peaks, level=1, **label):
    return tube(f"level {level}", *peaks, role="standard", level=level, **label)


def series(peak_at, levels=LEVELS):
    return [standard(peak_at(level), level=level) for level in levels]


def built(tubes, settings=DEFAULTS, extract=no_traces):
    standards = judge_standards([ONE.name], tubes, REFERENCE, settings, to_be_cleaned=True)
    return build_entries(standards, tubes, REFERENCE, extract, settings)[0].verdict


@pytest.mark.parametrize(("times", "failures"), [(3, {}), (2.5, {"blank": (2.5, 0.5)})])
def test_a_standard_needs_three_times_the_blank_of_its_own_sequence(times, failures):
    blanks = [
        tube("own", peak(ONE, AT_S - 1), role="blank"),
        tube("other", peak(ONE, size=9), role="blank", sequence="b"),
    ]
    (verdict,) = judged(standard(peak(ONE, size=times)), *blanks)
    assert failed(verdict) == failures and verdict.accepted == (not failures)


def test_another_compound_fails_on_the_match_and_a_missing_blank_is_owned_up_to():
    one, two, unknown = judged(standard(peak(ONE)), names=[ONE.name, TWO.name, "nonesuch"])
    assert one.accepted and check_of(one, "blank").passed is None
    value, missed_by = failed(two)["match"]
    assert not two.accepted and value + missed_by == 700
    assert "no spectrum" in check_of(unknown, "match").note


def test_isomers_take_their_peaks_by_index_and_never_share_one():
    both = judged(standard(peak(ONE, AT_S + 5), peak(ONE, AT_S + 95, size=2)), names=[ONE.name, "isomer"])
    assert [(each.accepted, each.retention_index) for each in both] == [(True, 1005), (True, 1095)]
    one, isomer = judged(standard(peak(ONE)), names=[ONE.name, "isomer"])
    assert one.accepted and list(failed(isomer)) == ["own_peak"]


@given(st.lists(st.integers(0, 6), min_size=1, max_size=8))
def test_without_the_growth_rule_an_ion_is_kept_just_where_scipy_gives_a_rank_correlation_of_one(heights):
    expected = np.zeros(len(heights), dtype=bool)
    for first in range(len(heights) - 2):
        if min(own := heights[first : first + 3]) > 0 and len(set(own)) > 1:
            expected[first : first + 3] |= spearmanr(own, [1, 2, 3]).statistic > 0.9999
    assert (
        correlating(np.array(heights, float)[:, None], np.ones(len(heights)), 3, 0)[:, 0].tolist() == expected.tolist()
    )


def test_an_ion_that_rises_with_the_level_is_kept_even_if_the_reference_lacks_it():
    entry = built(series(lambda level: peak(ONE, size=level, mz120=50 * level, mz149=900, mz150=900 - level)))
    assert entry.mz == tuple(sorted([*ONE.mz, 120])) and (entry.level, entry.retention_index) == (30, 1000)
    assert dict(zip(entry.mz, entry.intensity, strict=True)) == dict(
        zip([*ONE.mz, 120], [*ONE.intensity, 50], strict=True)
    )
    assert [(ion.mz, ion.reason) for ion in entry.dropped] == [(149, "not_rising"), (150, "not_rising")]


def test_a_steady_ion_that_happens_to_rise_passes_the_rank_test_alone():
    tubes = series(lambda level: peak(ONE, size=level, mz149=900 + level))
    assert [(ion.mz, ion.reason) for ion in built(tubes).dropped] == [(149, "too_little_growth")]
    assert 149 in built(tubes, IdentificationSettings(least_growth=0)).mz


def test_the_level_with_the_most_correlating_ions_gives_the_spectrum():
    def clipped(level):
        whole = peak(ONE, size=level)
        return replace(whole, intensity=np.minimum(whole.intensity, 999 * 10))

    entry = built(series(clipped))
    assert entry.level == 10 and entry.intensity == tuple(ONE.intensity)


def test_a_saturated_level_is_left_out_and_an_overloaded_one_is_still_followed():
    tubes = series(lambda level: peak(ONE, AT_S + 6 * (level == 30), size=level))
    assert (built(tubes).level, built(tubes).retention_index) == (30, 1000)
    tubes[-1] = replace(tubes[-1], components=[with_fields(tubes[-1].components[0], saturated=True)])
    assert built(tubes).level == 10


def test_an_ion_that_rises_but_elutes_apart_is_dropped_for_its_shape():
    tubes = series(lambda level: peak(ONE, size=level, mz120=100 * level))
    entry = built(tubes, extract=drawn(ONE, mz120=lambda offset_s: gaussian(offset_s, 2)))
    assert [(ion.mz, ion.reason) for ion in entry.dropped] == [(120, "shape")]


def test_two_levels_or_a_peak_that_barely_grows_give_no_entry():
    assert failed(built(series(lambda level: peak(ONE, size=level), (1, 10)))) == {"levels": (2, 1)}
    steady = built(series(lambda level: peak(ONE, size=100 + level)))
    assert not steady.built and failed(steady) == {"levels": (1, 2)}


def test_a_series_too_weak_to_show_more_than_the_base_peak_gives_no_entry():
    entry = built(series(lambda level: peak(ONE, size=level) if level == 30 else peak(ONE, size=0, mz136=999 * level)))
    assert not entry.built and list(failed(entry)) == ["entry_match"]


def test_a_blank_with_no_batch_serves_a_sequence_that_has_none():
    (verdict,) = judged(standard(peak(ONE, size=2), sequence="a"), tube("blank", peak(ONE), role="blank"))
    assert failed(verdict) == {"blank": (2, 1)}


def test_a_contaminant_that_spoils_the_match_is_cleaned_away_but_a_larger_molecule_is_refused():
    tubes = series(lambda level: peak(ONE, size=level, mz207=30_000))
    assert list(failed(*judged(*tubes))) == ["match"]
    assert built(tubes).built and built(tubes).mz == tuple(ONE.mz)
    assert list(failed(built(series(lambda level: peak(ONE, size=level, mz207=1000 * level))))) == ["entry_match"]


@pytest.mark.parametrize("heights", [(100, 300, 900, 50), (100, 300, 900, 0), (900, 100, 200, 400)])
def test_a_random_contaminant_that_rises_over_three_levels_is_dropped(heights):
    entry = built(series(lambda level: peak(ONE, size=level, mz120=heights[LEVELS.index(level)])))
    assert (entry.level, entry.mz) == (30, tuple(ONE.mz))


def test_a_peak_lists_saturated_level_does_not_give_the_spectrum_though_every_ion_still_rises():
    def clipped(level):
        whole = peak(ONE, size=level)
        return replace(whole, intensity=np.minimum(whole.intensity, 999 * 20))

    entry = built(series(clipped))
    assert entry.level == 10 and entry.intensity == tuple(ONE.intensity)
    base = f"mz{ONE.mz[ONE.intensity.argmax()]:g}"
    assert built(series(lambda level: peak(ONE, size=level, **{base: 1000}))).level == 30  # no saturation


def test_a_standard_that_is_in_the_blank_is_not_sought_in_a_worse_peak():
    tubes = [
        standard(peak(ONE, size=level), peak(ONE, AT_S + 60, level, mz207=1000 * level), level=level)
        for level in LEVELS
    ]
    assert list(failed(built([*tubes, tube("blank", peak(ONE, size=20), role="blank")]))) == ["blank"]

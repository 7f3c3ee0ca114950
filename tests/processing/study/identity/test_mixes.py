from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.processing.study.identity.mixes import Candidate, is_of_class, plan_mixes
from breathd.processing.study.identity.settings import IdentificationSettings
from breathd.records import InputError

DEFAULTS = IdentificationSettings()
INDEX = st.integers(600, 900)


def groups(plan):
    return [[each for each in plan if each.mix == mix] for mix in sorted({each.mix for each in plan})]


@given(
    st.lists(st.tuples(INDEX, st.sampled_from(["acid", "aldehyde", ""])), max_size=25), st.integers(1, 9), st.randoms()
)
def test_no_mix_breaks_a_rule_and_the_order_of_the_rows_changes_nothing(rows, size, rng):
    candidates = [Candidate(f"c{number}", *row) for number, row in enumerate(rows)]
    plan = plan_mixes(candidates, settings := IdentificationSettings(mix_size=size))
    assert sorted(each.name for each in plan) == sorted(each.name for each in candidates)
    for mix in groups(plan):
        assert len(mix) <= size and not {"acid", "aldehyde"} <= {each.classes for each in mix}
        assert all(abs(a.retention_index - b.retention_index) >= 50 for a, b in combinations(mix, 2))
    rng.shuffle(candidates)
    assert plan_mixes(candidates, settings) == plan


@given(st.lists(INDEX, min_size=1, max_size=30))
def test_by_spacing_alone_there_are_no_more_mixes_than_the_most_crowded_stretch_needs(indices):
    plan = plan_mixes([Candidate(f"c{number}", index) for number, index in enumerate(indices)], DEFAULTS)
    assert len(groups(plan)) == max(sum(low <= index < low + 50 for index in indices) for low in indices)


def test_just_fifty_apart_is_enough_but_isomers_and_unknown_indices_are_parted():
    candidates = [Candidate("a", 1000.1, mass=100.09), Candidate("b", 1050.1), Candidate("unknown", None)]
    assert [(each.mix, each.spacing) for each in plan_mixes(candidates, DEFAULTS)] == [(1, 50), (1, 50), (2, None)]
    assert len(groups(plan_mixes([candidates[0], Candidate("isomer", 1300, mass=100.1)], DEFAULTS))) == 2


def test_a_class_is_told_by_whole_words():
    assert is_of_class("Fatty Acids and conjugates", "acid") and is_of_class("phenol; amine", "Amines")
    assert not is_of_class("diamine", "amine")


@pytest.mark.parametrize(
    "wrong", [{"index_tolerance": 0}, {"least_samples": 6}, {"mix_spacing": float("nan")}, {"sample_match": 1001}]
)
def test_a_senseless_setting_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        IdentificationSettings(**wrong)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.processing.timeline import Timeline
from breathd.records import Gap, Scans


def scans(t_s):
    return Scans(t_s, np.zeros((len(t_s), 1)))


def placed(*events):
    """Each scan as its time, and each gap as its two."""
    timeline = Timeline()
    parts = [part for event in events for part in timeline.place(event)]
    return [item for p in parts for item in ([(p.start_s, p.end_s)] if isinstance(p, Gap) else p.t_s.tolist())]


@pytest.mark.parametrize(
    ("t_s", "expected"),
    [
        ([100, 101, 102, 103, 110, 111], [0, 1, 2, 3, (3, 10), 10, 11]),
        ([0, 1, 2, 3, 6, 7], [0, 1, 2, 3, 6, 7]),
        ([0, 0.02, 0.04, 0.06, 0.4], [0, 0.02, 0.04, 0.06, 0.4]),
        ([0, 0.01, 5, 10], [0, 0.01, 5, 10]),
        ([0, 100, 101], [0, (0, 100), 100, 101]),
    ],
)
def test_a_hole_is_a_pause_far_longer_than_the_usual(t_s, expected):
    assert placed(scans(t_s)) == expected


def test_an_announced_hole_is_not_found_again():
    gap = Gap(start_s=13, end_s=50, reason="unplugged")
    assert placed(scans([10, 11, 12, 13]), gap, scans([]), scans([50, 51])) == [0, 1, 2, 3, (3, 40), 40, 41]


@given(st.lists(st.sampled_from([0.1, 0.3, 1, 5, 60]), min_size=1, max_size=40), st.integers(1, 7))
def test_holes_do_not_depend_on_the_blocks(intervals_s, rows):
    t_s = np.cumsum(intervals_s)
    assert placed(*(scans(t_s[i : i + rows]) for i in range(0, len(t_s), rows))) == placed(scans(t_s))


def test_rows_with_no_value_are_a_hole_and_do_not_move_the_origin():
    block = scans(np.arange(10.0, 25))
    block.values[[0, *range(6, 12)]] = np.nan
    assert placed(block[:1], block[1:8], block[8:]) == [1, 2, 3, 4, 5, (5, 12), 12, 13, 14]

import pytest

from breathd.drivers.feeds.pace import Pace

START_MS = 1.8e12


def test_a_backlog_keeps_its_own_times_while_it_catches_up():
    pace = Pace(0, START_MS)
    for t_s in range(1, 600):  # ten minutes of scans, which arrive within the last twenty seconds
        pace.hear(t_s, START_MS + 580_000 + t_s * 1000 / 30)
        assert pace.time_ms(t_s) == pytest.approx(START_MS + 1000 * t_s, abs=600)


def test_a_first_scan_that_was_seen_late_is_corrected_by_the_next():
    pace = Pace(0, START_MS + 9000)
    pace.hear(10, START_MS + 10_020)
    assert pace.time_ms(5) == START_MS + 5020


@pytest.mark.parametrize("error", [-2e-4, 2e-4])
def test_a_clock_that_drifts_is_followed_for_a_day(error):
    pace = Pace(0, START_MS)
    for t_s in range(10, 86_400, 10):
        pace.hear(t_s, seen_ms := START_MS + 1000 * t_s * (1 + error))
    assert pace.time_ms(t_s) == pytest.approx(seen_ms, abs=1)


def test_a_pause_that_the_files_clock_leaves_out_is_learnt():
    pace = Pace(0, START_MS)
    for t_s in range(1, 10):
        pace.hear(t_s, seen_ms := START_MS + 300_000 + 1000 * t_s)
    assert pace.time_ms(t_s) == pytest.approx(seen_ms, abs=1)

"""What a page that has just loaded is given."""

from types import SimpleNamespace

from breathd.daemon.news import News
from breathd.daemon.web.views import MOST_RESTING, SPECTRUM_ROWS, TRACE_POINTS, RecentViews


def point(t_s, recording="r1"):
    where = {"instrument": "a", "recording": recording}
    return {"kind": "trace", "t_s": t_s, "value": 1.0, "phase": "exhale", "channel": "59"} | where


async def test_only_the_latest_points_of_the_latest_recording_are_kept():
    recent = RecentViews()
    recent.hear(News(views=[point(t_s) for t_s in range(2000)]))
    assert [each["t_s"] for each in (await recent.views("a")).trace] == list(range(2000 - TRACE_POINTS, 2000))
    assert (await recent.waveforms())["a"].t_s == list(range(1250, 2000))
    recent.hear(News(views=[point(0, "r2"), point(2000), point(1, "r2")]))
    assert (await recent.views("a")).trace == [point(0, "r2"), point(1, "r2")]


async def test_instruments_that_come_and_go_leave_only_the_latest_views_behind():
    recent, names = RecentViews(), [f"replay{n}" for n in range(2 * MOST_RESTING)]
    for name, state in [("a", "silent"), ("a", "connected"), *((name, "ended") for name in names)]:
        info = SimpleNamespace(instrument=name, state=state, recording=None)
        recent.hear(News(views=[point(0, name) | {"instrument": name}], infos=[info]))
    assert list(await recent.waveforms()) == ["a", *names[MOST_RESTING:]]


async def test_a_run_of_any_length_fits_and_loses_no_peak():
    recent, row = RecentViews(), {"kind": "ims_spectrum", "instrument": "a", "recording": "r1"}
    for n in range(5003):
        recent.hear(News(views=[row | {"retention_s": n, "values": [float(n == 17), float(n == 4001)]}]))
    rows = (await recent.views("a")).ims_spectrum
    assert SPECTRUM_ROWS / 2 <= len(rows) <= SPECTRUM_ROWS
    assert [each["retention_s"] for each in rows] == [*range(7, 5003, 8), 5002]
    assert [(r["retention_s"], r["values"]) for r in rows if any(r["values"])] == [(23, [1, 0]), (4007, [0, 1])]

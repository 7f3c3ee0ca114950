"""A stored channel, thinned."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.daemon.web import waveform as module
from breathd.daemon.web.waveform import WaveformQuery, extremes
from breathd.records import InputError, Paired, Scans, Tick

from support.run_peers import send_ims
from support.traces import breathing
from support.web import read


def waveform(desk, **query):
    return read(desk, module.waveform, desk.recordings()[-1]["recording"], WaveformQuery(**query))


def holes(wave):
    """Each as the times of the points around it."""
    return [(wave["t_s"][i - 1], wave["t_s"][i + 1]) for i, value in enumerate(wave["value"]) if value is None]


def test_a_short_recording_is_given_whole_on_its_tracer_from_its_first_scan(desk, peer):
    scans = breathing(60)
    peer.stream_in(Scans(scans.t_s + 1000, scans.values))
    wave = waveform(desk)
    assert (wave["channel"], wave["unit"], wave["thinned"]) == ("59", "cps", False)
    assert wave["value"] == scans.values[:, 1].tolist() and wave["t_s"] == pytest.approx(scans.t_s)


def test_a_window_holds_its_own_scans_and_none_of_a_paired_capnograph(desk, peer):
    scans = breathing(60)
    for row in range(0, len(scans), 7):
        peer.send(block := scans[row : row + 7])
        for event in (Paired(Scans(block.t_s - 3, block.values[:, :1])), Tick(0.0)):
            desk.station.log.add_event(desk.recordings()[0]["recording"], 0, event)
    wave = waveform(desk, channel="69", start_s=20.1, end_s=33.3)
    assert wave["value"] == scans.values[(scans.t_s > 20.1) & (scans.t_s < 33.3), 2].tolist()
    assert waveform(desk, start_s=100)["t_s"] == []


def test_thinning_keeps_a_single_spike_and_draws_no_line_across_a_hole(desk, peer):
    scans = breathing(300)
    scans.values[777, 1], scans.values[778, 1] = 9999, -5
    scans.values[1000:1200, 1] = scans.values[::50, 1] = np.nan
    peer.stream_in(scans[:200], rows=50)
    peer.gap("unplugged")
    peer.stream_in(scans[205:400], rows=50)
    peer.stream_in(scans[500:], rows=50)
    wave = waveform(desk, channel="59", points=100)
    values = [value for value in wave["value"] if value is not None]
    assert (len(values) <= 100, max(values), min(values), wave["thinned"]) == (True, 9999, -5, True)
    assert wave["t_s"] == sorted(wave["t_s"])
    assert len(holes(wave)) == 3
    for (before_s, after_s), (start_s, end_s) in zip(holes(wave), [(40, 41), (80, 100), (200, 240)], strict=True):
        assert start_s - 6 < before_s < start_s and end_s <= after_s < end_s + 6


def test_a_window_too_long_to_read_is_sampled_from_end_to_end_and_says_so(desk, peer, monkeypatch):
    monkeypatch.setattr(module, "MOST_SCANS", 200)
    monkeypatch.setattr(module, "STRETCHES", 10)
    peer.stream_in(breathing(300))
    wave = waveform(desk)
    assert wave["sampled"] and len(wave["t_s"]) <= 200 and holes(wave) == []
    assert set(np.array(wave["t_s"]) // 30) == set(range(10))
    assert not waveform(desk, start_s=100, end_s=130)["sampled"]


@given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), max_size=200), st.integers(2, 50))
def test_any_thinning_is_within_its_count_and_keeps_the_extremes(values, points):
    values = np.array(values, dtype=float)
    kept, finite = values[extremes(np.arange(len(values)) ** 1.5, values, points)], values[np.isfinite(values)]
    assert len(kept) <= points and np.isfinite(kept).all()
    assert len(finite) == 0 or (kept.min(), kept.max()) == (finite.min(), finite.max())


def test_a_wrong_choice_is_named(desk, peer):
    peer.stream_in(breathing(10))
    with pytest.raises(InputError, match="no channel '7'"):
        waveform(desk, channel="7")
    with pytest.raises(InputError, match="start_s must be less"):
        waveform(desk, start_s=5, end_s=0)
    send_ims(desk)
    with pytest.raises(InputError, match="GC run"):
        waveform(desk)

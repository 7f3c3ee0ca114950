"""A stored GC-IMS run as a picture."""

import sqlite3

import numpy as np
import pytest

from breathd.daemon.web import heatmap as module
from breathd.records import Description, Scans
from breathd.storage.history import History

from support.run_peers import begin, ims_run
from support.web import read


def heatmap(desk, **query):
    picture = read(desk, module.heatmap, desk.recordings()[-1]["recording"], module.HeatmapQuery(**query))
    return picture | {name: np.array(picture[name], dtype=float) for name in ("retention_s", "drift_ms", "values")}


def test_each_peak_is_in_its_own_box_at_its_own_height(desk):
    description, scans = ims_run()
    peer = begin(desk, description)
    peer.stream_in(Scans(scans.t_s + 50, scans.values), rows=40)
    peer.end()
    picture, peaks = heatmap(desk, rows=60, columns=150), desk.results("ims_peak")
    assert picture["values"].shape == (len(picture["retention_s"]), len(picture["drift_ms"]))
    assert 30 < len(picture["retention_s"]) <= 60 and 75 < len(picture["drift_ms"]) <= 150
    assert picture["corrected"] and picture["rip_ms"] == pytest.approx(desk.results("ims_run")[0]["rip_ms"])
    assert len(peaks) > 3
    for peak in peaks:
        row, column = (np.abs(picture[axis] - peak[axis]).argmin() for axis in ("retention_s", "drift_ms"))
        assert picture["values"][row, column] == pytest.approx(peak["height"], rel=0.3)


def test_a_gap_is_left_empty(desk):
    description, scans = ims_run()
    peer = begin(desk, description)
    peer.stream_in(scans[:50], rows=40)
    peer.stream_in(scans[70:], rows=40)
    picture = heatmap(desk)
    empty = np.isnan(picture["values"]).all(axis=1)
    assert picture["retention_s"][empty] == pytest.approx(scans.t_s[[49, 70]], abs=0.1)
    assert (np.diff(picture["retention_s"]) > 0).all() and np.isfinite(picture["values"][~empty]).all()


def test_a_run_that_cannot_be_corrected_is_shown_raw(desk):
    peer = begin(desk, Description(kind="ims", drift_ms=(1.0, 2.0, 3.0, 4.0)))
    peer.send(Scans(np.arange(4.0), np.arange(16.0).reshape(4, 4)))
    picture = heatmap(desk, rows=2, columns=2)
    assert (picture["corrected"], picture["rip_ms"]) == (False, None)
    assert [picture[name].tolist() for name in ("retention_s", "drift_ms")] == [[0.5, 2.5], [1.5, 3.5]]
    assert picture["values"].tolist() == [[5, 7], [13, 15]]


def test_a_picture_that_was_given_up_is_not_finished(desk):
    description, scans = ims_run()
    begin(desk, description).stream_in(scans, rows=1)
    with History.beside(desk.folder) as history, pytest.raises(sqlite3.OperationalError, match="interrupted"):
        history.fail_when(lambda: True)
        module.heatmap(history, desk.recordings()[0]["recording"], module.HeatmapQuery())

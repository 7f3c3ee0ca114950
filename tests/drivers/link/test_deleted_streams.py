"""A live stream that is one recording, which was erased or aged out while its driver was away."""

import time

import pytest

from breathd.drivers import Link
from breathd.drivers.link import live
from breathd.drivers.simulators.ims import IMS_SCENARIOS, ImsSimulator
from breathd.records import InputError
from breathd.records.recordings import RecordingPlan
from breathd.storage.care.deletion import delete_recording, step

from support.traces import DESCRIPTION, breathing

SIMULATOR = ImsSimulator(IMS_SCENARIOS["short"])
SPECTRA = SIMULATOR.read(6)


@pytest.fixture
def link_for(counter, tmp_path, monkeypatch):
    monkeypatch.setattr(live, "CLOSE_S", 0.02)
    return lambda description: Link(
        "x", description, counter.endpoint, tmp_path / "spool", RecordingPlan(subject="P-17")
    )


def begin_and_delete(counter, link, scans):
    def delete(station):
        delete_recording(station.log, counter.desk.recordings()[0]["recording"], 0)
        while step(station.log):
            pass
        station.ingest.start_over()

    with link:
        link.send(scans)
        assert link.flush(60)
    counter.do(lambda desk: desk.do(delete))


def test_the_rest_of_a_run_is_dropped_and_nobody_waits_for_it(counter, link_for, tmp_path):
    begin_and_delete(counter, link_for(SIMULATOR.description), SPECTRA[:2])
    with link_for(SIMULATOR.description) as link:
        for row in range(2, 6):
            link.send(SPECTRA[row : row + 1])
            assert link.flush(60)
        link.end()
        assert link.flush(60)
    assert counter.desk.recordings() == []
    assert not any(b"P-17" in path.read_bytes() for path in (tmp_path / "spool").iterdir())


def test_a_run_that_begins_afterwards_is_delivered(counter, link_for):
    begin_and_delete(counter, link_for(SIMULATOR.description), SPECTRA[:2])
    with link_for(SIMULATOR.description) as link:
        assert link.flush(60)
        time.sleep(0.1)  # in which the sending thread finds no stream left
        link.send(SPECTRA)
        assert link.flush(60)
    assert [row["scans"] for row in counter.desk.recordings()] == [6]


def test_a_continuous_driver_is_told_and_has_a_new_recording_when_it_starts_again(counter, link_for):
    scans = breathing(4)
    begin_and_delete(counter, link_for(DESCRIPTION), scans[:5])
    with link_for(DESCRIPTION) as link, pytest.raises(InputError, match="has deleted"):
        link.flush(60)
        link.send(scans[5:])
    with link_for(DESCRIPTION) as link:
        link.send(scans)
        assert link.flush(60)
    assert [row["scans"] for row in counter.desk.recordings()] == [len(scans)]

"""What the status says of each instrument."""

import msgspec
import pytest

from breathd.daemon.settings import InstrumentSettings, Settings
from breathd.daemon.status import station_status
from breathd.records import wire

from support.run_peers import send_ims
from support.traces import breathing


def instruments(desk, **settings):
    status = station_status(desk.station, Settings(data=desk.folder, **settings))
    assert b"Ann Lee" not in msgspec.json.encode(status)
    return {each.instrument: each for each in status.instruments}


def test_the_usual_interval_is_not_misled_by_a_gap_and_a_backlog_is_told(desk, peer):
    assert instruments(desk)["cms"].scan_interval_s is None
    peer.stream_in(breathing(100)[:20], rows=1)
    peer.send(breathing(100)[497:], late=True)
    desk.clock.now_s += 1
    cms = instruments(desk, instruments={"cms": InstrumentSettings(capnograph="co2"), "co2": InstrumentSettings()})[
        "cms"
    ]
    assert (cms.scan_interval_s, cms.scan_age_s) == pytest.approx((0.2, 1))
    assert (cms.late, cms.capnograph, cms.recording.named, cms.started) == (True, "co2", False, None)


def test_a_started_recording_shows_while_it_waits_and_until_it_is_stopped(desk, peer):
    recording = desk.start(subject="Ann Lee", note="Ann Lee")
    assert (instruments(desk)["cms"].started.id, instruments(desk)["cms"].started.state) == (recording, "waiting")
    peer.stream_in(breathing(30), rows=50)
    cms = instruments(desk)["cms"]
    assert (cms.started.state, cms.recording.id, cms.recording.last_breath.tracer) == ("open", recording, "59")
    desk.stop()
    assert instruments(desk)["cms"].started is None


def test_a_recording_that_waits_for_a_run_or_an_unknown_instrument_shows(desk):
    run = send_ims(desk).recording
    waiting = {name: desk.start(name, subject="Ann Lee") for name in ("gc", "typo")}
    shown = instruments(desk)
    assert {name: each.started.id for name, each in shown.items()} == waiting
    assert (shown["gc"].recording.id, shown["typo"].state, shown["typo"].recording) == (run, "silent", None)


def test_a_driver_with_no_stream_shows_with_its_condition(desk):
    said = wire.Presence(stream="driver", instrument="co2", kind="co2", condition="zeroing", routine=True)
    desk.do(lambda station: station.devices.hear(said))
    co2 = instruments(desk)["co2"]
    assert (co2.state, co2.condition, co2.routine, co2.stream_kind) == ("waiting", "zeroing", True, "co2")

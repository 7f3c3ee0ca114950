"""Technical alarms of instruments and of the station."""

import asyncio
import shutil
import sqlite3
from types import SimpleNamespace

import numpy as np
import pytest

from breathd.daemon.alarms import service
from breathd.processing import Pipeline
from breathd.records import wire
from breathd.storage.reader import Reader

from support.run_peers import GCMS, begin, send_ims

DEATHS = {
    "killed": ("silent", {"alive": False}),
    "no scans": ("silent", {"scanning": False}),
    "no readings": ("no_signal", {"spoil": lambda values: values * np.nan}),
    "a fault, with zeros": ("fault", {"condition": "the line is blocked", "spoil": np.zeros_like}),
    "a fault, with no scans": ("fault", {"condition": "the line is blocked", "scanning": False}),
}


@pytest.mark.parametrize(
    ("kind", "name", "death"),
    [
        *(pytest.param(k, *DEATHS[d], id=f"{k}, {d}") for k in ("capnograph", "spectrometer") for d in DEATHS),
        pytest.param("spectrometer", "no_signal", {"spoil": np.zeros_like}, id="spectrometer, flat"),
        pytest.param("spectrometer", "no_signal", {"spoil": lambda v: v * [1, np.nan, np.nan, 1]}, id="no tracer"),
    ],
)
async def test_a_dead_sensor_is_one_technical_alarm_and_never_apnoea(ward, kind, name, death):
    driver = getattr(ward, kind)("bed")
    ward.start("bed")
    await ward.wait(20)
    sound = {field: getattr(driver, field) for field in death}
    vars(driver).update(death)
    await ward.wait(38)
    assert ward.story() == [(name, "active")]
    assert (ward.alarm(name)["category"], ward.alarm(name)["priority"]) == ("technical", "medium")
    vars(driver).update(sound)
    await ward.wait(8)
    assert ward.story() == [(name, "active"), (name, "cleared")]


async def test_a_sensor_that_dies_in_an_apnoea_is_as_urgent_as_that_was(ward, patient):
    patient.rate_per_min = 0
    await ward.until("apnoea")
    patient.alive = False
    assert await ward.until("silent") <= 5
    assert ward.shown() == {"silent": "active", "apnoea": "latched"}
    ward.restart()
    await ward.wait(20)
    assert ward.alarm("silent")["priority"] == "high" and len(ward.told) == 3


async def test_a_hiccup_ends_no_alarm_and_raises_none(ward, patient):
    patient.rate_per_min = 0
    await ward.until("apnoea")
    for reachable in (False, True):
        patient.reachable = reachable
        await ward.wait(3.5)
    assert ward.story() == [("apnoea", "active")]


async def test_a_routine_condition_is_an_alarm_only_if_it_lasts(ward, patient):
    for seconds in (25, 125):
        patient.condition, patient.routine, patient.scanning = "zeroing", True, False
        await ward.wait(seconds)
        assert ward.shown() == ({"fault": "active"} if seconds > 120 else {})
        patient.condition, patient.scanning = None, True
        await ward.wait(6)
    assert ward.story() == [("fault", "active"), ("fault", "cleared")]
    assert ward.alarm("fault")["message"] == "The instrument reports: zeroing"


async def test_a_fault_stays_until_the_silence_that_follows_it_is_raised(ward, patient):
    patient.condition = "the line is blocked"
    await ward.until("fault")
    patient.alive = False
    await ward.until("fault", "cleared")
    assert ward.story() == [("fault", "active"), ("silent", "active"), ("fault", "cleared")]


async def test_a_processor_that_fails_is_an_alarm_and_a_mere_warning_is_none(ward, monkeypatch):
    ward.spectrometer()
    await ward.wait()
    background = ward.start("cms", role="background")
    ward.start("cms", background=background)
    await ward.wait(20)
    assert "had not closed" in ward.recordings()[-1]["error"] and ward.told == []
    monkeypatch.setattr(Pipeline, "feed", lambda *_: 1 / 0)
    assert await ward.until("processing_failed") <= 4
    await ward.wait(35)
    assert ward.story() == [("processing_failed", "active")]


async def test_a_processor_that_throws_as_its_recording_closes_is_an_event(ward, monkeypatch):
    driver = ward.capnograph(beacon=False)
    await ward.wait(3)
    monkeypatch.setattr(Pipeline, "finish", lambda *_: 1 / 0)
    driver.peer.end()
    driver.alive = False
    await ward.wait(3)
    assert ward.story() == [("results_incomplete", "active")] and len(ward.scans()) == 75
    await ward.alarms.acknowledge(None, None)
    await ward.until("results_incomplete", "cleared", within_s=2)


@pytest.mark.parametrize("recorded", [False, True])
async def test_a_driver_that_leaves_in_good_order_is_missed_only_by_a_recording(ward, recorded):
    driver = ward.capnograph()
    await ward.wait(2)
    if recorded:
        ward.start("co2")
    driver.leave()
    await ward.wait(5)
    ward.restart()
    await ward.wait(30)
    assert ward.story() == [("silent", "active")] * recorded


async def test_a_driver_in_the_settings_that_never_comes_is_missed_until_it_is_taken_out(ward):
    ward.restart(instruments={"ptr": {"driver": ["cms-sim"]}})
    assert await ward.until("silent") == pytest.approx(17, abs=1)
    await ward.alarms.acknowledge("ptr", "silent")
    await ward.wait(610)
    assert ward.shown() == {"silent": "active"}
    ward.restart(instruments={})
    assert await ward.until("silent", "cleared") <= 1


async def test_a_recording_on_an_instrument_that_was_never_seen_is_an_alarm_until_it_is_stopped(ward):
    await ward.wait(20)
    recording = ward.start("c02")
    assert 15 < await ward.until("silent") < 25
    ward.stop("c02")
    assert await ward.until("silent", "cleared") <= 0.5
    assert [each["recording"] for each in ward.told] == [recording] * 2


async def test_a_watcher_is_missed_when_it_dies_and_not_between_runs(ward):
    async def watch(seconds):
        for _ in range(seconds):
            ward.take(b"beacon", wire.encode(wire.Presence(stream="d1", instrument="gc", kind="ims")))
            await ward.wait(1)

    ward.start("gc")
    await watch(40)
    assert ward.told == []
    assert await ward.until("silent") <= 5
    for _ in range(3):  # it is started again, and fails at once
        await watch(1)
        await ward.wait(8)
    await watch(6)
    assert ward.story() == [("silent", "active"), ("silent", "cleared")]


async def test_the_alarm_of_an_instrument_that_was_taken_away_lapses_after_its_acknowledgement(ward):
    ward.restart(alarms={"silent": {"lapse_s": 20}})
    driver = ward.capnograph()
    await ward.wait(2)
    driver.alive = False
    await ward.wait(40)
    assert ward.alarm("silent")["priority"] == "low"
    await ward.alarms.acknowledge("co2", None)
    assert await ward.until("silent", "cleared") == 20
    ward.restart()
    await ward.wait(30)
    assert ward.shown() == {}

    driver.alive = True  # it is back after all, and is then watched as ever
    await ward.wait(2)
    driver.alive = False
    ward.restart()
    await ward.until("silent")
    assert not ward.alarm("silent")["acknowledged"]


async def test_starting_a_recording_makes_an_acknowledged_silence_sound_again(ward):
    driver = ward.capnograph()
    await ward.wait(2)
    driver.alive = False
    await ward.until("silent")
    await ward.alarms.acknowledge(None, None)
    recording = ward.start("co2")
    await ward.wait()
    alarm = ward.alarm("silent")
    assert (alarm["priority"], alarm["acknowledged"], alarm["recording"]) == ("medium", False, recording)


async def test_each_failed_run_stands_until_it_is_acknowledged(ward):
    for source in ("Ann Lee.cdf", "Bo Ek.cdf"):
        recording = begin(ward, GCMS, source=source).end("the file is cut short").recording
        await ward.wait(5)
        ward.restart()
        await ward.wait(20)
        (alarm,) = ward.alarms.current()
        assert (alarm["name"], alarm["recording"]) == ("run_failed", recording) and "cdf" not in str(alarm)
        await ward.alarms.acknowledge("gc", "run_failed")
        ward.restart()
        await ward.wait(20)
    assert ward.story() == [("run_failed", "active"), ("run_failed", "cleared")] * 2


async def test_a_failed_run_is_not_lost_in_a_crash_and_clears_when_its_file_comes_whole(ward):
    ward.restart(
        analysis={"ims": {"targets": [{"name": "all", "retention_s": [2, 25], "rip_relative": [1.05, 2]}]}},
        alarms={"targets": {"all": {"high": 0}}},
    )
    send_ims(ward, "blank", source="a.mea")
    await ward.wait(11)
    send_ims(ward, rows=2, error="the file is cut short", source="b.mea")
    ward.restart()
    await ward.wait()
    assert ward.shown() == {"run_failed": "active"}
    ward.clock.now_s += 100
    send_ims(ward, source="b.mea")
    await ward.wait(30)
    assert ward.shown() == {"target_all_high": "active"}  # a run's one value stands after its recording
    await ward.alarms.acknowledge(None, None)
    assert ward.shown() == {}


async def test_low_disk_has_hysteresis(ward, monkeypatch):
    ward.restart(alarms={"disk_low": {}})
    for free_mb, expected in [(1050, {}), (990, {"disk_low": "active"}), (1050, {"disk_low": "active"}), (1200, {})]:
        monkeypatch.setattr(
            shutil, "disk_usage", lambda _, free_mb=free_mb: SimpleNamespace(free=free_mb * 1e6, total=1e11)
        )
        await ward.wait(3)
        assert ward.shown() == expected
    assert [(each["instrument"], each["recording"], each["value"]) for each in ward.told] == [
        ("station", None, 990)
    ] * 2


async def test_a_store_that_fails_is_published_at_once_and_stored_later(ward, patient):
    ward.refuse_writes()
    assert await ward.until("store_failed") <= 0.5
    await ward.alarms.acknowledge("station", None)
    await ward.wait(30)
    assert ward.shown() == {"store_failed": "active"} and ward.results("alarm") == []
    ward.refuse_writes(False)
    await ward.wait(15)
    assert ward.story() == [("store_failed", "active")] * 2 + [("store_failed", "cleared")]
    assert ward.results("alarm") == ward.told


async def test_a_store_that_hangs_is_an_alarm_too(ward, monkeypatch):
    freed, look = asyncio.Event(), ward.look

    async def hang(job):
        await freed.wait()
        return await look(job)

    monkeypatch.setattr(service, "ANSWER_S", 0.001)
    monkeypatch.setattr(ward, "look", hang)
    assert await ward.until("store_failed") == pytest.approx(10, abs=1)
    freed.set()
    await ward.until("store_failed", "cleared")


async def test_an_output_is_behind_by_how_long_its_results_wait_and_not_by_how_many(ward, patient):
    for _ in range(40):  # busy, and keeping up
        ward.backlogs["mqtt"] = 1
        await ward.wait(1)
    assert ward.told == []

    delivered = ward.station.log.last_result() - 1
    for second in range(50):
        if second == 40:
            ward.restart()
        ward.backlogs["mqtt"] = ward.station.log.last_result() - delivered
        await ward.wait(1)
    assert ward.story() == [("output_behind_mqtt", "active")]
    ward.backlogs["mqtt"] = 0
    assert await ward.until("output_behind_mqtt", "cleared") <= 0.5


async def test_a_result_that_cannot_be_read_is_an_alarm_and_is_passed_over(ward, patient, caplog):
    odd = f'{{"kind": "breath", "recording": "{patient.recording}", "time_ms": 0, "end_s": null}}'
    ward.do(lambda station: station.log.add_result("co2", None, "breath", 0, False, 0, odd))
    patient.rate_per_min = 0
    await ward.until("apnoea")
    assert ward.story() == [("watch_failed", "active"), ("watch_failed", "cleared"), ("apnoea", "active")]
    assert caplog.text.count("Traceback") == 1


@pytest.mark.parametrize("query", ["last_event", "last_result"])
async def test_a_store_that_cannot_be_read_is_an_alarm_and_is_logged_once(ward, patient, monkeypatch, caplog, query):
    def fail(_):
        raise sqlite3.DatabaseError("database disk image is malformed")

    with monkeypatch.context() as patch:
        patch.setattr(Reader, query, fail)
        await ward.wait(20)
    assert ward.shown() == {"watch_failed": "active"} and caplog.text.count("Traceback") == 1
    await ward.until("watch_failed", "cleared")

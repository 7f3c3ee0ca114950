"""What an operator does to alarms, and what is left of it after a restart."""

import math

import pytest

from breathd.records import InputError


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("apnoea", {"rate_per_min": 0}),
        ("rate_high", {"rate_per_min": 40}),
        ("silent", {"alive": False}),
        ("silent", {"scanning": False}),
        ("fault", {"condition": "the line is blocked"}),
        ("no_signal", {"spoil": lambda values: values * math.nan}),
    ],
)
async def test_an_alarm_its_acknowledgement_and_its_silence_outlive_a_restart(ward, patient, name, change):
    vars(patient).update(change)
    await ward.until(name)
    await ward.alarms.acknowledge("co2", name)
    before, told = await ward.alarms.silence("co2", name, 40), len(ward.told)
    patient.reachable = False
    ward.restart(away_s=10)
    assert ward.alarms.current() == before
    await ward.wait(8)
    patient.reachable = True
    await ward.wait(21.5)
    assert ward.alarms.current() == before and len(ward.told) == told
    await ward.wait()
    (after,) = ward.alarms.current()
    assert (after["state"], after["acknowledged"], after["silenced_until_ms"]) == ("active", True, None)


async def test_a_restart_raises_nothing_while_drivers_reconnect(ward, patient):
    patient.reachable = False
    ward.restart(away_s=60)
    await ward.wait(12)
    patient.reachable = True
    await ward.wait(25)
    assert ward.told == []


async def test_a_driver_that_died_while_the_daemon_was_down_is_missed(ward):
    driver = ward.capnograph()
    await ward.wait(2)
    driver.alive = False
    ward.restart()
    assert await ward.until("silent") < 20


async def test_an_apnoea_that_ended_while_the_daemon_was_down_is_latched(ward, patient):
    patient.rate_per_min = 0
    await ward.until("apnoea")
    patient.rate_per_min = 15
    ward.restart(away_s=20)
    assert await ward.until("apnoea", "latched") <= 1


async def test_an_alarm_that_is_switched_off_ends_and_does_not_come_back(ward, patient):
    patient.rate_per_min, patient.end_tidal = 40, 62
    await ward.until("rate_high")
    await ward.until("etco2_high")
    ward.restart(instruments={"co2": {"alarms": {"rate_high": {"enabled": False}}}})
    await ward.wait(15)
    assert ward.shown() == {"etco2_high": "active"}
    ward.restart(alarms={"enabled": False})
    patient.alive = False
    await ward.wait(20)
    assert ward.shown() == {}


def test_limits_on_a_target_that_nothing_tracks_are_pointed_out(ward, caplog):
    ward.restart(alarms={"targets": {"acetone": {"high": 1}, "isoprne": {"high": 1}}})
    assert [message.split("'")[1] for message in caplog.messages] == ["isoprne"]


async def test_requests_reach_only_the_alarms_that_they_name(ward, patient):
    other = ward.spectrometer("station")  # which is also what the daemon's own alarms go by
    await ward.wait(2)
    patient.rate_per_min, other.alive = 0, False
    await ward.until("apnoea")
    assert [(each["instrument"], each["name"]) for each in ward.alarms.current()] == [
        ("co2", "apnoea"),
        ("station", "silent"),
    ]
    assert [each["name"] for each in await ward.alarms.acknowledge(None, "silent")] == ["silent"]
    assert [each["name"] for each in await ward.alarms.silence("co2", None, 60)] == ["apnoea"]
    assert [(each["acknowledged"], bool(each["silenced_until_ms"])) for each in ward.alarms.current()] == [
        (False, True),
        (True, False),
    ]
    assert [each["silenced_until_ms"] for each in await ward.alarms.silence(None, None, 0)] == [None, None]
    told = len(ward.told)
    assert await ward.alarms.acknowledge("station", "silent") == ward.alarms.current()[1:]
    assert len(ward.told) == told


async def test_requests_for_what_does_not_exist_are_refused(ward, patient):
    assert await ward.alarms.acknowledge(None, None) == await ward.alarms.silence("co2", None, 60) == []
    with pytest.raises(InputError, match="no instrument 'c02'"):
        await ward.alarms.acknowledge("c02", None)
    with pytest.raises(InputError, match="no alarm 'apnoea' on 'co2'"):
        await ward.alarms.silence("co2", "apnoea", 60)
    for seconds in (-1, 3601, math.nan, math.inf):
        with pytest.raises(InputError, match="from 0 to 3600 seconds"):
            await ward.alarms.silence(None, None, seconds)

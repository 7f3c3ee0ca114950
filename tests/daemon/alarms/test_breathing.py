"""Physiological alarms, from scans through the real processors."""

import json

import msgspec
import numpy as np
import pytest

from breathd.records import Scans
from breathd.records.recordings import RecordingPlan

from support.desk import Peer


async def test_apnoea_is_raised_latched_and_cleared_by_acknowledgement(ward, patient):
    assert ward.told == []
    patient.rate_per_min = 0
    await ward.until("apnoea")
    alarm, last = ward.alarm("apnoea"), ward.results("breath")[-1]
    assert (alarm["time_ms"] - last["time_ms"]) / 1000 == pytest.approx(20.3, abs=0.5)
    assert (alarm["priority"], alarm["category"], alarm["recording"]) == ("high", "physiological", patient.recording)
    patient.rate_per_min = 15
    assert await ward.until("apnoea", "latched") < 5
    await ward.wait(10)
    (cleared,) = await ward.alarms.acknowledge("co2", "apnoea")
    assert (cleared["state"], cleared["acknowledged"], ward.shown()) == ("cleared", True, {})
    assert [{key: each[key] for key in each if key != "subject"} for each in ward.results("alarm")] == ward.told
    assert len({each["id"] for each in ward.told}) == 3
    assert "Ann" not in json.dumps(ward.told)


@pytest.mark.parametrize("role", [None, "background"])
async def test_no_apnoea_is_raised_when_nobody_is_being_recorded(ward, role):
    drivers = [ward.capnograph(), ward.spectrometer()]
    await ward.wait()
    for driver in drivers if role else ():
        ward.start(driver.peer.instrument, role=role)
    await ward.wait(15)
    for driver in drivers:
        driver.rate_per_min = 0
    await ward.wait(40)
    assert [each["state"] for each in ward.results("apnoea")] == ["began"]
    assert ward.told == []


@pytest.mark.parametrize(("acknowledged", "state"), [(False, "latched"), (True, "cleared")])
async def test_stopping_the_recording_ends_an_apnoea_but_hides_none_that_nobody_saw(ward, patient, acknowledged, state):
    patient.rate_per_min = 0
    await ward.until("apnoea")
    if acknowledged:
        await ward.alarms.acknowledge(None, None)
    ward.stop("co2")
    await ward.wait(25)
    assert ward.story()[-1] == ("apnoea", state) and len(ward.told) == 2 + acknowledged
    assert ward.alarm("apnoea")["recording"] == patient.recording


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"rate_per_min": 40}, "rate_high"),
        ({"rate_per_min": 6}, "rate_low"),
        ({"end_tidal": 62}, "etco2_high"),
        ({"end_tidal": 20}, "etco2_low"),
    ],
)
async def test_a_figure_past_its_limit_is_an_alarm_for_as_long_as_it_lasts(ward, patient, change, name):
    vars(patient).update(change)
    assert await ward.until(name) > 10
    assert ward.alarm(name)["value"] == pytest.approx(*change.values(), rel=0.05)
    patient.rate_per_min, patient.end_tidal = 15, 38
    await ward.until(name, "cleared")
    assert ward.story() == [(name, "active"), (name, "cleared")]


async def test_one_odd_breath_is_no_alarm_and_a_value_that_hovers_is_one_alarm(ward, patient):
    for end_tidal, seconds in [(70, 4), (38, 12)]:
        patient.end_tidal = end_tidal
        await ward.wait(seconds)
    assert ward.told == []
    for end_tidal, seconds in [(57, 20), (54, 8), (57, 4), (54, 8)]:
        patient.end_tidal = end_tidal
        await ward.wait(seconds)
    assert ward.story() == [("etco2_high", "active")]


@pytest.mark.parametrize(
    ("unit", "end_tidal", "expected"), [("kPa", 5.1, {}), ("kPa", 8.5, {"etco2_high": "active"}), ("", 5.1, {})]
)
async def test_co2_limits_follow_the_unit_and_are_not_applied_without_one(ward, caplog, unit, end_tidal, expected):
    ward.capnograph(unit=unit).end_tidal = end_tidal
    ward.start("co2")
    await ward.wait(24)
    assert len(ward.results("breath")) >= 5 and ward.shown() == expected
    assert caplog.text.count("its unit is not known") == (unit == "")


async def test_an_apnoea_in_a_backlog_is_no_alarm_once_it_is_over(ward, patient):
    patient.reachable, patient.rate_per_min = False, 0
    await ward.wait(30)
    patient.rate_per_min = 40
    await ward.wait(20)
    patient.rate_per_min = 15
    await ward.wait(20)
    patient.reachable = True
    await ward.wait(5)
    assert [each["state"] for each in ward.results("apnoea")] == ["began", "ended"]
    assert ward.story() == [("silent", "active"), ("silent", "cleared")]


async def test_an_apnoea_that_began_in_a_backlog_and_goes_on_is_raised_at_once(ward, patient):
    patient.reachable, patient.rate_per_min = False, 0
    await ward.wait(30)
    patient.reachable = True
    assert await ward.until("apnoea") <= 1


async def test_scans_that_were_old_when_the_driver_got_them_raise_only_a_technical_alarm(ward):
    ward.clock.now_s = 1000
    peer = Peer(ward, "co2", description=ward.capnograph().peer.description, plan=RecordingPlan())
    ward.drivers.clear()
    peer.hello()
    for step in range(60):
        peer.send(Scans(step / 2 + np.arange(10) / 20, np.zeros((10, 1))))
        await ward.wait()
    assert len(ward.results("apnoea")) == 1
    assert ward.story() == [("delayed", "active")]


async def test_a_replay_that_is_over_between_two_looks_still_leaves_its_apnoea(ward):
    driver = ward.capnograph(origin="replayed", plan=RecordingPlan(), beacon=False)
    for rate_per_min, seconds in [(15, 20), (0, 30), (15, 10)]:
        driver.rate_per_min = rate_per_min
        ward.clock.now_s += seconds
        driver.work()
    driver.peer.end()
    driver.alive = False
    await ward.wait(20)
    assert ward.story() == [("apnoea", "active"), ("apnoea", "latched")]


async def test_a_step_of_the_wall_clock_changes_nothing(ward, patient):
    patient.rate_per_min = 0
    await ward.wait(8)
    due_s = 20 + ward.clock.now_s - (ward.clock.wall_ms() - ward.results("breath")[-1]["time_ms"]) / 1000
    await ward.wait(due_s - ward.clock.now_s - 2)
    ward.clock.step_ms += 7_200_000
    patient.peer.clock_error_ms -= 7_200_000  # the driver is on another host
    assert await ward.until("apnoea") <= 3
    await ward.alarms.silence(None, None, 30)
    ward.clock.step_ms -= 86_400_000
    await ward.wait(29.5)
    assert ward.alarm("apnoea")["silenced_until_ms"] is not None
    await ward.wait()
    assert ward.alarm("apnoea")["silenced_until_ms"] is None
    assert ward.story() == [("apnoea", "active")] * 3


class TestSpectrometer:
    async def pause(self, ward, **plan):
        driver = ward.spectrometer()
        await ward.wait()
        ward.start("cms", **plan)
        await ward.wait(20)
        driver.rate_per_min = 0
        return driver

    @pytest.mark.parametrize(("own", "after_s"), [({}, 30), ({"capnograph": "co2"}, 35)])
    async def test_a_pause_is_worded_and_ranked_as_less_certain(self, ward, own, after_s):
        ward.restart(instruments={"cms": own})
        driver = await self.pause(ward)
        await ward.until("apnoea")
        alarm = ward.alarm("apnoea")
        assert (alarm["time_ms"] - ward.results("breath")[-1]["time_ms"]) / 1000 == pytest.approx(after_s, abs=1)
        assert alarm["priority"] == "medium" and alarm["message"].startswith("No breath detected")
        driver.rate_per_min = 15
        assert await ward.until("apnoea", "latched") < 12

    async def replay(self, ward, *stretches):
        """Each stretch comes at once, with no look in between."""
        driver = ward.spectrometer(plan=RecordingPlan(), beacon=False)
        driver.peer.description = msgspec.structs.replace(driver.peer.description, origin="replayed")
        for seconds, change in stretches:
            vars(driver).update({"rate_per_min": 15, "spoil": np.copy} | change)
            ward.clock.now_s += seconds
            driver.work()
        return driver

    @pytest.mark.parametrize("resumes", [True, False])
    @pytest.mark.parametrize(
        ("pause_s", "spoil", "raised"), [(40, np.copy, True), (20, np.copy, False), (40, np.zeros_like, False)]
    )
    async def test_a_pause_between_two_looks_at_a_fast_replay_counts(self, ward, resumes, pause_s, spoil, raised):
        pause = pause_s, {"rate_per_min": 0, "spoil": spoil}
        driver = await self.replay(ward, (24, {}), pause, *[(16, {})] * resumes)
        driver.peer.end()
        driver.alive = False
        await ward.wait(5)
        assert ward.story() == [("apnoea", "active"), ("apnoea", "latched")] * raised

    async def test_a_tracer_that_a_fast_replay_lacks_for_a_while_is_no_apnoea(self, ward):
        lacking = {"rate_per_min": 0, "spoil": lambda values: values * [1, np.nan, np.nan, 1]}
        driver = await self.replay(ward, (24, {}), (40, lacking), (1, {"rate_per_min": 0}))
        await ward.wait(2)
        driver.rate_per_min = 15
        await ward.wait(12)
        assert ward.told == []

    async def test_a_single_breath_method_has_no_apnoea(self, ward):
        await self.pause(ward, method="single-all")
        await ward.wait(75)
        assert ward.told == []

    async def test_the_first_breath_is_waited_for_longer(self, ward):
        ward.spectrometer().rate_per_min = 0
        ward.start("cms")
        assert await ward.until("apnoea") == pytest.approx(90, abs=1)

    async def test_a_tracer_at_zero_is_a_pause_while_other_channels_move(self, ward):
        driver = await self.pause(ward)
        driver.spoil = lambda values: values * [1, 0, 0, 1]
        await ward.until("apnoea")
        assert ward.story() == [("apnoea", "active")]

    async def test_a_target_has_its_limits_under_a_name_that_is_safe_in_a_topic(self, ward):
        name = "<script>a/b#+</script>"
        ward.restart(
            analysis={"scoring": {"targets": [{"name": name, "channel": "59"}]}},
            alarms={"targets": {name: {"high": 1500}}},
        )
        driver = await self.pause(ward)
        driver.rate_per_min, driver.end_tidal = 15, 76
        await ward.wait(20)
        (alarm,) = ward.told
        assert alarm["message"] == f"{name} is above 1500 cps"
        assert alarm["name"].startswith("target_script_a_b_script-") and alarm["name"].endswith("_high")

    async def test_a_gated_pair_has_one_alarm_for_one_cause(self, ward):
        ward.restart(instruments={"cms": {"capnograph": "co2"}}, analysis={"gating": {"delay_s": 0}})
        ward.spectrometer()
        capnograph = ward.capnograph()
        capnograph.end_tidal = 62
        ward.start("cms")
        await ward.wait(35)
        assert sum(breath["gating"] == "co2" for breath in ward.results("breath", instrument="cms")) >= 5
        capnograph.alive = False
        await ward.wait(40)
        assert {each["instrument"] for each in ward.told} == {"co2"}
        assert ward.story() == [("etco2_high", "active"), ("silent", "active"), ("etco2_high", "cleared")]

    async def test_its_capnograph_is_watched_from_when_the_subject_came(self, ward):
        ward.restart(instruments={"cms": {"capnograph": "co2"}})
        ward.spectrometer()
        ward.capnograph().rate_per_min = 0
        await ward.wait(30)
        assert ward.told == [] and len(ward.results("apnoea")) == 1
        ward.start("cms")
        assert await ward.until("apnoea") == pytest.approx(20, abs=1)
        ward.restart()
        await ward.wait(5)
        assert [(each["instrument"], each["state"]) for each in ward.told] == [("co2", "active")]
        ward.stop("cms")
        assert await ward.until("apnoea", "latched") <= 1

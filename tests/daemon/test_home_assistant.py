import json
import re

import msgspec
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from breathd.daemon.home_assistant import Discovery
from breathd.records import Alarm, Breath, GcmsRun, InputError, Target, Trace
from breathd.records.info import Info

from support.home_assistant import Entity

DISCOVERY_TOPIC = r"homeassistant/(binary_)?sensor/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config"


def published(result, changes):
    return {"id": "r1-x-0", "instrument": "ptr", "recording": "r1", "time_ms": 10**12} | result.as_dict() | changes


def info(**changes):
    plain = {"condition": None, "routine": False, "recording": None, "simulated": False, "replayed": False}
    made = Info(instrument="ptr", state="connected", stream_kind="ms", channels=[], units=[], **plain)
    return msgspec.to_builtins(made) | changes


def breath(**changes):
    times = {"start_s": 1, "end_s": 3, "selected_start_s": 2, "selected_end_s": 3}
    made = Breath(index=1, rate_per_min=12.5, quality="good", tracer="59", method="all", scans=9, intensity={}, **times)
    return published(made, changes)


def target(name="acetone", **changes):
    plain = {"putative": True, "channel": "59", "index": 1, "t_s": 3, "quality": "good"}
    return published(Target(name=name, value=512.3456, background=4.0, unit="ppb", **plain), changes)


def alarm(**changes):
    plain = {"acknowledged": False, "silenced_until_ms": None, "raised_ms": 0, "category": "physiological"}
    return published(Alarm(name="apnoea", state="active", priority="high", message="No breath", **plain), changes)


def entities(*payloads):
    """By name."""
    discovery = Discovery("ward")
    for payload in payloads:
        discovery.hear(payload)
    return {entity.config["name"]: entity for entity in (Entity(config) for _, config in discovery.announced())}


@pytest.mark.parametrize(
    ("kind", "readings"),
    [
        (None, set()),
        ("ims", set()),
        ("gcms", {"Run quality"}),
        ("ms", {"Breathing rate", "Breath quality"}),
        ("co2", {"Breathing rate", "Breath quality"}),
    ],
)
def test_an_instrument_has_the_sensors_of_its_kind(kind, readings):
    assert set(entities(info(stream_kind=kind))) == {"Online", "State", "Source"} | readings


def test_each_entity_is_announced_once_and_all_again_for_a_new_connection():
    discovery = Discovery("ward")
    payloads = [info(), breath(end_tidal_co2=38.0, co2_unit="mmHg"), target(), target("isoprene"), alarm()]
    first = discovery.announced() + [message for payload in payloads for message in discovery.hear(payload)]
    assert len(first) == len({json.loads(config)["unique_id"] for _, config in first}) == 9
    trace = published(Trace(t_s=0, value=1, phase="exhale", channel="59"), {})
    for payload in (*payloads, trace, info(state="silent", stream_kind=None), breath(), alarm(state="cleared")):
        assert discovery.hear(payload) == []
    assert discovery.announced() == first


def test_each_instrument_is_a_device_and_the_stations_alarms_are_on_its_own():
    found = entities(
        target(), target("ethanol", instrument="sift"), alarm(instrument="station", name="disk_low"), alarm()
    )
    device = {name: entity.config["device"] for name, entity in found.items()}
    assert device["acetone"] == device["Alarm: apnoea"] and device["Online"] == device["Alarm: disk low"]
    assert len({device[name]["identifiers"][0] for name in ("acetone", "ethanol", "Online")}) == 3
    assert found["Alarm: disk low"].config["state_topic"] == "breathd/ward/station/alarm/disk_low"


def test_a_breath_gives_rate_quality_and_co2_and_a_late_one_blanks_them():
    live = breath(end_tidal_co2=5.1, co2_unit="kPa", quality="poor", reason="shallow")
    found = entities(live)
    sensors = [found[name] for name in ("Breathing rate", "Breath quality", "End-tidal CO2")]
    assert [sensor.hear(live) for sensor in sensors] == ["12.5", "poor", "5.1"]
    assert sensors[1].attributes == {"reason": "shallow"} and sensors[2].config["unit_of_measurement"] == "kPa"
    assert [sensor.hear(breath(rate_per_min=None)) for sensor in sensors] == ["None", "good", "None"]
    assert [sensor.hear(live) for sensor in sensors] == ["12.5", "poor", "5.1"]
    assert [sensor.hear(live | {"late": True}) for sensor in sensors] == ["None"] * 3
    assert sensors[2].hear(live | {"co2_unit": "mmHg"}) == "None"


def test_co2_in_an_unstated_unit_is_given_none():
    sensor = entities(unitless := breath(end_tidal_co2=5.1, co2_unit=""))["End-tidal CO2"]
    assert "unit_of_measurement" not in sensor.config and sensor.hear(unitless) == "5.1"


def test_a_target_keeps_its_value_and_attributes_through_anothers_message():
    sensor = entities(target())["acetone"]
    assert sensor.hear(target()) == sensor.hear(target("isoprene", value=1.0, background=0.5)) == "512.35"
    assert sensor.attributes["background"] == 4.0
    assert sensor.hear(target(late=True)) == "None"


@pytest.mark.parametrize("other", [{"recording": "r2"}, {"time_ms": 10**12 + 30_000}, "expired"])
def test_anothers_message_never_keeps_an_old_value_alive(other):
    sensor = entities(target())["acetone"]
    sensor.hear(target())
    if other == "expired":
        sensor.expire()
    assert sensor.hear(target("isoprene", **({} if other == "expired" else other))) == "None"


def test_a_new_unit_is_announced_and_never_shown_under_the_old():
    discovery = Discovery("ward")
    ((topic, before),), ((same_topic, after),) = discovery.hear(target(unit="ncps")), discovery.hear(target())
    assert topic == same_topic and Entity(after).config["unit_of_measurement"] == "ppb"
    assert [Entity(config).hear(target()) for config in (before, after)] == ["None", "512.35"]


@pytest.mark.parametrize(
    ("now", "trace", "run"),
    [
        ({}, True, True),
        ({"state": "silent"}, False, False),
        ({"state": "waiting"}, False, True),
        ({"state": "ended"}, False, True),
        ({"condition": "zeroing"}, False, True),
    ],
)
def test_readings_need_a_sound_instrument_and_its_state_and_alarms_only_the_station(now, trace, run):
    for kind, available, expiry_s in (("ms", trace, 30), ("ims", run, 7200)):
        found = entities(info(stream_kind=kind), target(), alarm())
        reading, status = found["acetone"], {"topic": "breathd/ward/status"}
        assert reading.available(info(**now)) == available and reading.config["expire_after"] == expiry_s
        assert status in reading.config["availability"] and reading.config["availability_mode"] == "all"
        assert found["State"].config["availability"] == found["Alarm: apnoea"].config["availability"] == [status]
        assert found["State"].hear(info(**now)) in found["State"].config["options"]


def test_simulated_and_replayed_data_are_labelled():
    source = entities(info())["Source"]
    heard = [source.hear(each) for each in (info(), info(simulated=True), info(replayed=True))]
    assert heard == source.config["options"] == ["live", "simulated", "replayed"]


def test_a_runs_quality_comes_with_its_problems():
    made = GcmsRun(scans=9, components=0, quality="poor", problems=("an empty tube",), scored=False, targets={})
    sensor = entities(run := published(made, {}))["Run quality"]
    assert sensor.hear(run) == "poor" and sensor.attributes == {"problems": ["an empty tube"]}


def test_an_alarm_is_on_until_it_is_cleared_and_a_late_change_is_passed_over():
    sensor = entities(alarm())["Alarm: apnoea"]
    changes = [alarm(), alarm(state="latched"), alarm(state="cleared"), alarm(late=True), alarm(acknowledged=True)]
    assert [sensor.hear(change) for change in changes] == ["ON", "ON", "OFF", "OFF", "ON"]
    assert sensor.attributes["message"] == "No breath" and sensor.attributes["acknowledged"] is True


@given(st.text(min_size=1), st.text(min_size=1))
@example("<script>alert(1)</script>", "µg/m³")
@example("2,2'-bipyridine {{ 6 * 7 }} %} #}", '"\\')
@example("α-pinene/+#\r\n😀", "%")
def test_a_name_and_a_unit_stay_text(name, unit):
    ((topic, config),) = Discovery("Säl.3").hear(target(name, unit=unit, instrument="ptr.é"))
    sensor = Entity(config)
    assert re.fullmatch(DISCOVERY_TOPIC, topic) and sensor.config["state_topic"] == "breathd/Säl.3/ptr.é/target"
    assert (sensor.config["name"], sensor.config["unit_of_measurement"]) == (name, unit)
    assert sensor.hear(target(name, unit=unit)) == sensor.hear(target(name + "x", unit=unit, value=1.0)) == "512.35"


def test_names_that_would_come_out_alike_stay_apart():
    places = [("a_b", "c"), ("a", "b_c"), ("a.b", "c"), ("ab", "c")]
    names = ["α-pinene", "β-pinene", "x" * 40 + "1", "x" * 40 + "2"]
    messages = [Discovery(station).hear(target(name, instrument=own))[0] for station, own in places for name in names]
    assert len(dict(messages)) == len({json.loads(config)["unique_id"] for _, config in messages}) == 16


def test_the_prefix_can_be_set_to_any_plain_topic():
    assert Discovery("ward", "site/ha").hear(target())[0][0].startswith("site/ha/sensor/")
    for prefix in ("", "ha/", "/ha", "ha/#", "+", "$SYS", "ha\n"):
        with pytest.raises(InputError, match="discovery prefix"):
            Discovery("ward", prefix)

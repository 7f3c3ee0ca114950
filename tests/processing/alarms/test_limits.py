"""Limits, their settings and their names."""

import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.daemon.settings import load_settings
from breathd.processing.alarms import AlarmSettings
from breathd.processing.alarms.limits import beyond, of_breath, of_target, topic_level
from breathd.processing.alarms.settings import TargetLimits
from breathd.records import Breath, InputError, Target


def loaded(tmp_path, text):
    (tmp_path / "breathd.toml").write_text(text)
    return load_settings(tmp_path / "breathd.toml")


@pytest.mark.parametrize(
    ("value", "side", "evidence"),
    [
        *[(100.1, "high", "present"), (100, "high", "doubtful"), (95.1, "high", "doubtful"), (95, "high", "absent")],
        *[(99.9, "low", "present"), (100, "low", "doubtful"), (104.9, "low", "doubtful"), (105, "low", "absent")],
    ],
)
def test_hysteresis_lies_on_the_safe_side_of_the_limit(value, side, evidence):
    assert beyond(value, 100, side, 5) == evidence
    assert beyond(-value, -100, "low" if side == "high" else "high", 5) == evidence


@given(st.lists(st.text(), unique=True))
def test_any_text_becomes_a_topic_level_of_its_own(texts):
    texts = {*texts, "a b", "a_b", "a/b", "A_b", "a_b\n", "x" * 40, "x" * 41}
    levels = {topic_level(text) for text in texts}
    assert len(levels) == len(texts)
    assert all(re.fullmatch(r"[a-z0-9_-]{1,41}", level) for level in levels)


@pytest.mark.parametrize(
    ("fields", "once", "present"),
    [
        ({"value": 2000}, False, ["target_acetone_high"]),
        ({"value": 50}, False, ["target_acetone_low"]),
        ({"value": 2000, "unit": "cps"}, False, []),
        ({"value": 2000, "quality": "poor"}, False, []),
        ({"value": 2000, "quality": "poor"}, True, ["target_acetone_high"]),
        ({"value": 50, "quality": "poor"}, True, []),
    ],
)
def test_a_target_is_compared_only_where_its_value_means_something(fields, once, present):
    settings = AlarmSettings(targets={"acetone": TargetLimits(low=100, high=1500, unit="ppb")})
    usual = {"unit": "ppb", "quality": "good", "background": None, "putative": True, "channel": "59", "index": 0}
    found = of_target(Target(name="acetone", t_s=0, **usual | fields), settings, once)
    assert [each.name for each in found if each.evidence == "present"] == present


@pytest.mark.parametrize(
    ("fields", "present"),
    [
        ({}, ["rate_high", "etco2_low"]),
        ({"quality": "poor", "reason": "shallow"}, ["rate_high", "etco2_low"]),
        ({"quality": "poor", "reason": "gap"}, ["rate_high"]),
        ({"co2_unit": "counts"}, ["rate_high"]),
        ({"rate_per_min": None}, ["etco2_low"]),
        ({"gating": "co2"}, []),
    ],
)
def test_which_of_a_breaths_figures_are_compared(fields, present):
    usual = {"index": 0, "start_s": 0, "end_s": 1, "selected_start_s": 0, "selected_end_s": 1, "intensity": {}}
    usual |= {"quality": "good", "tracer": "co2", "method": "plateau", "scans": 5}
    breath = Breath(**usual | {"rate_per_min": 40, "end_tidal_co2": 15, "co2_unit": "mm Hg"} | fields)
    assert [each.name for each in of_breath(breath, AlarmSettings(), 760) if each.evidence == "present"] == present


def test_co2_limits_are_converted_and_a_unit_alone_leaves_the_default(tmp_path):
    alarms = loaded(tmp_path, "[alarms]\netco2_low.unit = 'kPa'\netco2_high = {limit = 7, unit = '%'}").alarms
    assert alarms.etco2_limits("mmHg") == pytest.approx((25, 53.2))
    assert alarms.etco2_limits("kPa", pressure_mmhg=600) == pytest.approx((3.333, 5.6), abs=1e-3)


def test_an_instrument_has_only_what_differs_from_the_station(tmp_path):
    settings = loaded(
        tmp_path,
        "alarms.rate_high = {limit_per_min = 25, priority = 'high'}\n"
        "instruments.cot.alarms.rate_high.limit_per_min = 70",
    )
    tables = [settings.alarms_for(name).rate_high for name in ("bed", "cot")]
    assert [(table.limit_per_min, table.priority) for table in tables] == [(25, "high"), (70, "high")]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rate_low.limit_per_min = 40", "rate_low must be less than that of rate_high"),
        ("etco2_high = {limit = 3, unit = 'kPa'}", "etco2_low must be less than that of etco2_high"),
        ("etco2_low.unit = 'bar'", "alarms.etco2_low: 'bar' is not a unit of CO2"),
        ("apnoea.after_s = 0", "alarms.apnoea: after_s must be above 0"),
        ("apnoea.priority = 'urgent'", "alarms.apnoea.priority"),
        ("silent.delay_s = -1", "delay_s is -1.0, and must be a number of 0 or more"),
        (f"disk_low.limit_mb = {math.nan}", "limit_mb is nan"),
        ("rate_low.hysteresis_percent = 80", "from 0 to 50"),
        ("targets.acetone = {}", "needs low or high"),
        ("targets.acetone = {low = 2, high = 1}", "low (2) must be less than high (1)"),
        ("apnea.enabled = false", "did you mean 'apnoea'"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(tmp_path, line, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        loaded(tmp_path, f"[alarms]\n{line}")

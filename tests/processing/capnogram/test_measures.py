"""What is said of each breath."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathd.processing.capnogram import Capnogram, CapnogramSettings
from breathd.records import Channel, Description, InputError, Scans

from support.capnograms import breaths_of, described, simulated


def drawn(corners, cycles=6):
    """A cycle of 5 s over and over, at 100 Hz."""
    t_s = np.arange(500 * cycles) / 100
    return Scans(t_s, np.interp(t_s % 5, *np.transpose(corners))[:, None])


TRAPEZOID = [(1, 2), (1.2, 40), (3.8, 42), (4, 2)]


def test_a_worked_example():
    breath = breaths_of(drawn(TRAPEZOID))[2]
    assert (breath.index, breath.quality, breath.tracer, breath.method, breath.co2_unit) == (
        2,
        "good",
        "co2",
        "plateau",
        "mmHg",
    )
    assert (breath.start_s, breath.end_s) == pytest.approx((11.042, 13.85), abs=0.01)  # at 10 mmHg, and at 32
    assert (breath.inspiration_s, breath.expiration_s) == pytest.approx((2.192, 2.808), abs=0.02)
    assert (breath.end_tidal_co2, breath.inspired_co2, breath.rate_per_min) == pytest.approx((42, 2, 12), abs=0.15)
    assert (breath.selected_start_s, breath.selected_end_s) == pytest.approx((11.2, 13.8), abs=0.05)
    assert breath.scans == round(100 * (breath.selected_end_s - breath.selected_start_s)) + 1
    assert breath.intensity == {"co2": pytest.approx(41, abs=0.05)}


def test_the_first_breath_has_its_values_but_no_rate():
    first = breaths_of(drawn(TRAPEZOID))[0]
    assert (first.rate_per_min, first.inspiration_s, first.inspired_co2) == (None, None, 2)


@pytest.mark.parametrize("scenario", ["rest", "obstructive", "cardiogenic", "rebreathing", "curare-cleft", "exercise"])
def test_values_and_plateau_match_the_simulators_truth(scenario):
    scans, truth = simulated(scenario, 100)
    breaths = breaths_of(scans)
    assert len(breaths) >= len(truth) > 10
    for breath, true in zip(breaths, truth, strict=False):
        assert breath.end_tidal_co2 == pytest.approx(true.end_tidal_mmhg, rel=0.04)
        assert breath.inspired_co2 == pytest.approx(true.inspired_mmhg, abs=0.3)
        assert true.plateau_s <= breath.selected_start_s < breath.selected_end_s <= true.end_s + 0.1
        assert breath.intensity["co2"] > 0.88 * true.end_tidal_mmhg


def test_the_plateau_leaves_out_a_cleft():
    breath = breaths_of(drawn([(1, 0), (1.2, 40), (2.8, 40), (3, 20), (3.2, 40), (3.8, 40), (4, 0)]))[0]
    assert (breath.selected_end_s, breath.end_s) == pytest.approx((2.8, 3.85), abs=0.05)


def test_every_channel_is_averaged_over_the_plateau_without_its_missing_values():
    co2 = drawn(TRAPEZOID)
    oxygen = np.where(np.arange(len(co2)) % 3, 150 - co2.values[:, 0], np.nan)
    description = Description(kind="co2", channels=tuple(map(Channel, ["O2", "CO2", "dead"])))
    scans = Scans(co2.t_s, np.column_stack([oxygen, co2.values, np.nan * oxygen]))
    breath = next(result for result in Capnogram(description).feed(scans) if result.kind == "breath")
    assert (breath.tracer, breath.intensity) == ("CO2", pytest.approx({"O2": 109, "CO2": 41}, abs=0.05))
    assert {trace.channel for trace in Capnogram(description, CapnogramSettings(tracer="O2")).feed(scans[:9])} == {"O2"}


@pytest.mark.parametrize(
    ("stated", "settings", "unit", "end_tidal"),
    [
        ("", {}, "", 42),
        ("mm Hg", {"unit": "kpa"}, "kPa", 5.6),
        ("mmHg", {"unit": "%", "pressure_mmhg": 600}, "%", 7),
        ("", {"stream_unit": "mmHg", "unit": "kPa"}, "kPa", 5.6),
        ("mmHg", {"stream_unit": "kPa"}, "mmHg", 42),
    ],
)
def test_units(stated, settings, unit, end_tidal):
    found = Capnogram(described(stated), CapnogramSettings(**settings)).feed(drawn(TRAPEZOID))
    breath = next(result for result in found if result.kind == "breath")
    assert (breath.co2_unit, breath.end_tidal_co2) == (unit, pytest.approx(end_tidal, rel=0.005))
    assert found[0].value == breath.inspired_co2 == pytest.approx(end_tidal / 21, rel=0.001)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"unit": "kPa"}, "stream_unit"),
        ({"unit": "psi"}, "'psi' is not a unit"),
        ({"stream_unit": ""}, "not a unit"),
        ({"tracer": "flow"}, "no channel 'flow'"),
        ({"apnoea_s": float("nan")}, "apnoea_s"),
        ({"pressure_mmhg": 101.3}, "pressure_mmhg"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        Capnogram(described(""), CapnogramSettings(**settings))


@pytest.mark.parametrize(
    ("corners", "reason"),
    [
        ([(1, 2), (1.2, 40), (1.9, 42), (2.1, 2)], "too_short"),
        ([(1, 2), (1.2, 16), (3.8, 17), (4, 2)], "shallow"),
        ([(1, 2), (3.8, 42), (4, 2)], "no_plateau"),
        ([(1, 2), (1.2, 50), (3.8, 50), (4, 2)], "saturated"),
    ],
)
def test_a_poor_breath_says_why(corners, reason):
    scans = drawn(TRAPEZOID)
    scans.values[2000:2500] = drawn(corners, 1).values
    found = Capnogram(described(full_scale=50)).feed(scans)
    assert [result.reason for result in found if result.kind == "breath"] == [None] * 4 + [reason, None]


def test_the_trace_is_thinned_and_shows_the_phase():
    trace = [result for result in Capnogram(described()).feed(drawn(TRAPEZOID)) if result.kind == "trace"]
    assert np.diff([point.t_s for point in trace]) == pytest.approx(0.04)
    assert [trace[25 * second].phase for second in (2, 5, 7, 8, 10)] == [
        "unknown",
        "inhale",
        "exhale",
        "exhale",
        "inhale",
    ]


@settings(max_examples=25)
@given(
    scenario=st.sampled_from(["rest", "infant", "obstructive", "cardiogenic", "sidestream"]),
    scan_s=st.sampled_from([0.01, 0.05]),
    origin_s=st.floats(-1e5, 1e5),
    seed=st.integers(0, 1000),
)
def test_the_values_ignore_the_clocks_origin_and_move_with_rounding_by_about_its_step(scenario, scan_s, origin_s, seed):
    def values(t_s, co2):
        return np.array([(breath.end_tidal_co2, breath.inspired_co2) for breath in breaths_of(Scans(t_s, co2))])

    scans, _ = simulated(scenario, 30, scan_s=scan_s, seed=seed)
    expected = values(scans.t_s, scans.values)
    assert values(scans.t_s + origin_s, scans.values) == pytest.approx(expected, abs=1e-6)
    moved = np.abs(values(scans.t_s, scans.values.round(2)) - expected)
    assert moved[:, 0].max() <= 0.01
    assert np.median(moved[:, 1]) <= 0.01  # now and then a point enters the dip, and shifts its quartile

"""What a gated breath holds, and what is given when CO2 cannot gate."""

import functools
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest

from breathd.processing.capnogram import CapnogramSettings
from breathd.processing.gating import GatedSampler
from breathd.records import Gap, InputError, Paired, Scans, Tick

from support.gated_pairs import alone, cms_pair, gate, interleaved, samples_of, score

SECONDS, OFF_S = 130, (40, 70)


@functools.cache
def plain(seconds=SECONDS, **settings):
    return cms_pair(1.2, seconds, co2_hz=25, **settings)


def off(t_s):
    return (t_s > OFF_S[0]) & (t_s < OFF_S[1])


def stretches(samples):
    return [reason for reason, _ in groupby(sample.breath.gating_reason or "co2" for sample in samples)]


def assert_each_once_and_in_order(pair, samples):
    breaths = [sample.breath for sample in samples]
    assert score(pair, samples)[:2] == (1, 0)
    assert [breath.index for breath in breaths] == list(range(len(breaths)))
    assert all(earlier.end_s <= later.start_s for earlier, later in pairwise(breaths))
    assert all((b.gating == "co2") == (b.delay_s is not None) == (b.gating_reason is None) for b in breaths)


def test_a_gated_breath_has_its_co2_and_the_room_air_before_it():
    pair, room = plain(40), plain(40, breathing=False)
    acetone = pair.description.find("59")
    for sample in gate(pair)[1:-1]:
        breath = sample.breath
        assert (breath.gating, breath.tracer, breath.quality, breath.co2_unit) == ("co2", "co2", "good", "mmHg")
        assert (breath.end_tidal_co2, breath.inspired_co2) == (pytest.approx(38, abs=3), pytest.approx(0.3, abs=0.3))
        assert breath.start_s < breath.selected_start_s <= breath.selected_end_s <= breath.end_s
        assert (breath.scans, breath.intensity["59"]) == (
            len(sample.exhaled),
            pytest.approx(sample.exhaled[:, acetone].mean()),
        )
        assert sample.washed_out
        assert sample.inspired[:, acetone].mean() == pytest.approx(room.scans.values[:, acetone].mean(), rel=0.3)


@pytest.mark.parametrize(("fault", "reason"), [("flat", "co2_flat"), ("nan", "co2_missing"), ("hole", "co2_missing")])
def test_the_tracer_stands_in_while_the_co2_is_away(fault, reason):
    pair = plain()
    t_s, co2 = pair.co2.t_s, pair.co2.values[:, 0]
    if fault == "hole":
        pair = pair.with_co2(t_s[~off(t_s)], co2[~off(t_s)])
    else:
        pair = pair.with_co2(values=np.where(off(t_s), 0.3 if fault == "flat" else np.nan, co2))
    samples = gate(pair)
    assert_each_once_and_in_order(pair, samples)
    assert [each for each in stretches(samples) if each != "co2_unmatched"] == ["co2", reason, "co2"]


def test_co2_that_comes_after_its_tick_is_late_and_gates_again_once_it_has_caught_up():
    pair, events, sent = plain(), [], 0
    for now_s in range(1, SECONDS + 1):
        due = int(pair.co2.t_s.searchsorted(now_s - 12 * off(now_s)))
        events += [pair.scans[slice(*pair.scans.t_s.searchsorted([now_s - 1, now_s]))]]
        events += [Paired(pair.co2[sent:due], "mmHg"), Tick(now_s - 5)]
        sent = max(sent, due)
    samples = samples_of(GatedSampler(pair.description), events)
    assert_each_once_and_in_order(pair, samples)
    assert stretches(samples) == ["co2", "co2_late", "co2"]


@pytest.mark.parametrize("reason", ["co2_missing", "co2_flat", "co2_unmatched"])
def test_useless_co2_leaves_the_tracers_breaths_as_they_are(reason):
    pair = plain(60)
    co2 = {
        "co2_missing": pair.co2[:0],
        "co2_flat": Scans(pair.co2.t_s, np.full_like(pair.co2.values, 0.3)),
        "co2_unmatched": plain(60, seed=5, rate_per_min=19).co2,
    }[reason]
    samples = gate(replace(pair, co2=co2))
    assert stretches(samples) == [reason]
    assert [s.breath.intensity for s in samples] == [s.breath.intensity for s in alone(pair)]


def test_room_air_is_not_gated_while_the_spectrometers_line_is_off():
    pair, room = plain(), plain(breathing=False)
    values = np.where(off(pair.scans.t_s)[:, None], room.scans.values, pair.scans.values)
    breaths = [sample.breath for sample in gate(replace(pair, scans=Scans(pair.scans.t_s, values)))]
    assert not [breath for breath in breaths if off(breath.start_s) and off(breath.end_s)]
    assert (breaths[0].gating, breaths[-1].gating) == ("co2", "co2")


@pytest.mark.parametrize("gap_s", [(31.5, 40.5), (32.0, 32.6)])
def test_no_breath_crosses_a_gap_in_the_scans_or_is_given_on_both_sides(gap_s):
    pair = plain(60)
    last, first = pair.scans.t_s.searchsorted(gap_s)
    gap = Gap(start_s=pair.scans.t_s[last - 1], end_s=pair.scans.t_s[first], reason="unplugged")
    events = [Paired(pair.co2, "mmHg"), pair.scans[:last], gap, pair.scans[first:]]
    samples = samples_of(GatedSampler(pair.description), events)
    assert all(s.breath.end_s <= gap.start_s or s.breath.start_s >= gap.end_s for s in samples)
    assert score(pair, samples).false == 0
    assert [s.breath.gating for s in samples if s.breath.start_s > 45][:3] == ["co2"] * 3


@pytest.mark.parametrize(("unit", "factor", "given_in"), [("kPa", 1 / 7.5, "mmHg"), ("counts", 1, "counts")])
def test_a_change_of_unit_loses_no_breath(unit, factor, given_in):
    pair = plain(70)
    row = int(pair.co2.t_s.searchsorted(35))
    later = Scans(pair.co2.t_s[row:], pair.co2.values[row:] * factor)
    sampler = GatedSampler(pair.description, capnogram=CapnogramSettings(unit="mmHg"))
    samples = samples_of(sampler, [Paired(pair.co2[:row], "mmHg"), Paired(later, unit), pair.scans])
    assert_each_once_and_in_order(pair, samples)
    assert (samples[-2].breath.co2_unit, samples[-2].breath.end_tidal_co2) == (given_in, pytest.approx(38, abs=3))


def test_another_method_selects_within_the_breaths_that_co2_finds():
    pair = plain(40)
    peaks = samples_of(GatedSampler(pair.description, method="peaks"), interleaved(pair))[:-1]
    assert {(s.breath.gating, s.breath.method, s.breath.scans) for s in peaks} == {("co2", "peaks", 1)}
    assert [s.breath.start_s for s in peaks] == [s.breath.start_s for s in gate(pair)[:-1]]


def test_a_single_breath_method_and_a_second_co2_column_are_refused():
    with pytest.raises(InputError, match="continuous"):
        GatedSampler(plain(40).description, method="stable")
    with pytest.raises(InputError, match="channels"):
        GatedSampler(plain(40).description).feed(Paired(Scans(np.zeros(1), np.zeros((1, 2)))))

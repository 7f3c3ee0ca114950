"""How the two streams arrive, and whether the state was saved on the way, changes no breath."""

import functools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from breathd.processing.breath import BreathSampler
from breathd.processing.gating import GatedSampler, GatedState, GatingSettings, backlog
from breathd.processing.sample import BreathSample
from breathd.records import Description, Gap, Paired, Scans, Tick, Trace, decode_state, encode_state

from support.gated_pairs import cms_pair, samples_of
from support.traces import assert_same

PAIR = cms_pair(lambda t_s: np.where(t_s < 50, -0.8, 0.6), 75, co2_hz=25, scan_s=0.1)
COLUMNS = [PAIR.description.find(label) for label in ("33", "37", "59", "69", "100")]
DESCRIPTION = Description(kind="ms", channels=tuple(PAIR.description.channels[column] for column in COLUMNS))


def with_nan(scans):
    return Scans(scans.t_s, np.where(np.random.default_rng(0).random(scans.values.shape) < 0.01, np.nan, scans.values))


SCANS, CO2 = with_nan(Scans(PAIR.scans.t_s, PAIR.scans.values[:, COLUMNS])), with_nan(PAIR.co2)
MS_STREAM = [SCANS[:431], Gap(start_s=43.0, end_s=45.0, reason="unplugged"), SCANS[450:]]
CO2_STREAM = [
    Paired(CO2[:800], "mmHg"),
    Paired(Gap(start_s=CO2.t_s[799], end_s=CO2.t_s[850], reason="zeroing"), "mmHg"),
    Paired(CO2[850:1000], "mmHg"),
    Paired(Scans(CO2.t_s[1040:], CO2.values[1040:] / 7.5), "kPa"),  # after a hole that nobody announced
]


def cut(stream, random, longest):
    for event in stream:
        scans = event.event if isinstance(event, Paired) else event
        if isinstance(scans, Gap):
            yield event
            continue
        while len(scans):
            size = random.randint(0, longest)
            yield Paired(scans[:size], event.unit) if isinstance(event, Paired) else scans[:size]
            scans = scans[size:]


def shuffled(random, longest):
    """The streams, each in its own order."""
    streams = [list(cut(stream, random, longest)) for stream in (MS_STREAM, CO2_STREAM)]
    share = random.uniform(0.1, 0.9)
    while any(streams):
        wanted = int(random.random() < share)
        yield (streams[wanted] or streams[1 - wanted]).pop(0)


def plain(samples):
    return [
        [s.breath.as_dict(), np.nan_to_num(s.exhaled).tolist(), np.nan_to_num(s.inspired).tolist(), s.washed_out]
        for s in samples
    ]


@functools.cache
def expected():
    samples = samples_of(GatedSampler(DESCRIPTION), [*CO2_STREAM, *MS_STREAM])
    assert {sample.breath.gating for sample in samples} == {"co2", "tracer"}
    return plain(samples)


@settings(max_examples=8)
@given(st.randoms(use_true_random=True), st.sampled_from([2, 30, 600]))
def test_any_interleaving_and_any_blocks_give_the_same_breaths(random, longest):
    assert_same(plain(samples_of(GatedSampler(DESCRIPTION), shuffled(random, longest))), expected())


@settings(max_examples=3)
@given(st.randoms(use_true_random=True))
def test_a_sampler_rebuilt_from_its_saved_state_goes_on_as_it_would_have(random):
    events = list(shuffled(random, 20))
    events.insert(len(events) // 2, Tick(random.uniform(0, 60)))
    sampler, samples = GatedSampler(DESCRIPTION), []
    for event in events:
        samples += [each for each in sampler.feed(event) if isinstance(each, BreathSample)]
        sampler = GatedSampler(DESCRIPTION, state=decode_state(encode_state(sampler.state), GatedState))
    assert_same(plain(samples + samples_of(sampler, [])), plain(samples_of(GatedSampler(DESCRIPTION), events)))


def test_co2_after_the_last_scan_changes_nothing():
    *earlier, last = CO2_STREAM
    reached = Paired(last.event[: int(last.event.t_s.searchsorted(SCANS.t_s[-1])) + 1], last.unit)
    assert_same(plain(samples_of(GatedSampler(DESCRIPTION), [*MS_STREAM, *earlier, reached])), expected())


def test_traces_go_out_at_once_and_breaths_wait_for_co2_or_a_tick():
    sampler, own = GatedSampler(DESCRIPTION), BreathSampler(DESCRIPTION).feed(SCANS)
    assert sampler.feed(SCANS) == [each for each in own if isinstance(each, Trace)]
    ends_s = [sample.breath.end_s for sample in sampler.feed(Tick(30.0))]
    assert ends_s == [each.breath.end_s for each in own if isinstance(each, BreathSample) and each.breath.end_s < 29.5]


def test_co2_whose_time_steps_back_is_left_out_until_it_has_caught_up():
    first, *rest = CO2_STREAM
    again = Paired(Scans(CO2.t_s[700:800], CO2.values[700:800] * 0), "mmHg")
    assert_same(plain(samples_of(GatedSampler(DESCRIPTION), [first, again, *rest, *MS_STREAM])), expected())


@pytest.mark.parametrize("ahead", ["scans", "co2"])
def test_a_stream_is_held_only_so_far_ahead_of_the_other(monkeypatch, ahead):
    monkeypatch.setattr(backlog, "MOST_HELD_S", 10.0)
    sampler = GatedSampler(DESCRIPTION)
    found = sampler.feed(SCANS if ahead == "scans" else Paired(CO2, "mmHg"))
    held_s = np.concatenate([part.t_s for part in sampler.state.backlog.pieces + sampler.state.backlog.co2])
    assert np.ptp(held_s) == pytest.approx(10, abs=0.3)
    assert any(isinstance(each, BreathSample) for each in found) == (ahead == "scans")


@settings(max_examples=15)
@given(
    arrays(np.float64, (120, 5), elements=st.floats(-1e30, 1e30) | st.just(np.nan)),
    arrays(np.float64, (40, 1), elements=st.floats()),
    st.sampled_from([None, 0.5]),
)
def test_any_numbers_give_breaths_that_can_be_published(values, junk, delay_s):
    co2 = Scans(CO2.t_s, CO2.values.copy())
    co2.values[500:540] = junk
    sampler = GatedSampler(DESCRIPTION, GatingSettings(delay_s=delay_s))
    samples = samples_of(sampler, [Paired(co2, "mmHg"), Scans(np.arange(120) * 0.3, values)])
    json.dumps([sample.breath.as_dict() for sample in samples], allow_nan=False)
    assert [sample.breath.index for sample in samples] == list(range(len(samples)))

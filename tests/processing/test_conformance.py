"""Finds every processor, and holds each to the promises in `processing/processor.py`. There are no exemptions."""

import dataclasses
import functools
import importlib
import inspect
import itertools
import json
import pkgutil

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from breathd import processing
from breathd.processing import Analysis, Pipeline, ScoringSettings, Setup
from breathd.processing.settings import METHODS
from breathd.records import Gap, Result, Scans, decode_state, encode_state

from support.traces import DESCRIPTION, assert_same, breathing


def find_processors():
    """Every class that is made from a description, is fed, and finishes."""
    modules = [
        importlib.import_module(m.name) for m in pkgutil.walk_packages(processing.__path__, "breathd.processing.")
    ]
    classes = {cls for module in modules for _, cls in inspect.getmembers(module, inspect.isclass)}
    fed = [cls for cls in classes if hasattr(cls, "feed") and hasattr(cls, "finish")]
    return sorted((cls for cls in fed if not getattr(cls, "_is_protocol", False)), key=lambda cls: cls.__name__)


def events_of(seconds, scan_s=0.2):
    """Room air and then breathing, so that the single-breath methods have their sample too."""
    scans = breathing(seconds, scan_s)
    scans.values[:43] = scans.values[0] * np.random.default_rng(1).normal(1, 0.02, (43, 4))
    return scans


def setups():
    few_pairs = ScoringSettings(exact_pairs=8)  # so that the sampling past them is reached
    (air,) = (
        r
        for r in finished(Pipeline(DESCRIPTION, Setup(role="background")), [events_of(9)[:40]])
        if r.kind == "background"
    )
    yield from ((method, Setup(analysis=Analysis(method=method, scoring=few_pairs))) for method in METHODS)
    yield "named-background", Setup(analysis=Analysis(scoring=few_pairs), background=air)
    yield "background", Setup(role="background")
    yield "standard", Setup(role="standard", ppb={"acetone": 100})


def finished(processor, events):
    return [*(result for event in events for result in processor.feed(event)), *processor.finish()]


PROCESSORS = find_processors()
MAKERS = {cls.__name__: functools.partial(cls, DESCRIPTION) for cls in PROCESSORS}
MAKERS |= {f"Pipeline-{name}": functools.partial(Pipeline, DESCRIPTION, setup) for name, setup in setups()}

CLEAN = events_of(100)
HOLED = Scans(CLEAN.t_s, np.where(np.random.default_rng(2).random(CLEAN.values.shape) < 0.03, np.nan, CLEAN.values))
HOLED.values[200:203], HOLED.values[:, 3] = np.nan, np.nan
GAP = Gap(start_s=float(CLEAN.t_s[270]), end_s=float(CLEAN.t_s[310]), reason="unplugged")  # in mid-exhalation
EVENTS = [HOLED[:271], GAP, HOLED[310:]]


@pytest.fixture(params=MAKERS)
def make(request):
    return MAKERS[request.param]


def plain(outputs):
    def one(output):
        if isinstance(output, Result):
            return output.as_dict()
        fields = {field.name: getattr(output, field.name) for field in dataclasses.fields(output)}
        return msgspec.to_builtins(fields, enc_hook=lambda array: array.tolist())

    return [one(output) for output in outputs]


def results_in(outputs):
    return [getattr(output, "breath", output) for output in outputs]


def cut(events, sizes):
    sizes = itertools.cycle(sizes)
    for event in events:
        while isinstance(event, Scans) and len(event) > (size := next(sizes)):
            yield event[:size]
            event = event[size:]
        yield event


def assert_publishable(outputs):
    for result in results_in(outputs):
        json.dumps(result.as_dict(), allow_nan=False)
        assert msgspec.json.encode(msgspec.json.decode(text := msgspec.json.encode(result), type=type(result))) == text


def test_the_search_finds_the_processors():
    assert {"Pipeline", "BreathSampler", "SingleBreathSampler", "AirSummary"} <= {cls.__name__ for cls in PROCESSORS}


@pytest.mark.parametrize("sizes", [[1], [7], [0, 1, 64, 0, 3]], ids=str)
def test_block_sizes_change_nothing(make, sizes):
    whole = plain(finished(make(), EVENTS))
    assert whole
    assert_same(plain(finished(make(), cut(EVENTS, sizes))), whole)


def test_the_same_input_gives_the_very_same_results_and_is_left_as_it_was(make):
    before = HOLED.values.copy()
    assert str(plain(finished(make(), EVENTS))) == str(plain(finished(make(), EVENTS)))
    np.testing.assert_array_equal(HOLED.values, before)


def test_a_processor_rebuilt_from_its_saved_state_goes_on_as_it_would_have(make):
    processor, outputs = make(), []
    for event in cut(EVENTS, [1, 11, 5]):
        outputs += processor.feed(event)
        processor = make(state=decode_state(encode_state(processor.state), type(processor.state)))
    assert_same(plain([*outputs, *processor.finish()]), plain(finished(make(), EVENTS)))


@pytest.mark.parametrize(
    "events",
    [
        [],
        [CLEAN[:0]],
        [GAP],
        [CLEAN[:1]],
        [Scans(CLEAN.t_s, np.full_like(CLEAN.values, np.nan))],
        [Scans(CLEAN.t_s, 0 * CLEAN.values)],
    ],
    ids=["nothing", "empty", "gap", "one-scan", "nan", "zeros"],
)
def test_input_with_nothing_in_it_gives_no_breath_and_no_verdict(make, events):
    outputs = finished(make(), events)
    assert_publishable(outputs)
    assert [r for r in results_in(outputs) if r.kind == "breath" or getattr(r, "on_breath", False)] == []


def test_nan_never_reaches_a_result(make):
    assert_publishable(finished(make(), EVENTS))


def test_nothing_is_carried_across_a_gap(make):
    for result in results_in(finished(make(), EVENTS)):
        if result.kind == "trace":
            assert not GAP.start_s < result.t_s < GAP.end_s
        if result.kind == "breath":
            assert result.end_s <= GAP.start_s or result.start_s >= GAP.end_s


@settings(max_examples=8)
@given(arrays(np.float64, (80, 4), elements=st.floats(-1e30, 1e30) | st.just(np.nan)), st.sampled_from([0.02, 1.0]))
def test_any_numbers_give_results_that_can_be_published(make, values, scan_s):
    assert_publishable(finished(make(), [Scans(np.arange(80) * scan_s, values)]))


def test_the_state_stops_growing(make):
    processor, sizes = make(), []
    for block in cut([events_of(9000, scan_s=0.5)], [300]):  # half of it has more breaths than are kept
        processor.feed(block)
        sizes.append(len(encode_state(processor.state)))
    assert max(sizes[30:]) <= 1.1 * max(sizes[:30])

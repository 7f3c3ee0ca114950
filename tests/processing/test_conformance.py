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
from breathd.drivers.simulators.co2 import CO2_SCENARIOS, Co2Simulator
from breathd.drivers.simulators.ims import ImsCompound, ImsSimSettings, ImsSimulator
from breathd.processing import Analysis, ImsSettings, ImsTarget, Pipeline, ScoringSettings, Setup
from breathd.processing.settings import METHODS
from breathd.records import Gap, InputError, Paired, Result, Scans, decode_state, encode_state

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


def spectra_of(seconds):
    """The same few compounds every minute, one of them with a dimer."""
    minute = [(9, 1.2, None, 0.2), (25, 1.15, 1.4, 1.5), (41, 1.3, None, 0.05), (54, 1.25, None, 0.1)]
    compounds = [
        ImsCompound(name="x", retention_s=60 * n + at, monomer=m, dimer=d, amount=a)
        for n in range(seconds // 60 + 1)
        for at, m, d, a in minute
    ]
    shape = {"points": 360, "sample_rate_khz": 30, "resolving_power": 40, "averages": 4, "repetition_ms": 100}
    simulator = ImsSimulator(
        ImsSimSettings(compounds=tuple(compounds), spectra=2 * seconds, width_s=2.5, width_growth=0, **shape)
    )
    return simulator.description, simulator.read(2 * seconds)


def capnogram_of(seconds):
    return Co2Simulator(msgspec.structs.replace(CO2_SCENARIOS["apnoea"], scan_s=0.05)).read(20 * seconds)


class Stream:
    """Input of one kind: `clean`, and as `events` with holes of every sort and a gap in the middle of something."""

    def __init__(self, clean, long, gap_rows):
        self.clean, self.long, (last, first) = clean, long, gap_rows
        missing = np.random.default_rng(2).random(clean.values.shape) < 0.03
        self.holed = Scans(clean.t_s, np.where(missing, np.nan, clean.values))
        self.holed.values[last - 70 : last - 67], self.holed.values[:, 3:4] = np.nan, np.nan
        self.gap = Gap(start_s=float(clean.t_s[last]), end_s=float(clean.t_s[first]), reason="unplugged")
        self.events = [self.holed[: last + 1], self.gap, self.holed[first:]]


IMS, SPECTRA = spectra_of(100)
TRACE = Stream(events_of(100), lambda: events_of(9000, scan_s=0.5), (270, 310))  # half has more breaths than are kept
RUN = Stream(SPECTRA, lambda: spectra_of(1800)[1], (108, 124))
CO2 = Co2Simulator(CO2_SCENARIOS["apnoea"]).description
CAPNOGRAM = Stream(capnogram_of(100), lambda: capnogram_of(3600), (1400, 1500))
GATED = Stream(TRACE.clean, TRACE.long, (270, 310))
GATED.events.insert(1, Paired(Scans(TRACE.clean.t_s[:400], TRACE.clean.values[:400, 1:2])))  # then the CO2 stops
WITH_TARGET = ImsSettings(targets=(ImsTarget(name="x", retention_s=(5, 15), rip_relative=(1.15, 1.25)),))

PROCESSORS = find_processors()
OWN_INPUT = {"ims": (IMS, RUN), "capnogram": (CO2, CAPNOGRAM), "gating": (DESCRIPTION, GATED)}


def case_of(cls):
    description, stream = OWN_INPUT.get(cls.__module__.split(".")[2], (DESCRIPTION, TRACE))
    return functools.partial(cls, description), stream


CASES = {cls.__name__: case_of(cls) for cls in PROCESSORS}
CASES["Pipeline-co2"] = functools.partial(Pipeline, CO2), CAPNOGRAM
CASES["Pipeline-gated"] = functools.partial(Pipeline, DESCRIPTION, Setup(gated=True)), GATED
CASES |= {f"Pipeline-{name}": (functools.partial(Pipeline, DESCRIPTION, setup), TRACE) for name, setup in setups()}
CASES["Pipeline-ims"] = functools.partial(Pipeline, IMS, Setup(analysis=Analysis(ims=WITH_TARGET))), RUN

each_processor = pytest.mark.parametrize(("make", "stream"), CASES.values(), ids=CASES)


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


def finished_or_refused(processor, events):
    """Spectra without a reactant ion peak are bad input, and the one thing that may be refused."""
    try:
        return finished(processor, events)
    except InputError as error:
        assert "RIP" in str(error)
        return []


def test_the_search_finds_the_processors():
    expected = {
        "Pipeline",
        "BreathSampler",
        "SingleBreathSampler",
        "AirSummary",
        "PeakFinder",
        "Capnogram",
        "GatedSampler",
    }
    assert expected <= {cls.__name__ for cls in PROCESSORS}


@pytest.mark.parametrize("sizes", [[1], [7], [0, 1, 64, 0, 3]], ids=str)
@each_processor
def test_block_sizes_change_nothing(make, stream, sizes):
    whole = plain(finished(make(), stream.events))
    assert whole
    assert_same(plain(finished(make(), cut(stream.events, sizes))), whole)


@each_processor
def test_the_same_input_gives_the_very_same_results_and_is_left_as_it_was(make, stream):
    before = stream.holed.values.copy()
    assert str(plain(finished(make(), stream.events))) == str(plain(finished(make(), stream.events)))
    np.testing.assert_array_equal(stream.holed.values, before)


@each_processor
def test_a_processor_rebuilt_from_its_saved_state_goes_on_as_it_would_have(make, stream):
    processor, outputs = make(), []
    for event in cut(stream.events, [1, 11, 5]):
        outputs += processor.feed(event)
        processor = make(state=decode_state(encode_state(processor.state), type(processor.state)))
    assert_same(plain([*outputs, *processor.finish()]), plain(finished(make(), stream.events)))


@pytest.mark.parametrize("sort", ["nothing", "empty", "gap", "one-scan", "nan", "zeros"])
@each_processor
def test_input_with_nothing_in_it_gives_no_breath_no_peak_and_no_verdict(make, stream, sort):
    clean = stream.clean
    events = {
        "nothing": [],
        "empty": [clean[:0]],
        "gap": [stream.gap],
        "one-scan": [clean[:1]],
        "nan": [Scans(clean.t_s, np.full_like(clean.values, np.nan))],
        "zeros": [Scans(clean.t_s, 0 * clean.values)],
    }
    outputs = finished_or_refused(make(), events[sort])
    assert_publishable(outputs)
    assert [r for r in results_in(outputs) if r.kind in ("breath", "ims_peak") or getattr(r, "on_breath", False)] == []


@each_processor
def test_nan_never_reaches_a_result(make, stream):
    assert_publishable(finished(make(), stream.events))


@each_processor
def test_nothing_is_carried_across_a_gap(make, stream):
    for result in results_in(finished(make(), stream.events)):
        if result.kind == "trace":
            assert not stream.gap.start_s < result.t_s < stream.gap.end_s
        if result.kind == "breath":
            assert result.end_s <= stream.gap.start_s or result.start_s >= stream.gap.end_s
        if result.kind == "ims_peak":
            assert result.retention_end_s <= stream.gap.start_s or result.retention_start_s >= stream.gap.end_s


@each_processor
@settings(max_examples=8)
@given(data=st.data(), scan_s=st.sampled_from([0.02, 1.0]))
def test_any_numbers_give_results_that_can_be_published(make, stream, data, scan_s):
    shape = 80, stream.clean.values.shape[1]
    values = data.draw(arrays(np.float64, shape, elements=st.floats(-1e30, 1e30) | st.just(np.nan)))
    assert_publishable(finished_or_refused(make(), [Scans(np.arange(80) * scan_s, values)]))


@each_processor
def test_the_state_stops_growing(make, stream):
    processor, sizes, scans = make(), [], stream.long()
    for block in cut([scans], [len(scans) // 60]):
        processor.feed(block)
        sizes.append(len(encode_state(processor.state)))
    assert max(sizes[30:]) <= 1.1 * max(sizes[:30])

"""Runs the capnogram processor, and scores its breaths against the truth."""

import numpy as np
from msgspec.structs import replace

from breathd.drivers.simulators.co2 import CO2_SCENARIOS, Co2Simulator
from breathd.processing.capnogram import Capnogram, CapnogramSettings
from breathd.records import Channel, Description, Scans


def described(unit="mmHg", **more):
    return Description(kind="co2", channels=(Channel("co2", unit=unit),), **more)


def results_of(events, unit="mmHg", **settings):
    """Everything but the trace."""
    processor = Capnogram(described(unit), CapnogramSettings(**settings))
    events = [events] if isinstance(events, Scans) else events
    found = [*(result for event in events for result in processor.feed(event)), *processor.finish()]
    return [result for result in found if result.kind != "trace"]


def breaths_of(events, unit="mmHg", **settings):
    return [result for result in results_of(events, unit, **settings) if result.kind == "breath"]


def simulated(scenario, seconds, **changes):
    """The scans, and the true exhalations."""
    settings = replace(CO2_SCENARIOS[scenario], **changes)
    simulator = Co2Simulator(settings)
    return simulator.read(round(seconds / settings.scan_s)), simulator.take_exhalations()


def spans_of(exhalations):
    return np.array([(each.start_s, each.end_s) for each in exhalations]).reshape(-1, 2)


def score(breaths, spans):
    """Hits, misses and false breaths. A hit has its midpoint in a true exhalation, one for each, within their span."""
    middles = spans_of(breaths).mean(axis=1)
    if not len(spans):
        return np.array([0, 0, len(middles)])
    middles = middles[(middles >= spans[0, 0]) & (middles <= spans[-1, 1])]
    rows = spans[:, 0].searchsorted(middles, "right") - 1
    hits = len(set(rows[middles <= spans[rows, 1]]))
    return np.array([hits, len(spans) - hits, len(middles) - hits])


def f1(counts):
    hits, missed, false = counts
    return 2 * hits / (2 * hits + missed + false)


def averaged(scans, count):
    """Each `count` scans as one."""
    whole = len(scans) // count * count
    return Scans(scans.t_s[:whole].reshape(-1, count).mean(1), scans.values[:whole].reshape(-1, count, 1).mean(1))


def labelled(path):
    """A CapnoBase case, and the exhalations that its rater labelled."""
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    spans = np.loadtxt(path.with_name(f"{path.stem}-exhalations.csv"), delimiter=",", skiprows=1)
    return Scans(table[:, 0], table[:, 1:]), spans

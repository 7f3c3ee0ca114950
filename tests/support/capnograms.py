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


def delays_s(scans, block=5):
    """From the end of each breath to the scan on which it was reported."""
    processor, blocks = Capnogram(described()), (scans[i : i + block] for i in range(0, len(scans), block))
    return [part.t_s[-1] - found.end_s for part in blocks for found in processor.feed(part) if found.kind == "breath"]


def _variant(count=1, scale=1.0, step=0.0, stretch=1.0, noise=0.0, unit=""):
    def vary(scans, spans):
        scans = averaged(scans, count)
        values = scale * scans.values
        values = values + noise * np.ptp(values) * np.random.default_rng(0).standard_normal(values.shape)
        return Scans(stretch * scans.t_s, step * np.round(values / step) if step else values), stretch * spans, unit

    return vary


# What a real case is put through. Its unit is not stated, and its values are taken as kPa to convert them.
VARIANTS = {
    "As they are": _variant(),
    "Averaged to 20 Hz": _variant(count=5),
    "Averaged to 10 Hz": _variant(count=10),
    "Whole mmHg at 20 Hz": _variant(count=5, scale=7.5, step=1, unit="mmHg"),
    "Hundredths of a mmHg": _variant(scale=7.5, step=0.01, unit="mmHg"),
    "Tenths of a kPa, unit not stated": _variant(step=0.1),
    "Tens of ppm at 20 Hz, unit not stated": _variant(count=5, scale=9870, step=10),
    "A fraction, unit not stated": _variant(scale=0.00987),
    "Twice as fast": _variant(stretch=0.5),
    "Half as fast": _variant(stretch=2),
    "Noise of 2% of the range": _variant(noise=0.02),
    "Noise of 5% of the range, at 20 Hz": _variant(count=5, noise=0.05),
}

"""Small recordings of room air and then one breath sample."""

import numpy as np

from breathd.processing.sample import BreathSample
from breathd.processing.selection import SingleBreathSampler, SingleBreathSettings
from breathd.records import Channel, Description, Scans

AIR = [9.0, 11.0] * 6  # a threshold of a little over 13
TRACER = [1000.0] * 8
LOW = 10.0


def describe(*labels, **more):
    channels = (Channel(label, float(label) if label[0].isdigit() else None) for label in labels)
    return Description(kind="ms", channels=tuple(channels), **more)


def recording(breath, air=AIR, scans=80, scan_s=1.0):
    """Channel 59 marks the breath, and channel 89 reads `air`, `breath`, then room air's level up to `scans`."""
    tracer = (AIR * len(air))[: len(air)] + (TRACER + [LOW] * scans)[:scans]
    values = np.column_stack([tracer, air + (breath + [LOW] * scans)[:scans]])
    return Scans(np.arange(len(values)) * scan_s, values)


def samples(description, events, method="single-stable", **settings):
    sampler = SingleBreathSampler(description, SingleBreathSettings(**settings), method)
    results = [result for event in events for result in sampler.feed(event)] + sampler.finish()
    return [result for result in results if isinstance(result, BreathSample)]


def breath_of(scans, method="single-stable", **settings):
    (sample,) = samples(describe("59", "89"), [scans], method, **settings)
    return sample.breath

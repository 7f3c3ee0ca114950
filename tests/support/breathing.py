"""Running the breath sampler and marking its answers, and a generator that shares nothing with the CMS simulator."""

import numpy as np
from scipy.signal import lfilter

from breathd.processing.breath import BreathSampler, BreathSettings
from breathd.processing.sample import BreathSample
from breathd.records import Channel, Description, Scans

FINE_S = 0.01
SHAPES = {  # of one exhalation, over a phase from 0 to 1
    "square": np.ones_like,
    "dome": lambda phase: np.sin(np.pi * phase) ** 0.5,
    "fin": lambda phase: 1 - np.exp(-4 * phase),
    "ramp": lambda phase: phase,
}


def describe(values, **more):
    """Labels that give the detector no hint."""
    return Description(kind="ms", channels=tuple(Channel(f"c{i}") for i in range(values.shape[1])), **more)


def samples_of(t_s, values, description=None, method="end-tidal", **settings):
    values = np.reshape(values, (len(t_s), -1))
    sampler = BreathSampler(description or describe(values), BreathSettings(**settings), method)
    return only_samples(sampler.feed(Scans(t_s, values)) + sampler.finish())


def only_samples(results):
    return [result for result in results if isinstance(result, BreathSample)]


def breaths_of(*arguments, **settings):
    return [sample.breath for sample in samples_of(*arguments, **settings)]


def matches(breaths, truth):
    """Each true (start_s, end_s) with the first breath whose midpoint lies in it, by the index of the former."""
    found = {}
    for breath in breaths:
        middle_s = (breath.start_s + breath.end_s) / 2
        for index, (start_s, end_s) in enumerate(truth):
            if start_s <= middle_s <= end_s:
                found.setdefault(index, breath)
    return found


def f1(breaths, truth):
    return 2 * len(matches(breaths, truth)) / (len(breaths) + len(truth))


def delays_s(description, scans, truth):
    """How long after its true end each breath but the first three is reported; infinite for a missed one."""
    sampler, reported_s, breaths = BreathSampler(description), [], []
    for row in range(len(scans)):
        for sample in only_samples(sampler.feed(scans[row : row + 1])):
            breaths.append(sample.breath)
            reported_s.append(scans.t_s[row])
    found = matches(breaths, truth)
    due = [index for index in range(3, len(truth)) if truth[index][1] < scans.t_s[-1] - 2]
    return np.array([reported_s[found[i].index] - truth[i][1] if i in found else np.inf for i in due])


def exhalations(rate_per_min, first_s, last_s, share=0.5, spread=0.0, seed=0):
    random, spans, start_s = np.random.default_rng(seed), [], first_s
    while start_s + (cycle_s := 60 / rate_per_min * (1 + random.uniform(-spread, spread))) <= last_s:
        spans.append((start_s, start_s + share * cycle_s))
        start_s += cycle_s
    return spans


def waveform(t_s, spans, shape="square", depths=1.0, lag_s=0.1):
    """0 in room air and `depths` at the top of each exhalation, seen through a slow inlet."""
    fine_s = np.arange(0, t_s[-1] + 2 * FINE_S, FINE_S)
    wave = np.zeros(len(fine_s))
    for (start_s, end_s), depth in zip(spans, np.broadcast_to(depths, len(spans)), strict=True):
        inside = (fine_s >= start_s) & (fine_s < end_s)
        wave[inside] = depth * SHAPES[shape]((fine_s[inside] - start_s) / (end_s - start_s))
    kept = np.exp(-FINE_S / lag_s) if lag_s else 0
    return lfilter([1 - kept], [1, -kept], wave)[np.searchsorted(fine_s, t_s)]


def counted(wave, rises=(20, 6, 3), idle=20, noise=0.02, seed=0):
    """Ion counts: the first channels change by `rises` times their room level, and `idle` more do not."""
    random = np.random.default_rng(seed)
    room = np.concatenate([random.uniform(100, 400, len(rises)), 10 ** random.uniform(-1.5, 4, idle)])
    mean = room * np.maximum(1 + np.outer(wave, [*rises, *[0] * idle]), 0)
    return random.poisson(mean) * random.lognormal(0, noise, mean.shape)


def wandering(rows, channels, memory, spread, seed=0):
    """Correlated noise about 1: each row keeps `memory` of the one before."""
    white = np.random.default_rng(seed).standard_normal((rows + 500, channels))
    return np.exp(spread * lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)[500:])


def completed(breaths, truth):
    """Without a last breath that is marked as cut off, which the simulator has not yet counted."""
    return [breath for breath in breaths if not (breath.reason == "gap" and truth and breath.start_s > truth[-1][1])]

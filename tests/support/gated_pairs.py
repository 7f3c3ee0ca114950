"""A spectrometer and a capnograph on one subject, with the truth, built in two unrelated ways.

    pair = cms_pair(delay_s=1.5)        # pair.description, pair.scans; pair.co2_description, pair.co2
    samples = gate(pair)                # through a GatedSampler, interleaved as they would arrive
    score(pair, samples)

Both streams are on one clock, and the spectrometer shows each breath `delay_s` after the capnograph.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from breathd.drivers.simulators import CmsSettings, CmsSimulator
from breathd.processing.breath import BreathSampler
from breathd.processing.gating import GatedSampler, GatingSettings
from breathd.processing.sample import BreathSample
from breathd.records import Channel, Description, Paired, Scans

CO2 = Description(kind="co2", channels=(Channel("co2", unit="mmHg"),), origin="simulated")
# Each exhaled channel swings by about twice its noise, and the spectrometer's own detector misses most breaths.
FAINT = {"breath_to_room": 0.015, "noise": 0.3, "reagent_loss": 0.0}


class Exhalation(NamedTuple):
    """On the spectrometer's clock."""

    start_s: float
    end_s: float
    alveolar: np.ndarray  # of the exhaled channels


@dataclass(frozen=True)
class Pair:
    description: Description
    scans: Scans
    co2: Scans
    exhaled: list[str]
    exhalations: list[Exhalation]
    is_alveolar: np.ndarray  # for each scan: whether the gas that reached the inlet then was
    co2_description: Description = CO2
    unit: str = "mmHg"

    def with_co2(self, t_s=None, values=None):
        t_s = self.co2.t_s if t_s is None else t_s
        return replace(self, co2=Scans(t_s, self.co2.values if values is None else np.reshape(values, (-1, 1))))


def cms_pair(delay_s=1.0, seconds=90, co2_hz=50, **settings):
    """The CMS simulator, and CO2 drawn from its true exhalations. `delay_s` may be a function of time."""
    cms = CmsSettings(**settings)
    simulator = CmsSimulator(cms)
    scans = simulator.read(round((seconds + 30) / cms.scan_s))
    scans = scans[: round(seconds / cms.scan_s)]
    truth = simulator.take_exhalations()
    random = np.random.default_rng([cms.seed, 1])

    # A sigmoid front and a sloping plateau, which is not the simulator's own broken line.
    t_s = np.arange(-5 * co2_hz, (seconds + 12) * co2_hz) / co2_hz
    mouth_s = t_s + (delay_s(t_s) if callable(delay_s) else delay_s)
    co2, is_alveolar = np.full(len(t_s), 0.3), np.zeros(len(scans), dtype=bool)
    for each in truth:
        length_s = each.end_s - each.start_s
        dead_s = min(0.12 * length_s, 0.4)
        near = np.flatnonzero((mouth_s > each.start_s - 1) & (mouth_s < each.end_s + 1))
        since_s = mouth_s[near] - each.start_s
        front = (1 + np.tanh((since_s - 1.5 * dead_s) / (0.45 * dead_s))) / 2
        flush = (1 - np.tanh((since_s - length_s - 0.025) / 0.03)) / 2
        co2[near] += random.normal(38, 0.8) * front * flush * (0.92 + 0.08 * since_s / length_s)
        is_alveolar |= (scans.t_s >= each.start_s + 2 * dead_s) & (scans.t_s <= each.end_s)
    co2 += random.normal(0, 0.2, len(t_s))

    columns = [simulator.description.find(label) for label in simulator.exhaled]
    exhalations = [Exhalation(e.start_s, e.end_s, e.alveolar[columns]) for e in truth if e.start_s < seconds]
    return Pair(simulator.description, scans, Scans(t_s, co2[:, None]), simulator.exhaled, exhalations, is_alveolar)


def capnobase_pair(path, delay_s=1.0, seconds=120, scan_s=0.25, noise=0.05, washouts_s=(0.05, 0.1, 0.3), seed=0):
    """A real capnogram, and 24 channels of which six are that capnogram delayed and blurred.

    Each of the six swings from its room level to twice that. `noise` is of one scan, as a share of that swing, and a
    third of its variance is slow or common to all channels. The truth is from the exhalations that the case's rater
    labelled, and alveolar gas is CO2 above 85% of its breath's highest.
    """
    t_s, co2 = np.loadtxt(path, delimiter=",", skiprows=1, max_rows=100 * (seconds + 30)).T
    labelled = np.loadtxt(str(path).replace(".csv", "-exhalations.csv"), delimiter=",", skiprows=1)
    t_s, labelled = t_s - 10, labelled - 10 + delay_s  # the capnograph was running first
    low, high = np.quantile(co2, [0.05, 0.95])
    share, step_s = (co2 - low) / (high - low), t_s[1] - t_s[0]
    random = np.random.default_rng(seed)

    scan_t_s = np.arange(round(seconds / scan_s)) * scan_s
    clean = np.ones((len(scan_t_s), 24))
    for column in range(6):
        kernel = np.exp(-np.arange(round(10 / step_s)) * step_s / washouts_s[column % len(washouts_s)])
        blurred = np.convolve(share, kernel / kernel.sum())[: len(share)]
        clean[:, column] += np.interp(scan_t_s - delay_s, t_s, blurred)
    slow = np.column_stack([np.convolve(row, np.ones(9) / 3, "same") for row in random.normal(size=clean.T.shape)])
    common = random.normal(size=(len(clean), 1))
    clean += noise * (np.sqrt(2 / 3) * random.normal(size=clean.shape) + np.sqrt(1 / 6) * (slow + common))
    levels = random.lognormal(8, 1, 24)

    exhalations, is_alveolar = [], np.zeros(len(scan_t_s), dtype=bool)
    at_scans = np.interp(scan_t_s - delay_s, t_s, share)
    for start_s, end_s in labelled[(labelled[:, 1] > 0) & (labelled[:, 0] < seconds)]:
        top = share[(t_s + delay_s >= start_s) & (t_s + delay_s <= end_s)].max()
        exhalations.append(Exhalation(start_s, end_s, (1 + top) * levels[:6]))
        is_alveolar |= (scan_t_s >= start_s) & (scan_t_s <= end_s + 0.2) & (at_scans >= 0.85 * top)
    description = Description(kind="ms", channels=tuple(Channel(str(100 + n), mz=100.0 + n) for n in range(24)))
    scans, unitless = Scans(scan_t_s, clean * levels), Description(kind="co2", channels=(Channel("co2"),))
    exhaled = description.labels[:6]
    return Pair(description, scans, Scans(t_s, co2[:, None]), exhaled, exhalations, is_alveolar, unitless, "")


def interleaved(pair, block_s=1.0):
    """The two streams in turn, `block_s` of each at a time."""
    t_s = np.concatenate([pair.co2.t_s, pair.scans.t_s])
    edges_s = np.arange(t_s.min(), t_s.max() + 2 * block_s, block_s)
    co2_rows, scan_rows = pair.co2.t_s.searchsorted(edges_s), pair.scans.t_s.searchsorted(edges_s)
    for n in range(len(edges_s) - 1):
        yield pair.scans[scan_rows[n] : scan_rows[n + 1]]
        yield Paired(pair.co2[co2_rows[n] : co2_rows[n + 1]], pair.unit)


def samples_of(sampler, events):
    found = [each for event in events for each in sampler.feed(event)] + sampler.finish()
    return [each for each in found if isinstance(each, BreathSample)]


def gate(pair, **settings):
    return samples_of(GatedSampler(pair.description, GatingSettings(**settings)), interleaved(pair, 10))


def alone(pair):
    """What the spectrometer's own detector makes of it."""
    return samples_of(BreathSampler(pair.description), [pair.scans])


class Score(NamedTuple):
    recovered: float  # the share of the whole exhalations that got a value
    false: int  # breaths in no exhalation, or in one that has another
    error: float  # |value / alveolar - 1|, over the exhaled channels and the recovered breaths
    alveolar: float  # the share of the selected scans that are alveolar gas


def score(pair, samples):
    """A breath is a hit when its midpoint lies in a true exhalation. Poor breaths count too."""
    hits, false, selected = {}, 0, np.zeros(len(pair.scans), dtype=bool)
    for breath in (sample.breath for sample in samples):
        middle_s = (breath.start_s + breath.end_s) / 2
        hit = next((n for n, e in enumerate(pair.exhalations) if e.start_s <= middle_s <= e.end_s + 0.2), None)
        false += hit is None or hit in hits
        hits.setdefault(hit, breath)
        if breath.scans:
            selected |= (pair.scans.t_s >= breath.selected_start_s) & (pair.scans.t_s <= breath.selected_end_s)
    whole = [n for n, e in enumerate(pair.exhalations) if e.start_s >= 0 and e.end_s <= pair.scans.t_s[-1] - 1]
    errors = [
        np.abs([hits[n].intensity[label] for label in pair.exhaled] / pair.exhalations[n].alveolar - 1).mean()
        for n in whole
        if n in hits and hits[n].scans
    ]
    return Score(
        len(errors) / max(len(whole), 1),
        false,
        float(np.mean(errors)) if errors else np.nan,
        float(pair.is_alveolar[selected].mean()) if selected.any() else np.nan,
    )

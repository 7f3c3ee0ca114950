"""Breath samples made from arrays, and channels whose true fold change is known."""

import msgspec
import numpy as np

from breathd.drivers.simulators import SCENARIOS, CmsSimulator
from breathd.processing.breath import BreathSampler
from breathd.processing.sample import BreathSample
from breathd.processing.scoring import AirSummary, References, Scorer
from breathd.records import Breath, Channel, Description, Scans


def stream(*labels, unit="", kind="ms"):
    """A label that is a number is a mass."""
    channels = tuple(Channel(label, float(label) if label[0].isdigit() else None, unit) for label in labels)
    return Description(kind=kind, channels=channels)


def unnamed(channels):
    return stream(*(f"c{i}" for i in range(channels)))


def sample(exhaled, inspired=None, index=0, quality="good", washed_out=True):
    exhaled = np.atleast_2d(np.asarray(exhaled, dtype=float))
    inspired = exhaled[:0] if inspired is None else np.atleast_2d(np.asarray(inspired, dtype=float))
    start_s, end_s = 4.0 * index + 2, 4.0 * index + 4
    breath = Breath(
        index=index,
        start_s=start_s,
        end_s=end_s,
        rate_per_min=15.0,
        quality=quality,
        reason=None if quality == "good" else "shallow",
        tracer="59",
        method="end-tidal",
        scans=len(exhaled),
        selected_start_s=start_s,
        selected_end_s=end_s,
        intensity={},
    )
    return BreathSample(breath, exhaled, inspired, washed_out)


def run(scorer, breaths, backgrounds=None):
    """Every result of a recording. Each entry is a breath's one scan, or its rows of scans."""
    backgrounds = [None] * len(breaths) if backgrounds is None else backgrounds
    pairs = enumerate(zip(breaths, backgrounds, strict=True))
    return [result for i, pair in pairs for result in scorer.add(sample(*pair, index=i))] + scorer.finish()


def of_kind(results, kind):
    return [result for result in results if result.kind == kind]


def final(results):
    return [result for result in of_kind(results, "on_breath") if result.final]


def scans(values):
    return Scans(np.arange(len(values)), np.asarray(values, dtype=float))


def air_recording(description, values):
    summary = AirSummary(description)
    summary.feed(scans(values))
    return summary.finish()[0]


def confirmed_at(breaths, backgrounds=None, air=None):
    """For each channel, how many breaths it took to be first confirmed, or infinity."""
    description = unnamed(np.shape(breaths)[-1])
    references = References(None if air is None else air_recording(description, air))
    scorer = Scorer(description, references=references)
    taken = np.full(len(description.channels), np.inf)
    for index, exhaled in enumerate(breaths):
        for result in scorer.add(sample(exhaled, None if backgrounds is None else backgrounds[index], index)):
            if result.kind == "on_breath" and result.confirmed:
                column = int(result.feature[1:])
                taken[column] = min(taken[column], index + 1)
    return taken


def score_trace(description, blocks):
    """Every breath and score of a trace, in the order that they would be published."""
    sampler, scorer = BreathSampler(description), Scorer(description)
    found = [item for block in blocks for item in sampler.feed(block)] + sampler.finish()
    samples = [item for item in found if isinstance(item, BreathSample)]
    return [result for each in samples for result in (each.breath, *scorer.add(each))] + scorer.finish()


def breaths_to_confirm(results):
    """Each feature that was ever confirmed, with how many breaths, good or poor, it first took."""
    taken, breaths = {}, 0
    for result in results:
        breaths += result.kind == "breath"
        if result.kind == "on_breath" and result.confirmed:
            taken.setdefault(result.feature, breaths)
    return taken


FIVEFOLD = "150"  # a channel that the simulator leaves to room air


def simulated_recording(scenario, seed, breaths):
    """The labels that are exhaled, and `breaths_to_confirm`. One more channel is made five times its air.

    That channel follows isoprene through dead space and washout, and has 10% noise of its own in every scan.
    """
    settings = msgspec.structs.replace(SCENARIOS[scenario], seed=seed)
    simulator = CmsSimulator(settings)
    block = simulator.read(round((breaths * 60 / settings.rate_per_min + settings.apnoea_s) / settings.scan_s))
    column = simulator.description.find
    isoprene = block.values[:, column("69")]
    alveolar = np.mean([exhalation.alveolar[column("69")] for exhalation in simulator.take_exhalations()])
    air = np.quantile(isoprene, 0.05)
    noise = varying(np.random.default_rng(seed), len(block), 0.1)
    block.values[:, column(FIVEFOLD)] = 1e4 * (1 + 4 * (isoprene - air) / (alveolar - air)) * noise
    return {*simulator.exhaled, FIVEFOLD}, breaths_to_confirm(score_trace(simulator.description, [block]))


def varying(rng, shape, cv):
    """Log-normal factors with a mean of exactly 1."""
    variance = np.log1p(cv**2)
    return rng.lognormal(-variance / 2, np.sqrt(variance), shape)


def _sparse(rng, shape, share):
    return (rng.random(shape) < share) * varying(rng, shape, 0.2)


def _drifting(rng, n, m):
    level = np.exp(np.cumsum(rng.normal(0, 0.05, (2 * n, m)), axis=0) + np.linspace(0, 5, 2 * n)[:, None])
    values = level * varying(rng, (2 * n, m), 0.05)
    return values[1::2], values[::2]


# Each makes the breaths and backgrounds of n breaths and m channels, none with a fold change above 2.
WRONG_CHANNELS = {
    "fold 2, normal noise": lambda r, n, m: (r.normal(2, 0.2, (n, m)), r.normal(1, 0.1, (n, m))),
    "fold 1.9, breath varying by 50%": lambda r, n, m: (1.9 * varying(r, (n, m), 0.5), varying(r, (n, m), 0.1)),
    "fold 1.9, air varying by 50%": lambda r, n, m: (1.9 * varying(r, (n, m), 0.1), varying(r, (n, m), 0.5)),
    "heavy tails": lambda r, n, m: (varying(r, (n, m), 3), varying(r, (n, m), 3)),
    "mostly zeros, one scan each": lambda r, n, m: (_sparse(r, (n, m), 0.4), _sparse(r, (n, m), 0.4)),
    "mostly zeros, 20 scans against 1": lambda r, n, m: (_sparse(r, (n, 20, m), 0.2), _sparse(r, (n, m), 0.2)),
    "drifting upwards": _drifting,
    "noise about zero": lambda r, n, m: (r.normal(0, 1, (n, m)), r.normal(0, 1, (n, m))),
    "a negative baseline": lambda r, n, m: (r.normal(-5, 0.1, (n, m)), r.normal(-5, 0.1, (n, m))),
}

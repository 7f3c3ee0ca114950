"""How often `confirmed` is wrong, how soon it is right, and what scoring costs. docs/scoring.md has the figures.

python benchmarks/confirmation.py [recordings] [wrong] [soon] [cost]
"""

import sys
import time
from collections import defaultdict
from itertools import cycle
from pathlib import Path

import numpy as np

from breathd.drivers.simulators import SCENARIOS
from breathd.processing.scoring import Scorer
from breathd.records import encode_state

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.scoring import FIVEFOLD, WRONG_CHANNELS, confirmed_at, sample, simulated_recording, stream, varying

RECORDINGS = 200
BREATHS = 40
CHANNELS = 271


def recordings():
    """Simulated recordings, through the detector and the scorer."""
    tidal = [name for name, settings in SCENARIOS.items() if settings.breathing and settings.rate_per_min >= 4]
    wrong = missed = 0
    fivefold = defaultdict(list)
    for seed, scenario in zip(range(RECORDINGS), cycle(tidal)):
        exhaled, taken = simulated_recording(scenario, seed, BREATHS)
        wrong += bool(taken.keys() - exhaled)
        missed += bool(exhaled - taken.keys())
        fivefold[scenario].append(taken.get(FIVEFOLD, np.inf))
    print(f"Of {RECORDINGS} recordings, {wrong} ever confirm a wrong channel, and {missed} miss an exhaled one.")
    for scenario, breaths in [*fivefold.items(), ("all", np.concatenate(list(fivefold.values())))]:
        print(f"  five times the air, {scenario}: {_summary(np.array(breaths))}")


def wrong():
    """Recordings in which every channel is a hard case."""
    for case, make in WRONG_CHANNELS.items():
        rng = np.random.default_rng(0)
        count = sum(np.isfinite(confirmed_at(*make(rng, BREATHS, CHANNELS))).any() for _ in range(RECORDINGS))
        print(f"{case}: {count} of {RECORDINGS} recordings ever confirm a channel")


def soon():
    rng, shape = np.random.default_rng(0), (60, CHANNELS)
    for fold, breath_cv, air_cv in [(5, 0.1, 0.1), (5, 0.2, 0.2), (5, 0.3, 0.3), (3, 0.2, 0.2), (100, 1.5, 0.3)]:
        pairs = [(fold * varying(rng, shape, breath_cv), varying(rng, shape, air_cv)) for _ in range(10)]
        taken = np.concatenate([confirmed_at(*pair) for pair in pairs])
        print(f"fold {fold}, breath varying by {breath_cv:.0%} and air by {air_cv:.0%}: {_summary(taken)}")
    named = [confirmed_at(5 * varying(rng, shape, 0.2), air=varying(rng, (200, CHANNELS), 0.2)) for _ in range(10)]
    print(f"fold 5, both varying by 20%, against a recording of 200 scans: {_summary(np.concatenate(named))}")


def cost():
    """Four hours of breaths, and then as many again. A tenth of the channels are exhaled, some barely."""
    rng, scorer = np.random.default_rng(0), Scorer(stream(*map(str, range(30, 30 + CHANNELS))))
    fold = np.concatenate([np.geomspace(1.05, 30, CHANNELS // 10), np.ones(CHANNELS - CHANNELS // 10)])
    for first in (0, 3400):
        scans = varying(rng, (3400, 2, 4, CHANNELS), 0.2)
        samples = [sample(fold * exhaled, inspired, first + i) for i, (exhaled, inspired) in enumerate(scans)]
        began_s = time.process_time()
        for each in samples:
            scorer.add(each)
        spent_s = time.process_time() - began_s
        print(
            f"breaths {first} to {first + 3400}: {spent_s:.1f} s, state {len(encode_state(scorer.state)) / 1e6:.1f} MB"
        )


def _summary(taken):
    return f"median {np.median(taken):g} breaths, most {taken.max():g}, {np.mean(taken <= 15):.2%} within 15"


if __name__ == "__main__":
    for part in (recordings, wrong, soon, cost):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()

"""How close each selection's per-breath values come to the simulator's true alveolar values.

python benchmarks/selection.py [--seeds N] [--seconds N]
"""

import argparse
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from breathd.drivers.simulators import SCENARIOS, CmsSimulator
from breathd.processing.breath import BreathSampler
from breathd.processing.sample import BreathSample
from breathd.processing.selection import CONTINUOUS

METHODS = ["end-tidal", *CONTINUOUS]
BREATHING = [name for name, settings in SCENARIOS.items() if settings.breathing and settings.breaths is None]
LAST_S = 3  # an exhalation that ends this near the end of the record may not have been reported


class Accuracy(NamedTuple):
    error: float  # |value / alveolar - 1|, averaged over exhaled channels and the breaths with a value
    share: float  # of the true exhalations that got a value


def errors(scenario, method, seed, seconds):
    """One for each true exhalation, and NaN for one without a value. Poor breaths count too."""
    settings = replace(SCENARIOS[scenario], seed=seed)
    simulator = CmsSimulator(settings)
    sampler = BreathSampler(simulator.description, method=method)
    results = sampler.feed(simulator.read(round(seconds / settings.scan_s))) + sampler.finish()
    breaths = [result.breath for result in results if isinstance(result, BreathSample) and result.breath.scans]
    columns = [simulator.description.find(label) for label in simulator.exhaled]
    for truth in simulator.take_exhalations():
        if truth.end_s > seconds - LAST_S:
            break
        breath = next((b for b in breaths if truth.start_s <= (b.start_s + b.end_s) / 2 <= truth.end_s), None)
        values = [breath.intensity[label] for label in simulator.exhaled] if breath else np.nan
        yield np.abs(values / truth.alveolar[columns] - 1).mean()


def accuracy(scenario, method, seeds, seconds):
    found = np.array([error for seed in range(seeds) for error in errors(scenario, method, seed, seconds)])
    valued = found[np.isfinite(found)]
    return Accuracy(valued.mean() if len(valued) else np.inf, len(valued) / len(found))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=180, help="of each recording")
    arguments = parser.parse_args()
    print("Mean error in %, and in brackets the % of breaths that got a value. The closest is in bold.\n")
    print("| Scenario | " + " | ".join(f"`{method}`" for method in METHODS) + " |")
    print("|---" + "|--:" * len(METHODS) + "|")
    for scenario in BREATHING:
        row = [accuracy(scenario, method, arguments.seeds, arguments.seconds) for method in METHODS]
        cells = []
        for error, share in row:
            figure = f"**{100 * error:.1f}**" if error == min(row).error else f"{100 * error:.1f}"
            cells.append(f"{figure} ({100 * share:.0f})" if share else "none")
        print(f"| {scenario} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()

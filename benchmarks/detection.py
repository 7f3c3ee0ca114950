"""The breath detector's accuracy, delay and speed, on the simulator and on real recordings.

python benchmarks/detection.py [--seeds N] [--seconds N] [--data FOLDER]
"""

import argparse
import os
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from breathd.drivers.formats import open_trace
from breathd.drivers.simulators import SCENARIOS, CmsSimulator
from breathd.processing.breath import BreathSampler
from breathd.records import Scans, encode_state

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.breathing import completed, matches, only_samples

LEARNING = 3  # breaths whose delay is not counted


def header(*columns):
    print("\n| " + " | ".join(columns) + " |\n|---" + "|--:" * (len(columns) - 1) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def simulate(settings, seconds):
    """The breaths, the true exhalations and the delays, from scans fed one at a time."""
    simulator = CmsSimulator(settings)
    sampler, scans = BreathSampler(simulator.description), simulator.read(round(seconds / settings.scan_s))
    truth = [(exhalation.start_s, exhalation.end_s) for exhalation in simulator.take_exhalations()]
    reports = [(s.breath, t_s) for i, t_s in enumerate(scans.t_s) for s in only_samples(sampler.feed(scans[i : i + 1]))]
    reports += [(sample.breath, scans.t_s[-1]) for sample in only_samples(sampler.finish())]
    breaths = completed([breath for breath, _ in reports], truth)
    found = matches(breaths, truth)
    delays_s = [reports[breath.index][1] - truth[i][1] for i, breath in found.items() if i >= LEARNING]
    return len(breaths), len(truth), len(found), delays_s


def simulated(seeds, seconds):
    header("Scenario", "True", "Missed", "False", "Lowest F1", "Median delay (s)", "95th percentile (s)", "In time")
    for name, settings in SCENARIOS.items():
        runs = [simulate(replace(settings, seed=seed), seconds) for seed in range(seeds)]
        reported, true, found = np.array([run[:3] for run in runs]).T
        f1 = f"{(2 * found / (reported + true)).min():.3f}" if true.all() else ""
        timing = [""] * 3
        if delays_s := [delay_s for run in runs for delay_s in run[3]]:
            in_time = np.mean(np.array(delays_s) <= max(1, 2 * settings.scan_s))
            timing = [f"{np.median(delays_s):.2f}", f"{np.quantile(delays_s, 0.95):.2f}", f"{in_time:.1%}"]
        row(f"`{name}`", true.sum(), (true - found).sum(), (reported - found).sum(), f1, *timing)


def analyse(path):
    trace = open_trace(path)
    sampler, results, first_s = BreathSampler(trace.description), [], None
    for block in trace.blocks():
        first_s = block.t_s[0] if first_s is None else first_s
        results += only_samples(sampler.feed(Scans(block.t_s - first_s, block.values)))
    return results + only_samples(sampler.finish())


def real(folder):
    header("Recording", "Breaths", "Good", "Washed out", "Median rate (/min)", "Main tracer")
    for path in sorted([*folder.glob("ms/ptr-*"), *folder.glob("ms/sift-*.tsv")]):
        if path.stem.endswith("reference"):
            continue
        samples = analyse(path)
        breaths = [sample.breath for sample in samples]
        rates = [breath.rate_per_min for breath in breaths if breath.rate_per_min]
        tracer = "".join(label for label, _ in Counter(breath.tracer for breath in breaths).most_common(1))
        good, washed_out = sum(b.quality == "good" for b in breaths), sum(s.washed_out for s in samples)
        row(f"`{path.name}`", len(breaths), good, washed_out, f"{np.median(rates):.1f}" if rates else "", tracer)


def speed():
    header("Stream of 271 channels", "Scans", "Processor time (s)", "A scan (µs)", "State (kB)")
    for name, count, size in (("rest", 6000, 1), ("room-air", 6000, 1), ("rest", 48_000, 4000)):
        simulator = CmsSimulator(SCENARIOS[name])
        sampler, scans = BreathSampler(simulator.description), simulator.read(count)
        began = time.process_time()
        for first in range(0, count, size):
            sampler.feed(scans[first : first + size])
        spent_s, state_kb = time.process_time() - began, len(encode_state(sampler.state)) // 1000
        row(f"`{name}`, {size} at a time", count, f"{spent_s:.1f}", f"{spent_s / count * 1e6:.0f}", state_kb)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=300, help="of each simulated recording")
    parser.add_argument("--data", type=Path, default=os.environ.get("BREATHD_TEST_DATA"), help="the real recordings")
    arguments = parser.parse_args()
    simulated(arguments.seeds, arguments.seconds)
    if arguments.data:
        real(arguments.data)
    else:
        print("\nNo real recordings: name their folder with --data or BREATHD_TEST_DATA.")
    speed()


if __name__ == "__main__":
    main()

"""The capnogram processor's accuracy, delay and speed, on three generators and on real recordings.

python benchmarks/capnogram.py [--seeds N] [--data FOLDER]
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np

from breathd.drivers.simulators.co2 import CO2_SCENARIOS
from breathd.processing.capnogram import Capnogram

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.capnograms import VARIANTS, breaths_of, delays_s, described, f1, labelled, score, simulated, spans_of
from support.lungs import KINDS as MODELLED
from support.lungs import modelled
from support.sketches import KINDS, sketch

FIRST_SEED = 1000  # not those that the rules were developed on


def header(*columns):
    print("\n| " + " | ".join(columns) + " |\n|---" + "|--:" * (len(columns) - 1) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def counted(counts):
    hits, missed, false = counts
    return hits + missed, missed, false


def scenarios(seeds):
    header("Scenario", "True", "Missed", "False", "End-tidal error (mmHg)", "Inspired error (mmHg)", "Delay (s)")
    for name in CO2_SCENARIOS:
        counts, errors, delays = 0, [], []
        for seed in seeds:
            scans, truth = simulated(name, 180, seed=seed)
            truth = [each for each in truth if each.end_s < scans.t_s[-1] - 0.5]
            breaths = breaths_of(scans)
            counts += score(breaths, spans_of(truth))
            delays += delays_s(scans)
            errors += [
                (breath.end_tidal_co2 - true.end_tidal_mmhg, breath.inspired_co2 - true.inspired_mmhg)
                for true in truth
                for breath in breaths
                if true.start_s <= (breath.start_s + breath.end_s) / 2 <= true.end_s
            ]
        figures = [""] * 3
        if errors:
            figures = [*(f"{error:+.1f}" for error in np.mean(errors, axis=0)), f"{np.percentile(delays, 95):.2f}"]
        row(f"`{name}`", *counted(counts), *figures)


def sketches(seeds):
    header("Sketch", "True", "Missed", "False")
    for kind in KINDS:
        drawn = [sketch(kind, seed, rate_hz=rate_hz) for seed in seeds for rate_hz in (10, 20, 100, 300)]
        row(kind, *counted(sum(score(breaths_of(scans, ""), spans) for scans, spans in drawn)))


def lungs(seeds):
    header("Modelled", "True", "Missed", "False")
    for kind in MODELLED:
        cases = [modelled(kind, seed) for seed in seeds]
        row(kind, *counted(sum(score(breaths_of(scans, ""), spans) for scans, spans in cases)))


def real(folder):
    cases = {path.stem: labelled(path) for path in sorted(folder.glob("*[0-9].csv"))}
    header("Case", "Labelled", "Missed", "False")
    for name, (scans, spans) in cases.items():
        row(f"`{name}`", *counted(score(breaths_of(scans, ""), spans)))
    header("All cases", "Missed", "False", "F1")
    for name, vary in VARIANTS.items():
        changed = [vary(*case) for case in cases.values()]
        counts = sum(score(breaths_of(scans, unit), spans) for scans, spans, unit in changed)
        row(name, *counts[1:], f"{f1(counts):.4f}")


def speed():
    scans, _ = simulated("rest", 480)
    header("Scans a block", "CPU time for 8 minutes at 100 Hz (ms)", "For each block (µs)")
    for size in (1, 5, len(scans)):
        blocks, times_s = [scans[i : i + size] for i in range(0, len(scans), size)], []
        for _ in range(7):
            processor, started_s = Capnogram(described()), time.process_time()
            for block in blocks:
                processor.feed(block)
            times_s.append(time.process_time() - started_s)
        row(size, f"{1e3 * min(times_s):.0f}", f"{1e6 * min(times_s) / len(blocks):.0f}" if len(blocks) > 1 else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--data", type=Path, default=os.environ.get("BREATHD_TEST_DATA"))
    arguments = parser.parse_args()
    scenarios(range(FIRST_SEED, FIRST_SEED + arguments.seeds))
    sketches(range(FIRST_SEED, FIRST_SEED + 4 * arguments.seeds))
    lungs(range(FIRST_SEED, FIRST_SEED + 4 * arguments.seeds))
    if arguments.data:
        real(arguments.data / "co2")
    speed()


if __name__ == "__main__":
    main()

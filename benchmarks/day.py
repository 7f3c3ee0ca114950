"""Time for each scan, and memory, over 24 simulated hours of one recording. Run: python benchmarks/day.py"""

import argparse
import os
import resource
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from breathd.drivers import CmsSimulator
from breathd.processing import Pipeline
from breathd.records import encode_state

SCANS_AN_HOUR = 12_000  # at the simulator's 0.3 s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    hours = parser.parse_args().hours
    simulator = CmsSimulator()
    pipeline = Pipeline(simulator.description)
    breaths = 0
    print(
        "| Hour | Breaths so far | CPU time a scan (µs) | Saved state (MB) | Peak memory (MB) |\n|---|---|---|---|---|"
    )
    for hour in range(1, hours + 1):
        cpu_s = 0.0
        for _ in range(SCANS_AN_HOUR // 100):
            scans = simulator.read(100)
            simulator.take_exhalations()
            started_s = time.process_time()
            for row in range(len(scans)):  # one at a time, as they come live
                breaths += sum(result.kind == "breath" for result in pipeline.feed(scans[row : row + 1]))
            cpu_s += time.process_time() - started_s
        state_mb = len(encode_state(pipeline.state)) / 1e6
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts KiB
        if hour in (1, 2, hours) or hour % 6 == 0:
            print(
                f"| {hour} | {breaths} | {1e6 * cpu_s / SCANS_AN_HOUR:.0f} | {state_mb:.1f} | {peak_mb:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

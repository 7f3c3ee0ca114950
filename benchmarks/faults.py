"""The fault test at full length, on real processes. Run: python benchmarks/faults.py --faults 200 --seed 1

It needs Linux, mosquitto and influxd. As root it also fills a small disk of its own.
"""

import argparse
import contextlib
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.ordeal.run import ordeal
from support.processes import Lab


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options, started_s = parser.parse_args(), time.monotonic()
    folder = Path(tempfile.mkdtemp(prefix="breathd-faults-"))

    def say(text):
        print(time.strftime("%H:%M:%S"), text, file=sys.stderr, flush=True)

    say(f"the logs are in {folder}, which stays if the test fails")
    with contextlib.closing(Lab(folder)) as lab:
        report = ordeal(lab, options.faults, options.seed, say=say)
    print("| What | Count |\n|---|--:|")
    for name, count in [*sorted(report.faults.items()), *report.figures.items()]:
        print(f"| {name} | {count:,} |")
    print(f"\n{report.faults.total()} faults in {time.monotonic() - started_s:.0f} s, seed {options.seed}")
    if report.failures:
        sys.exit("FAILED\n" + "\n".join(report.failures))
    print("passed")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()

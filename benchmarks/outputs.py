"""CPU time and memory of each export, and of the InfluxDB output's backlog. Run: python benchmarks/outputs.py"""

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from breathd.drivers import CmsSimulator

from support.desk import Desk, Peer
from support.influx import Influxd
from support.processes import Lab

SCANS_A_MINUTE = 200  # at the simulator's 0.3 s


def record(folder, minutes):
    simulator, desk = CmsSimulator(), Desk(folder)
    (peer := Peer(desk, description=simulator.description)).hello()
    for _ in range(minutes):
        peer.stream_in(simulator.read(SCANS_A_MINUTE), rows=20)
    peer.end()
    desk.station.close()
    return simulator.description.width


def cost(lab, *arguments):
    """The peak is read from /proc, since `ru_maxrss` of a child begins at its parent's."""
    process, peak_kib = lab.spawn(*arguments), 0
    while found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
        peak_kib = int(found[1])
        time.sleep(0.02)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, process.err.read_text()
    return f"{usage.ru_utime + usage.ru_stime:.1f} | {peak_kib / 1024:.0f}", process.err.read_text()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--formats", default="jsonl,csv,parquet,mzml,xlsx,influx")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        lab = Lab(Path(scratch))
        try:
            channels = record(lab.folder / "data", options.minutes)
            print(f"{options.minutes * SCANS_A_MINUTE} scans of {channels} channels")
            print("| Output | CPU time (s) | Peak memory (MB) | Size |\n|---|---|---|---|")
            for form in options.formats.split(","):
                if form == "influx":
                    (lab.folder / "a.toml").write_text(
                        f'[influx]\nurl = "{Influxd(lab).start().url}"\nchannels = ["*"]'
                    )
                    figures, said = cost(lab, "influx", "resend", "--data", "data", "--config", "a.toml")
                    size = said.splitlines()[-1]
                else:
                    figures, _ = cost(lab, "export", "--data", "data", "--kind", "scan", "--format", form, "-o", "out")
                    size = f"{(lab.folder / 'out').stat().st_size / 1e6:.0f} MB"
                print(f"| {form} | {figures} | {size} |", flush=True)
        finally:
            lab.close()


if __name__ == "__main__":
    main()

"""How soon a daemon that is killed a day into a recording takes scans again. Run: python benchmarks/recovery.py"""

import argparse
import contextlib
import dataclasses
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from breathd.daemon.inbox import Arrival
from breathd.drivers import CmsSimulator, Link
from breathd.drivers.link.spool import Spool
from breathd.records import wire

from support.desk import Desk, FakeClock, Peer
from support.processes import Daemon, Lab, wait_for

SCAN_S = 0.3  # the simulator's
SCANS_BETWEEN_KILLS = 190  # so that each kill finds the saved state at another age, up to its minute


def record(data, spool_folder, simulator, hours):
    """Through the daemon's own code with a message for each scan, as live, but on a clock that does not wait."""
    clock = FakeClock()
    clock.step_ms = 1000 * (time.time() - 3600 * hours) - clock.wall_ms()
    start_ms, desk = clock.wall_ms(), Desk(data, clock)
    with contextlib.closing(Spool(spool_folder, "cms")) as spool, contextlib.closing(desk.station):
        stream, seq = spool.begin(simulator.description, None), 0
        desk.start(subject="A")
        Peer(desk, stream=stream.id, description=simulator.description).hello()
        for _ in range(round(3600 * hours / SCAN_S / 100)):
            scans, batch = simulator.read(100), []
            simulator.take_exhalations()
            clock.now_s = last_s = float(scans.t_s[-1])
            times_ms = (start_ms + 1000 * scans.t_s).tolist()
            for row in range(100):
                seq += 1
                header, frame = wire.pack_scans(stream.id, seq, times_ms[row], scans[row : row + 1])
                batch.append(Arrival(f"{stream.id}/1".encode(), [wire.encode(header), frame], clock.wall_ms()))
            (reply,), _ = desk.station.take(batch)
            assert reply.header.seq == seq, reply
        desk.do(lambda station: station.log.save_cursor("mqtt", station.log.last_result()))
        spool.append(dataclasses.replace(stream, seq=seq, last_s=last_s, last_ms=clock.wall_ms()), [])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--kills", type=int, default=10)
    options, simulator = parser.parse_args(), CmsSimulator()
    with tempfile.TemporaryDirectory(prefix="breathd-recovery-") as name, contextlib.closing(Lab(Path(name))) as lab:
        daemon, waits_s, cpu_s = Daemon(lab), [], []
        record(daemon.data, lab.folder / "spool", simulator, options.hours)
        daemon.start()
        with Link("cms", simulator.description, daemon.endpoint, lab.folder / "spool") as link:
            for _ in range(options.kills):
                for _ in range(SCANS_BETWEEN_KILLS):
                    link.send(simulator.read(1))
                assert link.flush(120)
                daemon.kill()
                killed_s = time.monotonic()
                daemon.process = lab.spawn("run", "--data", daemon.data, *daemon.ports)
                link.send(simulator.read(1))
                assert link.flush(120), daemon.log
                waits_s.append(time.monotonic() - killed_s)
                ticks = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
                cpu_s.append(sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"))
                time.sleep(1)  # the least time between two saved states
        recording = wait_for(lambda: daemon.instrument("cms"), "the status")["recording"]
        assert recording["error"] is None and recording["duration_s"] > 3600 * options.hours, recording
        size_mb = sum(path.stat().st_size for path in daemon.data.glob("*.sqlite*")) / 1e6
    print(f"{recording['scans']:,} scans and {recording['breaths']:,} breaths in one recording, {size_mb:,.0f} MB")
    print("\n| From the kill to the next scan's acknowledgement | Median | Longest |\n|---|--:|--:|")
    for what, values in (("Wall time (s)", waits_s), ("The daemon's CPU time (s)", cpu_s)):
        print(f"| {what} | {statistics.median(values):.2f} | {max(values):.2f} |")


if __name__ == "__main__":
    main()

"""The alarms that real recordings raise at the defaults, and what a step costs.

Run: python benchmarks/alarms.py [--data FOLDER]
"""

import argparse
import asyncio
import itertools
import os
import tempfile
import time
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from breathd.daemon.alarms import Alarms
from breathd.daemon.alarms.service import STEP_S
from breathd.daemon.inbox import Arrival
from breathd.daemon.settings import Settings
from breathd.daemon.writer import Writer
from breathd.drivers import open_trace
from breathd.drivers.simulators.co2 import Co2Simulator
from breathd.records import Scans, wire
from breathd.records.recordings import RecordingPlan
from breathd.storage.reader import Reader

RECORDINGS = (
    "co2/capnobase-????.csv",
    "ms/ptr-tasting*",
    "ms/ptr-viewer*",
    "ms/ptr-tof-ind*",
    "ms/sift-rest.tsv",
    "ms/sift-exercise.tsv",
)


class Bench:
    """The daemon's writer and alarms, on a clock that moves as fast as they can follow."""

    def __init__(self):
        self.now_s, self.raised, self.cpu_s, self._seqs = 0.0, Counter(), 0.0, Counter()

    def steady_s(self):
        return self.now_s

    def wall_ms(self):
        return 1.8e12 + 1000 * self.now_s

    @contextmanager
    def running(self):
        with tempfile.TemporaryDirectory() as folder:
            settings = Settings(data=Path(folder))
            with closing(Writer(settings, self)) as self._writer, Reader.beside(settings.data) as reader:
                self._alarms = Alarms(settings, self._writer, reader, self, dict)
                self._writer.listeners += [self._alarms.hear, self._hear]
                yield self

    def _hear(self, news):
        self.raised.update(alarm["name"] for alarm in news.alarms if alarm["state"] == "active")

    async def step(self, description, instruments, scans):
        self.now_s += STEP_S
        batch, now_ms = [], self.wall_ms()
        for name in instruments:
            messages = [[wire.encode(wire.Heartbeat(stream=name, time_ms=now_ms))]]
            if self.now_s == STEP_S:
                fields = {"instrument": name, "description": description, "recording": RecordingPlan()}
                messages = [[wire.encode(wire.Hello(stream=name, time_ms=now_ms, **fields))]]
            if len(scans):
                self._seqs[name] += 1
                header, frame = wire.pack_scans(name, self._seqs[name], now_ms - 1000 * STEP_S, scans)
                messages.append([wire.encode(header), frame])
            batch += [Arrival(name.encode(), frames, now_ms) for frames in messages]
        await self._writer.ingest(batch)
        started_s = time.process_time()
        await self._alarms.step()
        self.cpu_s += time.process_time() - started_s


async def play(description, scans, instruments):
    scans = Scans(scans.t_s - scans.t_s[0], scans.values)
    edges = np.searchsorted(scans.t_s, np.arange(0, scans.t_s[-1] + STEP_S, STEP_S))
    with Bench().running() as bench:
        for first, stop in itertools.pairwise(edges):
            await bench.step(description, instruments, scans[first:stop])
    return bench


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of real recordings")
    parser.add_argument("--instruments", type=int, default=200)
    arguments = parser.parse_args()
    simulator = Co2Simulator()
    scans = simulator.read(2000)
    bench = await play(simulator.description, scans, [f"bed{n}" for n in range(arguments.instruments)])
    print(f"{arguments.instruments} capnographs: {1000 * bench.cpu_s * STEP_S / bench.now_s:.1f} ms of CPU a step\n")
    if arguments.data is None:
        return
    print("| Recording | Minutes | Alarms raised |\n|---|--:|---|")
    for path in (path for pattern in RECORDINGS for path in sorted(arguments.data.glob(pattern))):
        trace = open_trace(path)
        blocks, description = list(trace.blocks()), trace.description
        scans = Scans(np.concatenate([b.t_s for b in blocks]), np.concatenate([b.values for b in blocks]))
        bench = await play(description, scans, ["bed"])
        raised = ", ".join(f"`{name}` {count}" for name, count in sorted(bench.raised.items())) or "none"
        print(f"| `{path.name}` | {bench.now_s / 60:.1f} | {raised} |", flush=True)


if __name__ == "__main__":
    asyncio.run(main())

"""What looking after a large store costs: `python benchmarks/care.py [SCANS]`.

The store has a row for each scan of 1 KB, as a live instrument makes it, in recordings of 10,000.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from breathd.records import Channel, Description, Scans
from breathd.records.recordings import new_id
from breathd.storage import schema
from breathd.storage.care import deletion, space
from breathd.storage.care.backup import back_up
from breathd.storage.log import Log
from breathd.storage.rows import RecordingRow, StreamRow
from breathd.storage.salvage.repair import repair

CHANNELS, RECORDING_SCANS = 256, 10_000


def fill(folder: Path, scans: int) -> None:
    description = Description(kind="ms", channels=tuple(Channel(str(mz)) for mz in range(1, CHANNELS + 1)))
    values = np.random.default_rng(0).random((RECORDING_SCANS, CHANNELS), np.float32)
    with Log(folder) as log:
        for _ in range(scans // RECORDING_SCANS):
            with log.transaction():
                log.add_stream(stream := StreamRow(new_id("s"), "ms", ended=True), description)
                log.add_series(series := new_id("s"), None)
                row = RecordingRow(new_id(), "ms", "breath", series, None, "{}", 0, "closed", stream.id, 0.0)
                row.scans = RECORDING_SCANS
                log.save_recording(row)
                for number in range(RECORDING_SCANS):
                    log.add_event(row.id, number, Scans(np.array([number]), values[number : number + 1]))


def timed(job: Callable[[], object]) -> tuple[float, float]:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    job()
    return time.perf_counter() - wall_s, time.process_time() - cpu_s


def report(name: str, job: Callable[[], object]) -> None:
    print("{}: {:.3f} s, {:.3f} s of CPU".format(name, *timed(job)), flush=True)


def delete_in_steps(folder: Path) -> None:
    with Log(folder) as log:
        with log.transaction():
            for row in log.recordings()[:2]:
                deletion.delete_recording(log, row.id, 0)
        more, steps = [True], []

        def step() -> None:
            with log.transaction():
                more[0] = deletion.step(log) or space.give_back(log)

        while more[0]:
            steps.append(timed(step))
    for name, times_s in zip(("wall", "CPU"), np.array(steps).T, strict=True):
        median, longest = np.percentile(1000 * times_s, [50, 100])
        print(f"{len(steps)} steps of deletion, {name} time: median {median:.1f} ms, longest {longest:.1f} ms")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        fill(folder := Path(scratch) / "data", int(sys.argv[1]) if sys.argv[1:] else 500_000)
        path = folder / schema.FILE_NAME
        print(f"the store has {path.stat().st_size / 1e6:.0f} MB")
        report("the look for damage at a start", lambda: repair(folder, 0))
        report("a backup with its check", lambda: back_up(folder, Path(scratch) / "backup", 0))
        with path.open("r+b") as file:
            file.write(bytes(4096))
        report("a salvage", lambda: repair(folder, 0))
        before = path.stat().st_size
        delete_in_steps(folder)
        print(f"two recordings gave back {(before - path.stat().st_size) / 1e6:.0f} MB")


if __name__ == "__main__":
    main()

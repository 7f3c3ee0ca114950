"""Time and memory to read generated traces of growing length. Run: python benchmarks/reading.py"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from breathd.drivers import CmsSimulator

# In a process of its own, whose peak memory is then the reader's. Linux's VmHWM starts afresh with each program.
READ = """
import re, sys, time
from breathd.drivers import open_trace
started_s = time.process_time()
scans = sum(map(len, open_trace(sys.argv[1]).blocks()))
peak_kib = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(f"{scans} | {time.process_time() - started_s:.1f} | {peak_kib / 1024:.0f}")
"""


def write_csv(path, hours, zero="0"):
    simulator = CmsSimulator()
    with path.open("w") as file:
        print("time_s", *simulator.description.labels, sep=",", file=file)
        for _ in range(12 * hours):
            scans = simulator.read(1000)
            for t_s, row in zip(scans.t_s, scans.values.round().astype(int).tolist(), strict=True):
                print(f"{t_s:.1f}", *(value or zero for value in row), sep=",", file=file)


def write_hdf5(path, writes, buffers=10, samples=150_000):
    spectra = np.random.default_rng(0).poisson(3, (buffers, 1, samples)).astype(np.float32)
    with h5py.File(path, "w") as file:
        file["FullSpectra/MassAxis"] = np.linspace(4, 20, samples) ** 2
        file["TimingData/BufTimes"] = np.arange(writes * buffers, dtype=float).reshape(writes, buffers)
        shape = (writes, *spectra.shape)
        data = file.create_dataset("FullSpectra/TofData", shape, np.float32, chunks=(1, *spectra.shape))
        for write in range(writes):
            data[write] = spectra


CASES = {
    "CSV, 1 hour": lambda path: write_csv(path, 1),
    "CSV, 4 hours": lambda path: write_csv(path, 4),
    "CSV, 1 hour, with empty cells for zeros": lambda path: write_csv(path, 1, ""),
    "CSV, 1 hour, with `n/a` for zeros": lambda path: write_csv(path, 1, "n/a"),
    "HDF5, 150,000 samples a scan": lambda path: write_hdf5(path, 10),
    "HDF5, ten times as long": lambda path: write_hdf5(path, 100),
}


def main():
    print("| File | Size (MB) | Scans | CPU time (s) | Peak memory (MB) |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace"
        for name, write in CASES.items():
            write(path)
            env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            figures = subprocess.run([sys.executable, "-c", READ, path], env=env, capture_output=True, check=True)
            print(f"| {name} | {path.stat().st_size / 1e6:.0f} | {figures.stdout.decode().strip()} |", flush=True)


if __name__ == "__main__":
    main()

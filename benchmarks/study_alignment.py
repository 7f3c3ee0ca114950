"""How well and how fast `study table` aligns GC-MS. Run: python benchmarks/study_alignment.py [PART...]"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace as moved
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from breathd.drivers.formats.gcms import read_spectra
from breathd.drivers.simulators.gcms import GcmsSimSettings, simulate_run, write_andi, write_msp
from breathd.processing import Analysis
from breathd.processing.gcms import GcmsSettings
from breathd.processing.gcms.across.alignment import align_runs
from breathd.processing.gcms.across.lists import PeakList
from breathd.processing.gcms.across.settings import AlignmentSettings
from breathd.processing.gcms.components import ComponentSettings

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.gcms_studies import agreement, aligned, simulated_lists
from support.needs import real_data
from support.studies import table_of


def speed():
    print("| Lists | Peaks | Columns | Aligning (CPU s) | Agreement |\n|--:|--:|--:|--:|--:|")
    for count in (125, 250, 500, 1000):
        lists = simulated_lists(count, absent=0.05)
        peaks = [PeakList.of(each, GcmsSettings()) for each in lists]
        began_s = time.process_time()
        alignment = align_runs(peaks, GcmsSettings())
        took_s, score = time.process_time() - began_s, agreement(lists, alignment)
        print(f"| {count} | {sum(map(len, lists)):,} | {alignment.columns.size:,} | {took_s:.1f} | {_shown(score)} |")


def command():
    """Before any other part, since a child starts with its parent's peak of memory."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, peaks in enumerate(simulated_lists(500, absent=0.05)):
            write_msp(peaks, folder / f"{number}.msp")
        (folder / "study.csv").write_text("sample,file\n" + "".join(f"s{n},{n}.msp\n" for n in range(500)))
        for state in ("an empty cache", "the cache"):
            began_s, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
            words = [sys.executable, "-m", "breathd.daemon.cli", "study", "table", "study.csv", "-o", "table.csv"]
            subprocess.run(words, cwd=folder, env=os.environ | {"XDG_CACHE_HOME": name}, check=True)
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
            cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
            took = f"{time.monotonic() - began_s:.1f} s, {cpu_s:.1f} s of CPU, {after.ru_maxrss / 1024:.0f} MB"
            print(f"The command on 500 MSP files, with {state}: {took}")


def lists():
    library = read_spectra(real_data("gcms/libraries/massbank-ei.msp.gz")).spectra[::5]
    real = {"spectra": [(each.mz, each.intensity) for each in library], "accurate": False}
    still = GcmsSettings(alignment=AlignmentSettings(align=False))
    print("| Spectra | Drift (s) | Default | `--no-align` |\n|---|--:|--:|--:|")
    for title, how in (("Invented, accurate", {}), ("Invented, unit mass", {"accurate": False}), ("MassBank", real)):
        for drift_s in (0, 10, 25):
            studies = [simulated_lists(12, seed=seed, drift_s=drift_s, **how) for seed in range(5)]
            scores = [np.mean([agreement(s, aligned(s, each)) for s in studies], axis=0) for each in (None, still)]
            print(f"| {title} | {drift_s} | {' | '.join(map(_shown, scores))} |")


def batches():
    """Every other list is from after a change to the column."""
    scores = []
    for seed in range(5):
        study = simulated_lists(12, seed=seed)
        study[::2] = [[moved(p, retention_s=1.02 * p.retention_s + 45) for p in peaks] for peaks in study[::2]]
        scores.append(agreement(study, aligned(study)))
    print(f"Half the lists 45 s later and 2% slower: {_shown(np.mean(scores, axis=0))}")


def runs():
    """A high threshold leaves the faint runs' peaks undetected, so that their filled values have a known truth."""
    deaf = Analysis(gcms=GcmsSettings(components=ComponentSettings(min_signal_to_noise=60)))
    for accurate in (False, True):
        with tempfile.TemporaryDirectory() as name:
            folder, truths = Path(name), []
            for seed, level in enumerate([1, 1, 1, 1, 0.05, 0.05, 0.05, 0.05]):
                settings = GcmsSimSettings(seed=seed, level=level, accurate_mass=accurate)
                simulated = simulate_run(replace(settings, retention_shift_s=2.0 * seed - 7))
                write_andi(simulated.run, folder / f"{seed}.cdf")
                truths.append({each.name: each for each in simulated.truth})
            (folder / "study.csv").write_text("sample,file\n" + "".join(f"s{n},{n}.cdf\n" for n in range(8)))
            table = table_of(folder / "study.csv", deaf)[0].table
        times_s, errors = np.array([each.retention_s for each in table.features]), {True: [], False: []}
        for name in truths[0]:
            column = np.abs(times_s - np.median([truth[name].retention_s for truth in truths])).argmin()
            for row, truth in enumerate(truths):
                errors[bool(table.detected[row, column])].append(abs(table.values[row, column] / truth[name].area - 1))
        print(f"{'Accurate' if accurate else 'Unit'} mass: {len(truths[0])} compounds, {len(times_s)} columns")
        for detected, own in errors.items():
            figures = f"median error {np.median(own):.1%}, largest {max(own):.1%}"
            print(f"  {len(own)} {'detected' if detected else 'filled'} cells: {figures}")


def real():
    with tempfile.TemporaryDirectory() as name:
        files = sorted(real_data("gcms/amdis").glob("*.ELU.gz"))
        (sheet := Path(name, "amdis.csv")).write_text("sample,file\n" + "".join(f"{f.name},{f}\n" for f in files))
        for each in (sheet, real_data("gcms/replicates/study.csv")):
            began_s, table = time.process_time(), table_of(each)[0].table
            counts = table.detected.sum(axis=0)
            largest = np.argsort(-np.nansum(table.values, axis=0))[:20]
            print(
                f"{each.name}: {table.values.shape} in {time.process_time() - began_s:.1f} s; columns by their number "
                f"of runs {np.bincount(counts)[1:].tolist()}; {np.isnan(table.values).mean():.0%} empty, "
                f"{np.isnan(table.values[:, largest]).sum()} cells of the 20 largest"
            )


def _shown(score):
    return f"{score[0]:.3f} / {score[1]:.3f}"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (command, speed, lists, batches, runs, real)}
    for asked in sys.argv[1:] or parts:
        parts[asked]()

"""How often identification is right, through files and the commands, on simulated runs of real spectra.

Each seed draws three spectra from MassBank, or without it takes the simulator's own. The first has a contaminant ion
under it in the standards and is on the breath, the second is there only as an isomer 10 index units later, and the
third is in the solvent. Then real replicates are confirmed against the largest peaks of the first of them.

    python benchmarks/identification.py [SEEDS]
"""

import contextlib
import io
import json
import os
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from breathd.daemon.cli import app
from breathd.daemon.gcms_files import load_sample
from breathd.daemon.study.identity import example
from breathd.drivers import write_msp
from breathd.drivers.formats.gcms import read_spectra
from breathd.drivers.simulators.gcms_spectra import COLUMN, LOWEST_MZ
from breathd.processing.gcms.components import find_components
from breathd.processing.study.identity.correlation import correlating, proportional
from breathd.records.spectra import MassSpectrum

DATA = Path(os.environ.get("BREATHD_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
MASSBANK = DATA / "gcms" / "libraries" / "massbank-ei.msp.gz"
INDICES = (1050, 1410, 780)
CASES = {
    "quadrupole": {},
    "a tenth as many ions": {"counts_per_ion": 200},
    "a hundredth as many ions": {"counts_per_ion": 2000},
    "tailing": {"tailing": 0.8},
    "accurate mass, invented spectra": {"accurate_mass": True},
}


def command(*arguments):
    out = io.TextIOWrapper(io.BytesIO(), write_through=True)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        app(["study", *map(str, arguments), "--json", "--jobs", "1"], standalone_mode=False)
    return {each.get("name") or each["setting"]: each for each in map(json.loads, out.buffer.getvalue().splitlines())}


def failed(verdict):
    return [check["criterion"] for check in verdict["checks"] if check["passed"] is False]


def volatile(spectra):
    """Those that the simulated instrument scans, and that lack the contaminant's ion."""
    for each in spectra:
        mz, scanned = each.mz.round(), each.mz >= LOWEST_MZ
        if scanned.sum() >= 10 and mz.max() <= 250 and round(example.CONTAMINANT_MZ) not in mz:
            yield replace(each, mz=mz[scanned], intensity=each.intensity[scanned], retention_s=None)


def trial(folder, seed, changes, spectra):
    rng = np.random.default_rng(seed)
    chosen = [] if "accurate_mass" in changes or not spectra else rng.choice(len(spectra), 3, replace=False)
    compounds = [
        replace(spectra[row], name=f"{spectra[row].name} {index}", retention_indices={COLUMN: index})
        for row, index in zip(chosen, INDICES, strict=False)
    ]
    example.write_example(folder, msgspec.structs.replace(example.INSTRUMENT, seed=seed, **changes), compounds)
    folder /= "identity"
    truth = read_spectra(folder / "reference.msp").spectra
    present, absent, solvent = (each.name for each in truth)
    build = ["library", folder / "standards.csv", "--library", folder / "reference.msp"]
    (folder / "paper.toml").write_text("[identification]\nleast_growth = 0")
    entries, by_rank = command(*build, "-o", folder / "own.msp"), command(*build, "--config", folder / "paper.toml")
    verdicts = command("confirm", folder / "samples.csv", "--library", folder / "own.msp")

    def clean(entry):
        return entry["built"] and round(example.CONTAMINANT_MZ) not in np.round(entry["mz"])

    main = truth[0].mz[truth[0].intensity >= 0.05 * truth[0].intensity.max()]
    outcome = {
        "clean entry": clean(entries[present]),
        "clean by rank alone": clean(by_rank[present]),
        "has every ion of 5%": np.isin(main.round(), np.round(entries[present]["mz"])).all(),
        "confirmed": present in verdicts and verdicts[present]["confirmed"],
        "isomer rejected on index": absent in verdicts and "index" in failed(verdicts[absent]),
        "solvent's compound refused": "blank" in failed(entries[solvent]),
    }
    if missed := [name for name, right in outcome.items() if not right and "rank" not in name]:
        reasons = [failed(each) for each in (*entries.values(), *verdicts.values())]
        print(f"  seed {seed}: {missed} {reasons}", file=sys.stderr)
    return outcome


def replicates(folder, runs, settings=""):
    """There is no ladder, so time is all that is compared. Each entry has two decoys: itself 10 s later, and
    itself with its second ion halved, as an isomer might have it."""
    content = load_sample(runs[0]).content
    peaks = sorted(content if isinstance(content, list) else find_components(content).components, key=lambda c: -c.area)
    entries = [
        MassSpectrum(mz=np.array(c.mz), intensity=np.array(c.intensity), retention_s=c.retention_s + s, name=f"{s} {n}")
        for s in (0, 10)
        for n, c in enumerate(peaks[:20])
    ]
    for each in entries[:20]:
        halved = np.where(np.arange(len(each.mz)) == np.argsort(each.intensity)[-2], 0.5, 1)
        entries.append(replace(each, intensity=each.intensity * halved, name=f"{each.name} halved"))
    write_msp(entries, library := folder / "first.msp")
    for name, own in (("all", runs), ("others", runs[1:])):
        (folder / f"{name}.csv").write_text("\n".join(["sample,file", *(f"{run.name},{run}" for run in own)]))
    (folder / "a.toml").write_text(f"[identification]\nleast_samples = {min(3, len(runs) - 1)}\n{settings}")
    flags = ["--library", library, "--same-sequence", "--config", folder / "a.toml"]
    verdicts = list(command("confirm", folder / "others.csv", *flags).values())
    true, late, halved = verdicts[:20], verdicts[20:40], verdicts[40:]
    print(
        f"{runs[0].name} and {len(runs) - 1} more, {settings or 'defaults'}: of 20,",
        f"{sum('samples' not in failed(each) for each in true)} pass on",
        f"spectrum and time, {sum(each['confirmed'] for each in true)} are confirmed,",
        f"{sum(each['confirmed'] for each in late)} late decoys",
        f"and {sum(each['confirmed'] for each in halved)} with an ion halved;",
        dict(Counter(criterion for each in true for criterion in failed(each))),
        command("tolerance", folder / "all.csv")["time_tolerance_s"],
    )


def random_contaminants(count=2000):
    """Ions whose height varies by a factor of e from run to run, whatever the level."""
    for levels in ([1, 3, 10], [1, 3, 10, 30], [1, 3, 10, 30, 100, 300]):
        compound = np.array(levels, dtype=float)
        ions = np.random.default_rng(0).lognormal(size=(len(levels), count))
        by_rank, grown = (correlating(ions, compound, 3, growth).any(axis=0) for growth in (0, 0.5))
        kept = grown & proportional(ions, compound, 3)
        print(f"a random contaminant, {len(levels)} levels: {by_rank.mean():.0%} pass by rank, {kept.mean():.1%} all")


def main(seeds):
    random_contaminants()
    for pattern in ("amdis/*.ELU.gz", "replicates/ELEY*", "replicates/GECO*"):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["XDG_CACHE_HOME"] = folder
            if runs := sorted((DATA / "gcms").glob(pattern)):
                replicates(Path(folder), runs)
                replicates(Path(folder), runs, "ratio_errors = 0")
    spectra = list(volatile(read_spectra(MASSBANK).spectra)) if MASSBANK.exists() else []
    for case, changes in CASES.items():
        right, started_s = Counter(), time.process_time()
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                os.environ["XDG_CACHE_HOME"] = folder
                right.update({name: int(each) for name, each in trial(Path(folder), seed, changes, spectra).items()})
        each_s = (time.process_time() - started_s) / seeds
        print(
            f"{case}, of {seeds}: " + ", ".join(f"{name} {count}" for name, count in right.items()), f"({each_s:.1f} s)"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)

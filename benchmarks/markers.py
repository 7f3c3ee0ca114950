"""What `study markers` finds in pyAIR's design, over many seeds. Run: python benchmarks/markers.py [SEEDS]"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import contextlib
import io
import json
import sys
import tempfile
from collections import defaultdict
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np

from breathd.daemon.cli import app
from breathd.drivers import read_spectra
from breathd.processing.study.marker_design import MarkerSettings
from breathd.processing.study.markers import find_markers
from breathd.processing.study.table import Feature, SampleInfo, StudyTable

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.needs import real_data
from support.pyair import COMPOUNDS, SAMPLES, SPIKED, Planted, tally, write_sheet, write_study


@cache
def volatiles():
    """One MassBank spectrum for each small compound."""
    spectra = read_spectra(real_data("gcms/libraries/massbank-ei.msp.gz")).spectra
    small = (each for each in spectra if each.inchikey and len(each.mz) >= 10 and each.mz.max() < 180)
    return list({each.inchikey[:14]: each for each in small}.values())


def write_instrument_study(folder, seed, missed=0.0):
    """Shares only the levels with the other: real spectra at unit mass, and errors from a model of tube and detector.

    Each tube has its own recovery, each run its own drift, and the errors have heavy tails. The detector compresses
    large peaks and loses small ones and their weak ions. `missed` is the share of peaks that deconvolution overlooks.
    """
    rng = np.random.default_rng([seed, 1])
    spectra = [volatiles()[at] for at in rng.choice(len(volatiles()), COMPOUNDS, replace=False)]
    retention_s = rng.uniform(90, 2000, COMPOUNDS)
    response = 10 ** rng.uniform(4.3, 5.5, SPIKED)  # so that the weakest are lost at the lowest levels
    background = 10 ** rng.uniform(3.8, 6.5, COMPOUNDS - SPIKED)
    limit, ceiling, planted = 1e4, 1e8, []
    for name, _, level in SAMPLES:
        held = np.concatenate([response * level, background * rng.gamma(9, 1 / 9, len(background))])
        areas = held * rng.uniform(0.85, 1.15) * np.exp(0.07 * rng.standard_t(4, COMPOUNDS))
        areas = (areas / (1 + areas / ceiling) + rng.normal(0, limit / 5, COMPOUNDS)).round()
        areas[(areas < limit) | (rng.random(COMPOUNDS) < missed)] = 0
        times_s = retention_s * rng.normal(1, 0.001) + rng.normal(0, 1.5) + rng.normal(0, 0.4, COMPOUNDS)
        entries = []
        for at in np.argsort(times_s)[areas[np.argsort(times_s)] > 0]:
            counts = rng.poisson(spectra[at].intensity / spectra[at].intensity.sum() * areas[at] / 30)
            ions = [f"{mz:.0f}\t{count}" for mz, count in zip(spectra[at].mz, counts, strict=True) if count >= 3]
            fields = [f"NAME: Unknown\nRETENTIONTIME: {times_s[at] / 60:.4f}\nINTEGRATEDAREA: {areas[at]:.0f}"]
            entries.append("\n".join([*fields, f"Num Peaks: {len(ions)}", *ions, ""]))
        (folder / f"{name}.msp").write_text("\n".join(entries))
        planted.append(areas[:SPIKED])
    write_sheet(folder)
    return Planted(retention_s[:SPIKED], np.array(planted))


def run(*arguments):
    out = io.TextIOWrapper(io.BytesIO())
    with contextlib.redirect_stdout(out):
        app(["study", *map(str, arguments)], standalone_mode=False)
    out.seek(0)
    return [json.loads(line) for line in out]


OVERLOOKING = partial(write_instrument_study, missed=0.02)
GENERATORS = {
    "The paper's figures": write_study,
    "The same, with an error of 20%": partial(write_study, noise=0.2),
    "The same, with phenol and pentane in the blank": partial(write_study, spiked_in_blank=True),
    "The instrument model": write_instrument_study,
    "The same, with 2% of peaks overlooked": OVERLOOKING,
}
FLAGS = ("--missing skip", "--one-sided", "--fdr", "--test mann-whitney", "--normalise log", "--blank-multiple 0")
VARIED = {write_study: FLAGS, write_instrument_study: FLAGS, OVERLOOKING: ("--missing skip", "--overlooked-multiple 0")}


def main(seeds):
    print("| Peak lists | Flags | Found | False | All 27, at most 2 false | With `possible`: found | False |")
    for name, write in GENERATORS.items():
        counts = defaultdict(list)
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                planted, sheet, table = write(Path(folder), seed), Path(folder, "study.csv"), Path(folder, "table.csv")
                results = {"": run("markers", sheet, "--json", "--no-cache", "-j", 1)}
                if write in VARIED:
                    results["less `unique` markers"] = [marker for marker in results[""] if not marker["unique"]]
                    run("table", sheet, "-o", table, "--no-cache", "-j", 1)
                    results |= {flags: run("markers", table, "--json", *flags.split()) for flags in VARIED[write]}
            for flags, markers in results.items():
                sure, either = tally(markers, planted), tally(markers, planted, levels=("significant", "possible"))
                counts[flags].append([len(sure[0]), sure[1], len(either[0]), either[1]])
        for flags, own in counts.items():
            found, false, *_ = own = np.array(own).T
            cells = [f"{each.mean():.1f} ({each.min()} to {each.max()})" for each in own]
            cells.insert(2, f"{((found == SPIKED) & (false <= 2)).sum()} of {seeds}")
            print(f"| {name} | {flags} | {' | '.join(cells)} |", flush=True)


def by_chance(features=10_000):
    """The share of unchanged features that are significant, in two groups with cells emptied at random."""
    rng, rates = np.random.default_rng(0), defaultdict(list)
    columns = [Feature(label=str(column)) for column in range(features)]
    for size, spread, empty in product((3, 4, 6, 12), (0.2, 1), (0.1, 0.3, 0.6)):
        values = rng.lognormal(0, spread, (2 * size, features))
        values[rng.random(values.shape) < empty] = np.nan
        samples = [SampleInfo(name=str(row), row=row, group="ab"[row // size]) for row in range(2 * size)]
        table = StudyTable(samples, columns, values, values > 0)
        for missing in ("zero", "skip"):
            found = find_markers(table, MarkerSettings(missing=missing, possible=0)).markers
            rates[missing].append(len(found) / features)
    for missing, own in rates.items():
        print(f"By chance, with --missing {missing}: {min(own):.1%} to {max(own):.1%}")


if __name__ == "__main__":
    by_chance()
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)

"""Studies of simulated GC-IMS runs, and the check of a table against a list of real peaks."""

import csv
import io
import sys
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from breathd.daemon.cli import main
from breathd.daemon.study.runs import Reporter
from breathd.daemon.study.samples import read_study
from breathd.daemon.study.tabling import Request, make_table
from breathd.daemon.study.work import Means
from breathd.drivers.simulators.ims import ImsCompound, ImsSimSettings, ImsSimulator, write_mea
from breathd.processing import Analysis

COMPOUNDS = tuple(
    ImsCompound(name=name, retention_s=retention_s, monomer=monomer, amount=amount)
    for name, retention_s, monomer, amount in [
        ("a", 12, 1.15, 0.1),
        ("b", 23, 1.3, 0.06),
        ("marker", 34, 1.22, 0.08),
        ("c", 45, 1.3, 0.12),
        ("d", 58, 1.45, 0.09),
    ]
)
SMALL = ImsSimSettings(
    compounds=COMPOUNDS, spectra=180, averages=13, points=1000, sample_rate_khz=75, retention_spread=0, amount_spread=0
)


def write_run(path, settings=SMALL, stretch=1.0, scale=1.0, without=(), **changes):
    """Gives the run's true peaks by compound."""
    compounds = tuple(
        replace(each, retention_s=each.retention_s * stretch, amount=each.amount * scale)
        for each in settings.compounds
        if each.name not in without
    )
    simulator = ImsSimulator(replace(settings, compounds=compounds, **changes))
    with path.open("wb") as file:
        write_mea(simulator, file)
    return {peak.compound: peak for peak in simulator.truth}


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out, newline="")))


def study_table(monkeypatch, capsys, *arguments):
    return in_process(monkeypatch, capsys, "study", "table", *arguments)


def in_process(monkeypatch, capsys, *arguments):
    """The command, within this process, since it takes longer to start than to table a few small runs."""
    monkeypatch.delenv("BREATHD_CONFIG", raising=False)
    monkeypatch.setattr(sys, "argv", ["breathd", *map(str, arguments)])
    try:
        main()
    except SystemExit as stop:
        return Outcome(stop.code, *capsys.readouterr())
    raise AssertionError("the command did not exit")


def listed_positions(listed):
    """Groups the rows of a list of real peaks by position, from their own times and tolerances alone."""
    from scipy.sparse.csgraph import connected_components

    t_s, drift_ms, tolerance_s, tolerance_ms = (
        np.array([float(row[key]) for row in listed]) for key in ("rt_s", "drift_ms", "tol_rt_s", "tol_drift_ms")
    )
    # Twice the tolerance in drift, since the list is not aligned and each of two peaks may be that far out.
    near = (np.abs(t_s - t_s[:, None]) <= tolerance_s) & (np.abs(drift_ms - drift_ms[:, None]) <= 2 * tolerance_ms)
    return connected_components(near)[1]


def columns_of_listed(listed, table):
    """For each listed peak, the label of the tallest peak found within its tolerances, or None."""
    runs = {sample.file.name: run for sample, run in zip(table.samples, table.matching.runs, strict=True)}
    labels = []
    for row in listed:
        near = [
            (ion.peak.height, table.labels[column])
            for column, ion in runs[row["file"]].ions.items()
            if abs(ion.peak.retention_s - float(row["rt_s"])) <= float(row["tol_rt_s"])
            and abs(ion.peak.drift_ms - float(row["drift_ms"])) <= float(row["tol_drift_ms"])
        ]
        labels.append(max(near)[1] if near else None)
    return labels


def table_of(sheet, analysis=None, check=None, normalise=(), standards=(), progress=lambda share: None, **means):
    """The table, and all that was said of it."""
    said = []
    request = Request(analysis=analysis or Analysis(), check=check, normalise=normalise, standards=standards)
    means = Means(**{"data": sheet.parent, "jobs": 1} | means)
    return make_table(read_study(sheet), request, means, Reporter(progress, said.append, said.append)), said

"""Tubes made straight from spectra, and drawn ion traces, for the steps of identification."""

from dataclasses import replace

import numpy as np

from breathd.drivers.simulators.gcms_spectra import COLUMN, catalogue
from breathd.processing.gcms import GcmsSettings
from breathd.processing.gcms.intake import take_list
from breathd.processing.gcms.retention import Scale
from breathd.processing.study.identity.traces import Traces
from breathd.processing.study.identity.tubes import Label, Marker, Tube
from breathd.records.spectra import MassSpectrum

ONE, TWO, THREE = (replace(each, fields={}) for each in catalogue(False).breath[1:4])
ONE = replace(ONE, retention_indices={COLUMN: 1000.0})
# A second is an index unit, from 500 to 1500.
SCALE = Scale("ladder", np.array([100.0, 1100.0]), np.array([500.0, 1500.0]))
AT_S = 600.0  # where ONE elutes


def peak(spectrum, retention_s=AT_S, size=1.0, **ions):
    """`ions` such as mz149=500 are added at that height whatever the size. The spectrum's base peak is 999."""
    heights = dict(zip(spectrum.mz.tolist(), (spectrum.intensity * size).tolist(), strict=True)) if size else {}
    for name, height in ions.items():
        heights[float(name[2:])] = heights.get(float(name[2:]), 0) + height
    mz, intensity = np.array(sorted(heights.items())).T
    return MassSpectrum(mz=mz, intensity=intensity, retention_s=retention_s)


def tube(name, *peaks, scale=SCALE, standard_s=None, **label):
    intake, settings = take_list(peaks, GcmsSettings()), GcmsSettings()
    markers = {"IS": Marker(standard_s, 1.0)} if standard_s else {}
    return Tube(Label(name, **label), intake.components, intake.scanned._replace(lowest=35), settings, scale, markers)


def gaussian(offset_s, apex_s=0.0, width_s=3.0):
    return 0.5 ** (4 * ((offset_s - apex_s) / width_s) ** 2)


def drawn(spectrum, shape=gaussian, **shapes):
    """An `Extract` that gives every tube that spectrum. `shapes` such as mz65=f are for single ions."""
    offset_s = np.linspace(-4.5, 4.5, 31)
    heights = dict(zip(spectrum.mz.tolist(), spectrum.intensity.tolist(), strict=True))

    def counts(mz):
        return 100 * heights.get(mz, 100) * shapes.get(f"mz{mz:g}", shape)(offset_s)

    def traces(wanted):
        own = np.column_stack([*map(counts, wanted.mz)])
        return Traces(offset_s, own, np.zeros_like(own), 3.0, 1.0)

    return lambda wanted: [*map(traces, wanted)]


def failed(verdict):
    """By criterion: the value, and by how much it missed."""
    return {check.criterion: (check.value, check.missed_by) for check in verdict.checks if check.passed is False}


def check_of(verdict, criterion):
    return next(check for check in verdict.checks if check.criterion == criterion)

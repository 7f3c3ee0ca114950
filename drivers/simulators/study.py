"""A small invented study of cases and controls, as GC-MS peak lists and as spectrometer traces."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...records.spectra import MassSpectrum
from ...records.streams import Array
from .cms import EXHALED, MASSES, CmsSimulator
from .gcms_files import write_msp
from .gcms_settings import GcmsSimSettings
from .gcms_spectra import COLUMN, catalogue, synthetic_library
from .gcms_tube import retention_s
from .settings import CmsSettings

GROUPS = ("control", "case")
SUBJECTS = 12  # of each group
TRACED_SUBJECTS = 6
# How many times higher in a case's breath. The last is in cases alone.
MARKERS = {
    "synthetic A02": 2.6,
    "synthetic A05": 2.0,
    "synthetic A09": 1.7,
    "synthetic C04": 0.4,
    "synthetic C11": None,
}
TRACED_MARKERS = {69: 2.2, 81: 1.7}  # by m/z
TRACED_MASSES = range(30, 90)  # a part of the spectrum, to keep the files small
TRACE_S = 45

_RUN = GcmsSimSettings(scans=9000)  # of half an hour
_TYPICAL_AREA, _LEAST_AREA = 1e6, 1.5e4
# Standard deviations of logarithms.
_BETWEEN_COMPOUNDS, _BETWEEN_PEOPLE, _BETWEEN_ROOMS, _BETWEEN_BATCHES, _WITHIN_RUN = 0.7, 0.4, 0.2, 0.2, 0.08
_ROOM_SHARES = (0.005, 0.02, 0.05, 0.1, 0.3, 0.8, 1.5)  # of what the breath adds, so that some compounds are marginal


def write_peak_lists(folder: Path, seed: int) -> None:
    """study.csv with its `peaks` and library.msp: a breath and a background for each subject, and a blank a batch."""
    rng, known = np.random.default_rng(seed), catalogue(accurate_mass=False)
    sources = {"breath": known.breath + known.partners, "room": known.room, "tube": known.siloxanes}
    spectra = [spectrum for own in (*sources.values(), known.internal_standards) for spectrum in own]
    breath, room, tube = (np.array([spectrum in own for spectrum in spectra]) for own in sources.values())
    standard = ~(breath | room | tube)
    usual = _TYPICAL_AREA * rng.lognormal(0, _BETWEEN_COMPOUNDS, len(spectra))
    folds = np.array([MARKERS.get(spectrum.name, 1) or np.nan for spectrum in spectra])
    marker, cases_alone = folds != 1, np.isnan(folds)
    in_room = usual * (room + breath * np.where(marker, 0.02, np.resize(_ROOM_SHARES, len(spectra))) * ~cases_alone)
    exhaled = {"control": usual * breath * ~cases_alone, "case": usual * breath * np.nan_to_num(folds, nan=0.3)}
    rows = []
    (folder / "peaks").mkdir(exist_ok=True)
    for batch in (1, 2):
        response = np.where(standard, 1, rng.lognormal(0, _BETWEEN_BATCHES, len(spectra)))
        tubes = {(f"blank-{batch}", "blank", "", "", ""): 0.02 * in_room}
        for number in range((batch - 1) * SUBJECTS + 1, batch * SUBJECTS + 1):
            subject, group = f"S{number:02}", GROUPS[number % 2]
            air = in_room * rng.lognormal(0, _BETWEEN_ROOMS, len(spectra))
            own = exhaled[group] * rng.lognormal(0, _BETWEEN_PEOPLE, len(spectra))
            tubes[f"{subject}-breath", "breath", subject, group, subject] = air + own
            tubes[f"{subject}-air", "background", subject, "", subject] = air
        for labels, amounts in tubes.items():
            file = f"peaks/{labels[0]}.msp"
            areas = (amounts + usual * (tube | standard)) * response
            write_msp(_measured(spectra, areas, 1.5 * (batch - 1), rng), folder / file)
            rows.append([*labels, f"day {batch}", file])
    _write_sheet(folder / "study.csv", ["sample", "role", "pair", "group", "subject", "batch", "file"], rows)
    write_msp(synthetic_library(), folder / "library.msp")


def _measured(spectra: list[MassSpectrum], areas: Array, late_s: float, rng: np.random.Generator) -> list[MassSpectrum]:
    """As a deconvolution program would list them: unnamed, and without those that are too small to find."""
    areas = areas * rng.lognormal(0, _RUN.sensitivity_spread) * rng.lognormal(0, _WITHIN_RUN, len(areas))
    stretch, peaks = rng.lognormal(0, _RUN.retention_spread), []
    for spectrum, area in zip(spectra, areas.tolist(), strict=True):
        if area >= _LEAST_AREA:
            at_s = retention_s(_RUN, spectrum.retention_indices[COLUMN]) * stretch + late_s + rng.normal(0, 0.2)
            intensity = np.ceil(spectrum.intensity * rng.lognormal(0, 0.05, len(spectrum.mz)))
            peaks.append(
                MassSpectrum(mz=spectrum.mz, intensity=intensity, retention_s=round(at_s, 1), area=round(area))
            )
    return [replace(peak, name="Unknown") for peak in sorted(peaks, key=lambda peak: peak.retention_s or 0)]


def write_traces(folder: Path, seed: int) -> None:
    """traces.csv with its `traces`: tidal breathing into a compact mass spectrometer, one for each subject."""
    rng, rows = np.random.default_rng(seed), []
    (folder / "traces").mkdir(exist_ok=True)
    for number in range(1, 2 * TRACED_SUBJECTS + 1):
        subject, group = f"S{number:02}", GROUPS[number % 2]
        settings = CmsSettings(seed=int(rng.integers(2**32)), rate_per_min=rng.uniform(12, 18))
        scans = CmsSimulator(settings).read(round(TRACE_S / settings.scan_s))
        gains = [TRACED_MARKERS.get(mass, 1) if group == "case" and mass in EXHALED else 1 for mass in TRACED_MASSES]
        values = scans.values[:, [MASSES.index(mass) for mass in TRACED_MASSES]] * gains
        lines = ([f"{t_s:.1f}", *row] for t_s, row in zip(scans.t_s, values.round().astype(int).tolist(), strict=True))
        _write_sheet(folder / f"traces/{subject}.csv", ["time_s", *TRACED_MASSES], lines)
        rows.append([subject, group, subject, f"traces/{subject}.csv"])
    _write_sheet(folder / "traces.csv", ["sample", "group", "subject", "file"], rows)


def _write_sheet(path: Path, headings: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([headings, *rows])

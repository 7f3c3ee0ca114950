"""Simulated standards and samples on which to try identification, with a trap for each step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from ....drivers.simulators.gcms import GcmsSimSettings, simulate_spiked, write_andi, write_msp
from ....drivers.simulators.gcms_spectra import COLUMN, catalogue
from ....drivers.simulators.gcms_tube import Content
from ....records.recordings import Role
from ....records.spectra import MassSpectrum
from ....storage.export import write_csv

INSTRUMENT = GcmsSimSettings(breath_compounds=0, room_compounds=0, siloxanes=0, scans=750, scan_s=0.4, width_s=2.0)
LEVELS = (1, 3, 10, 30)
HEIGHT = 40_000  # at level 1
CONTAMINANT_MZ = 149.023  # of phthalates, which are in every solvent that has met plastic
CONTAMINANT_HEIGHT = 60_000
ISOMER_INDEX = 10
PAIRS = 5
SAMPLE_LEVELS: dict[Role, float] = {"breath": 10.0, "background": 0.5}
SEQUENCE_SHIFT_S = 6.0  # by which the samples' sequence is later than the standards'


def write_example(
    folder: Path, instrument: GcmsSimSettings = INSTRUMENT, compounds: Sequence[MassSpectrum] = ()
) -> list[tuple[str, str]]:
    """Writes `identity/` in the folder, and gives what each command shows, with the command.

    Of three candidates, the first has a contaminant ion under it in the standards, and is on the breath. So is an
    isomer of the second, but not the second itself. The third comes from the solvent, and is in the blank too.
    """
    (folder := folder / "identity").mkdir(parents=True, exist_ok=True)
    present, absent, solvent = compounds = compounds or catalogue(instrument.accurate_mass).breath[1:4]
    write_msp([replace(each, fields={}) for each in compounds], folder / "reference.msp")
    classes = zip(compounds, ("ketone", "aldehyde", "alcohol"), strict=True)
    _write_sheet(folder / "candidates.csv", [{"name": each.name, "class": name} for each, name in classes])

    contaminant = replace(present, mz=np.array([CONTAMINANT_MZ]), intensity=np.ones(1), name="contaminant")
    dirt = [spike(contaminant, CONTAMINANT_HEIGHT), spike(solvent, 20 * HEIGHT)]
    runs = Sequenced(folder, instrument, "standards")
    runs.add("blank", "blank", dirt)
    for level in LEVELS:
        runs.add(
            f"level-{level}", "standard", [*dirt, *(spike(each, level * HEIGHT) for each in compounds)], level=level
        )
    runs.write()

    later = msgspec.structs.replace(instrument, retention_shift_s=instrument.retention_shift_s + SEQUENCE_SHIFT_S)
    runs, rng = Sequenced(folder, later, "samples"), np.random.default_rng(instrument.seed)
    for pair in range(1, PAIRS + 1):
        for role, level in SAMPLE_LEVELS.items():
            heights = level * HEIGHT * rng.lognormal(0, 0.4, 2)
            runs.add(
                f"{role}-{pair}", role, [spike(present, heights[0]), spike(absent, heights[1], ISOMER_INDEX)], pair=pair
            )
    runs.write()

    reference = "identity/standards.csv --library identity/reference.msp"
    return [
        ("Mixes of standards", "breathd study mixes identity/candidates.csv --library identity/reference.msp"),
        ("Standards, of which one is in the blank", f"breathd study standards {reference}"),
        ("A library without the contaminant ion", f"breathd study library {reference} -o identity/own.msp"),
        ("Retention tolerances", "breathd study tolerance identity/samples.csv"),
        (
            "One identity confirmed, one isomer rejected",
            "breathd study confirm identity/samples.csv --library identity/own.msp",
        ),
    ]


def spike(spectrum: MassSpectrum, height: float, later_by_index: float = 0) -> Content:
    return Content(spectrum, "breath", spectrum.retention_indices[COLUMN] + later_by_index, height)


class Sequenced:
    """The runs of one sequence, which begins with its ladder, and their sheet."""

    def __init__(self, folder: Path, instrument: GcmsSimSettings, name: str) -> None:
        self._folder, self._instrument, self._name = folder, instrument, name
        self._rng = np.random.default_rng([instrument.seed, *name.encode()])
        self._rows: list[dict[str, object]] = []
        self.add(f"{name}-ladder", "ladder", [])

    def add(self, sample: str, role: Role, spikes: Sequence[Content], **cells: object) -> None:
        settings = msgspec.structs.replace(self._instrument, role=role, seed=int(self._rng.integers(2**31)))
        write_andi(simulate_spiked(settings, spikes).run, self._folder / f"{sample}.cdf")
        self._rows.append({"sample": sample, "role": role, "batch": self._name, "file": f"{sample}.cdf", **cells})

    def write(self) -> None:
        _write_sheet(self._folder / f"{self._name}.csv", self._rows)


def _write_sheet(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as out:
        write_csv(map(dict, rows), list(dict.fromkeys(key for row in rows for key in row)), out)

"""A run's compounds as arrays, which take a tenth of the memory of its components."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple, Self

import msgspec
import numpy as np

from ....records.gcms import Component
from ....records.spectra import MassRun, MassSpectrum
from ....records.state import encode_state
from ....records.streams import Array, Mask, Rows
from ..intake import take_list, take_run
from ..peaks import Peaks
from ..settings import GcmsSettings
from ..similarity import TopIons
from .siloxanes import with_siloxanes_whole


class PeakList(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """In the order of retention. What a list does not state is NaN."""

    retention_s: Array
    area: Array
    width_s: Array
    retention_index: Array
    confirmed: Mask  # False where one route alone found it, or AMDIS has no best model of it
    owner: Rows  # these three are the ions, as in `Peaks`
    mz: Array
    intensity: Array
    accurate: bool  # as far as one list can show
    decimals: bool  # whether its masses are written as if they were
    least_area: float
    raw: bool  # whether it is from a run, in which gaps can be filled

    @classmethod
    def of(cls, content: MassRun | Sequence[MassSpectrum], settings: GcmsSettings) -> Self:
        if raw := isinstance(content, MassRun):
            intake = take_run(content, settings)
            components = with_siloxanes_whole(_with_ions(intake.components), intake.scanned.lowest)
            confirmed = [each.found_by == "both" for each in components]
        else:
            intake = take_list(content, settings)
            lesser = {(each.retention_s, each.area) for each in content if each.fields.get("or", "1") != "1"}
            components = _with_ions(intake.components)
            confirmed = [(each.retention_s, each.area) not in lesser for each in components]
        peaks = Peaks.of(components)
        return cls(
            retention_s=np.array([each.retention_s for each in components], dtype=np.float64),
            area=np.array([each.area for each in components], dtype=np.float64),
            width_s=np.array([each.width_s for each in components], dtype=np.float64),
            retention_index=np.array([each.retention_index for each in components], dtype=np.float64),
            confirmed=np.array(confirmed, dtype=np.bool_),
            owner=peaks.owner.astype(np.intp),
            mz=peaks.mz,
            intensity=peaks.intensity,
            accurate=intake.scanned.accurate,
            decimals=intake.scanned.accurate or (not raw and bool(2 * peaks.accurate().sum() > peaks.size)),
            least_area=intake.least_area,
            raw=raw,
        )

    def __len__(self) -> int:
        return len(self.retention_s)

    @property
    def peaks(self) -> Peaks:
        return Peaks(len(self), self.owner, self.mz, self.intensity)

    def rank(self) -> tuple[int, bytes]:
        """For an order that follows from the content alone, with the fullest list first."""
        return -len(self), hashlib.sha256(encode_state(self)).digest()


def _with_ions(components: list[Component]) -> list[Component]:
    """A peak whose masses are all beyond a GC's has nothing to be matched by."""
    return [each for each, ions in zip(components, Peaks.of(components).counts(), strict=True) if ions]


class Compounds(NamedTuple):
    """What matching needs to know, of a run's peaks or of a study's columns."""

    retention_s: Array
    area: Array
    share: Array  # of the runs that have it
    ions: TopIons

    @classmethod
    def of(cls, run: PeakList, accurate: bool) -> "Compounds":
        return cls(run.retention_s, run.area, np.ones(len(run)), TopIons.of_peaks(run.peaks, accurate))

    @classmethod
    def joined(cls, parts: Sequence["Compounds"]) -> "Compounds":
        retention_s, area, share = (np.concatenate([part[field] for part in parts]) for field in range(3))
        mz, intensity = (np.concatenate([part.ions[field] for part in parts]) for field in range(2))
        return cls(retention_s, area, share, TopIons(mz, intensity))

    @property
    def size(self) -> int:
        return len(self.retention_s)

    def at(self, rows: Rows) -> "Compounds":
        return Compounds(self.retention_s[rows], self.area[rows], self.share[rows], self.ions.rows(rows))

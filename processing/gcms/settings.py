"""How a GC-MS run is indexed, named and checked. Every cut-off stands with its source."""

import math
from collections import Counter
from itertools import pairwise
from typing import Literal

import msgspec

from ...records import InputError
from .across.settings import AlignmentSettings
from .components.settings import ComponentSettings

Column = Literal["semi-standard", "non-polar", "polar"]


class CompoundSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An internal standard or a target. It is found by its ions `mz`, or without them by its name in the library."""

    name: str
    mz: tuple[float, ...] = ()
    retention_s: float | None = None
    window_s: float = 15.0  # either side of `retention_s`; wide enough to see drift as drift, and not as a loss
    optional: bool = False  # for a target: whether the library may lack its name

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("an internal standard or a target needs a name")
        given = {"mz": self.mz, "window_s": [self.window_s]}
        if self.retention_s is not None:
            given["retention_s"] = [self.retention_s]
        for field, values in given.items():
            if not all(0 < value < math.inf for value in values):
                raise InputError(f"{self.name!r} has the {field} {getattr(self, field)}, which must be above 0")


DEFAULT_TARGETS = (CompoundSettings(name="acetone", optional=True), CompoundSettings(name="isoprene", optional=True))


class GcmsSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[analysis.gcms]` table of the settings."""

    components: ComponentSettings = ComponentSettings()
    alignment: AlignmentSettings = AlignmentSettings()
    internal_standards: tuple[CompoundSettings, ...] = ()
    targets: tuple[CompoundSettings, ...] = DEFAULT_TARGETS
    least_ion_share: float = 0.1  # of the base peak, for each ion that a compound is found by
    mass_tolerance_da: float = 0.005  # between accurate masses; under half of the 0.0126 between N and CH2

    column: Column = "semi-standard"  # chooses among a library's retention indices
    index_from: Literal["hybrid", "alkanes", "fames"] = "hybrid"  # where a ladder has both
    first_alkane: int | None = None  # carbon numbers, for a ladder that its molecular ions do not anchor
    first_fame: int | None = None  # of the acid
    fame_indices: dict[str, float] = {}  # fixed ones, by the name of the rung, such as "C8 FAME"
    least_sample_alkanes: int = 4  # with fewer, their spacing cannot expose a branched isomer

    # Sola Martínez et al. 2020: above 80%, up to 5 points below the best, and an index error of at most 20%.
    least_match: int = 800
    match_margin: int = 50
    most_index_error_percent: float = 20.0
    match_per_index_percent: float = 25.0  # ours: each is about the scatter between laboratories
    runners_up: int = 3

    # Yishai Aviram et al. 2022: a score above 0.5, within 0.12 min.
    least_similarity: float = 0.5
    feature_window_s: float = 7.2
    drift_search_s: float = 30.0  # the most drift that is looked for

    most_drift_s: float = 4.0  # Arulvasan et al., within one sequence
    response_factor: float = 2.0  # the customary -50% to +100% for an internal standard
    lost_response: float = 0.1  # normalising to less would multiply the run's errors tenfold
    least_signal_to_noise: float = 10.0  # of a clear component: the usual limit of quantification
    least_breath_components: int = 2  # every breath has acetone and isoprene
    empty_share: float = 0.05  # of the usual area; people differ by less than this
    blank_share: float = 0.2  # Yishai Aviram et al. ask a sample for five times its blank
    most_blank_components: int = 10  # ours, for a blank with no run to be compared with
    calibration_levels: int = 3  # a line through two has an R2 of 1 whatever they are
    least_r2: float = 0.95  # 99% of the calibrations of Arulvasan et al. are above it

    def __post_init__(self) -> None:
        for name in (
            "mass_tolerance_da",
            "most_index_error_percent",
            "feature_window_s",
            "drift_search_s",
            "most_drift_s",
        ):
            self._require(name, 0 < getattr(self, name) < math.inf, "above 0")
        for name in (
            "match_per_index_percent",
            "runners_up",
            "least_signal_to_noise",
            "least_breath_components",
            "most_blank_components",
        ):
            self._require(name, 0 <= getattr(self, name) < math.inf, "0 or more")
        for name in ("least_ion_share", "least_similarity", "lost_response", "empty_share", "least_r2"):
            self._require(name, 0 <= getattr(self, name) <= 1, "from 0 to 1")
        for name in ("least_match", "match_margin"):
            self._require(name, 0 <= getattr(self, name) <= 1000, "from 0 to 1000")
        for name in ("first_alkane", "first_fame"):
            self._require(name, getattr(self, name) is None or 1 <= getattr(self, name) <= 100, "from 1 to 100")
        for name in ("least_sample_alkanes", "calibration_levels"):
            self._require(name, getattr(self, name) >= 2, "at least 2")
        self._require("blank_share", 0 < self.blank_share <= 1, "above 0 and at most 1")
        self._require("response_factor", 1 < self.response_factor < math.inf, "above 1")
        self._check_fame_indices()
        for what, compounds in (("internal standards", self.internal_standards), ("targets", self.targets)):
            for name, count in Counter(compound.name for compound in compounds).items():
                if count > 1:
                    raise InputError(f"{count} {what} are named {name!r}")

    def _check_fame_indices(self) -> None:
        carbons = {fame_name(carbons): carbons for carbons in range(1, 101)}
        named = self.fame_indices.keys() <= carbons.keys()
        self._require("fame_indices", named, f"keyed by names such as {fame_name(8)!r}")
        indices = [0.0, *(self.fame_indices[name] for name in carbons if name in self.fame_indices), math.inf]
        self._require("fame_indices", all(a < b for a, b in pairwise(indices)), "above 0, and rise with the carbons")

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"the GC-MS setting {name} is {getattr(self, name)}, and must be {wanted}")


def fame_name(carbons: int) -> str:
    return f"C{carbons} FAME"


DEFAULT_SETTINGS = GcmsSettings()

"""Every threshold of identification. Section numbers are those of Arulvasan et al., "Optimized breath analysis"."""

import math

import msgspec

from ....records import InputError


class IdentificationSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[identification]` table of the settings."""

    # Section 3.2: mixes, and the acceptance of a standard.
    mix_spacing: float = 50.0
    classes_apart: tuple[tuple[str, str], ...] = (("acid", "aldehyde"),)
    mix_size: int | None = None  # the paper has no limit
    standard_match: int = 700
    blank_multiple: float = 3.0

    # Section 3.3: the library.
    least_levels: int = 3
    # Ours: as a power of the compound's own growth. A steady ion rises over three levels one time in six by chance.
    least_growth: float = 0.5

    # Section 4.3: the tolerance from quality control runs.
    central_share: float = 0.8
    sd_multiple: float = 3.0
    least_runs: int = 3  # ours: of two, neither can be the outlier

    # Sections 3.5, 4.3 and 4.4: confirmation.
    sample_match: int = 800
    strongest_samples: int = 5
    least_samples: int = 3
    index_tolerance: float = 3.0
    relative_tolerance: float = 0.002
    time_tolerance_s: float = 4.0
    # Ours: a peak is worth a verdict from this reverse match, this far from where the compound should be.
    suspect_match: int = 500
    search_s: float = 30.0

    # Section 3.6.2. The paper judges by eye, so the limits are ours.
    main_ions: int = 10
    shape_samples: int = 3
    least_gaussian_r2: float = 0.9  # an ordinary tail passes, and a flat top or a shoulder does not
    most_asymmetry: float = 2.0  # at half height, either way; the usual limit on tailing
    least_ion_correlation: float = 0.8  # lost by an ion whose apex is a third of a width off
    ratio_tolerance: float = 0.3  # relative, as is customary in residue analysis
    ratio_floor: float = 0.05  # of the base peak: the least tolerance, for small ions
    ratio_errors: float = 3.0  # standard errors of a ratio, added to the tolerance in quadrature

    def __post_init__(self) -> None:
        for name in ("mix_spacing", "blank_multiple", "least_growth", "ratio_errors"):
            self._require(name, 0 <= getattr(self, name) < math.inf, "0 or more")
        tolerances = ("index_tolerance", "relative_tolerance", "time_tolerance_s", "ratio_tolerance", "ratio_floor")
        for name in (*tolerances, "sd_multiple", "search_s"):
            self._require(name, 0 < getattr(self, name) < math.inf, "above 0")
        for name in ("standard_match", "sample_match", "suspect_match"):
            self._require(name, 0 <= getattr(self, name) <= 1000, "from 0 to 1000")
        for name in ("least_gaussian_r2", "least_ion_correlation"):
            self._require(name, 0 <= getattr(self, name) <= 1, "from 0 to 1")
        for name in ("strongest_samples", "least_samples", "main_ions", "shape_samples"):
            self._require(name, getattr(self, name) >= 1, "at least 1")
        for name in ("least_levels", "least_runs"):
            self._require(name, getattr(self, name) >= 2, "at least 2")
        self._require("mix_size", self.mix_size is None or self.mix_size >= 1, "at least 1")
        self._require("central_share", 0.5 <= self.central_share <= 1, "from 0.5 to 1")
        self._require("most_asymmetry", 1 <= self.most_asymmetry < math.inf, "1 or more")
        self._require("least_samples", self.least_samples <= self.strongest_samples, "at most strongest_samples")
        named = all(name.strip() for pair in self.classes_apart for name in pair)
        self._require("classes_apart", named, "pairs of names")

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"the identification setting {name} is {getattr(self, name)}, and must be {wanted}")

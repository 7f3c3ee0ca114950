"""How a study's GC-MS runs are aligned. The window and the least score are in `GcmsSettings`, which a series shares."""

import math

import msgspec

from ....records import InputError


class AlignmentSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[analysis.gcms.alignment]` table of the settings."""

    align: bool = True  # whether drift in retention is corrected
    mass_tolerance_da: float = 0.0011  # between accurate masses (Yishai Aviram et al. 2022)
    min_detected: float = 0.0  # the share of the runs in which a compound must be detected to have a column
    fill_gaps: bool = True
    # Sola Martínez et al. 2020: duplicates lie within 0.05 min, with a dot product above 0.8 and a correlation of
    # their areas above 0.75.
    duplicate_s: float = 3.0
    duplicate_cosine: float = 0.8
    duplicate_correlation: float = 0.75

    def __post_init__(self) -> None:
        for name in ("mass_tolerance_da", "duplicate_s"):
            if not 0 < (value := getattr(self, name)) < math.inf:
                raise InputError(f"{name} is {value}, and must be a positive number")
        for name in ("min_detected", "duplicate_cosine", "duplicate_correlation"):
            if not 0 <= (value := getattr(self, name)) <= 1:
                raise InputError(f"{name} is {value}, and must be from 0 to 1")

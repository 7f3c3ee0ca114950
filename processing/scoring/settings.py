"""Every cut-off of the scoring, with its source."""

import math
from collections import Counter

import msgspec

from ...records import InputError


class TargetSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A compound to track. It is read from `channel`, or else the channel of its name, or else the one at `mz`."""

    name: str
    mz: float | None = None
    channel: str | None = None
    putative: bool = True
    optional: bool = False  # whether a stream may lack it

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("a target needs a name")
        if self.mz is not None and not 0 < self.mz < math.inf:
            raise InputError(f"the target {self.name!r} has m/z {self.mz}, which is not a positive number")


# The exact masses of the protonated molecules, and of the monoterpenes' fragment C6H9+.
DEFAULT_TARGETS = (
    TargetSettings(name="acetone", mz=59.049, optional=True),
    TargetSettings(name="isoprene", mz=69.070, optional=True),
    TargetSettings(name="dimethyl sulphide", mz=63.026, optional=True),
    TargetSettings(name="monoterpenes 81", mz=81.070, optional=True),
    TargetSettings(name="monoterpenes 137", mz=137.132, optional=True),
)


class ScoringSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # Metric 1, with the cut-offs of Owlstone's paper.
    sd_multiple: float = 3.0
    min_frequency: float = 0.5
    # Metrics 2 and 3. That paper gives no cut-offs, so these are ours.
    max_p_value: float = 0.05
    min_fold_change: float = 2.0  # also what `confirmed` tests
    min_auc: float = 0.8
    auc_fold_change: float = 1.0
    min_pairs: int = 2  # one pair has no spread, and gives half of all noise channels an AUC of 1
    # Rosenthal et al. 2019, sections 2.3.1 and 2.4.2.
    signal_to_noise: float = 3.0
    signal_to_noise_fold_change: float = 2.0
    resample_scans: int = 104

    confirm_error_rate: float = 0.05  # the chance that a recording ever confirms a wrong channel
    exact_pairs: int = 1000  # how many pairs are kept
    seed: int = 0  # chooses the pairs that are kept past that

    rse_limit_percent: float = 5.0
    rse_min_breaths: int = 5  # fewer give too rough an estimate of the spread

    targets: tuple[TargetSettings, ...] = DEFAULT_TARGETS
    reagent: str | None = None  # the channel that targets are normalised to
    reagent_multiplier: float = 1.0  # from that channel to the whole reagent ion, where it is an isotope

    calibration_levels: int = 3  # a line through two has an R2 of 1 whatever they are
    calibration_min_r2: float = 0.9  # far below a working calibration's: it catches a mislabelled standard

    def __post_init__(self) -> None:
        for name in ("sd_multiple", "auc_fold_change", "signal_to_noise", "signal_to_noise_fold_change", "seed"):
            self._require(name, 0 <= getattr(self, name) < math.inf, "0 or more")
        for name in ("min_fold_change", "rse_limit_percent", "reagent_multiplier"):
            self._require(name, 0 < getattr(self, name) < math.inf, "above 0")
        for name in ("min_frequency", "min_auc", "calibration_min_r2"):
            self._require(name, 0 <= getattr(self, name) <= 1, "from 0 to 1")
        for name in ("max_p_value", "confirm_error_rate"):
            self._require(name, 0 < getattr(self, name) < 1, "between 0 and 1")
        for name in ("min_pairs", "resample_scans"):
            self._require(name, getattr(self, name) >= 1, "at least 1")
        for name in ("exact_pairs", "rse_min_breaths", "calibration_levels"):
            self._require(name, getattr(self, name) >= 2, "at least 2")
        for name, count in Counter(target.name for target in self.targets).items():
            if count > 1:
                raise InputError(f"{count} targets are named {name!r}")

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"the scoring setting {name} is {getattr(self, name)}, and must be {wanted}")


DEFAULT_SETTINGS = ScoringSettings()

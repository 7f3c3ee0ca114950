"""The settings of the single-breath methods."""

import math

import msgspec

from ...records import InputError


class SingleBreathSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How the first breath scan is found, and the numbers in the rules of Rosenthal et al. (2019)."""

    tracer: str | None = None  # the channel to find the breath on; any channel when unset
    min_air_scans: int = 5  # fewer say too little of the noise
    rise_sd: float = 5.0  # hundreds of channels are tested on every scan
    rise_fraction: float = 0.5  # of the level in room air; more than an instrument drifts in a few seconds
    rise_scans: int = 4  # longer than a spike, and well under the ten scans in which a tube empties
    rise_s: float = 1.0  # the same, for fast instruments

    # From section 2.3.2 of the paper.
    air_scans: int = 10
    threshold_sd: float = 3.0
    first_scans: int = 10
    stop_points: int = 5
    late_s: float = 30.0
    cutoff_s: float = 60.0

    seed: int = 0  # of the resampling of room air

    def __post_init__(self) -> None:
        at_least = {"min_air_scans": 3, "air_scans": 2, "rise_scans": 1, "first_scans": 1, "stop_points": 1}
        for name in self.__struct_fields__:
            value, least = getattr(self, name), at_least.get(name, 0)
            if name != "tracer" and not least <= value < math.inf:
                raise InputError(f"{name} must be a number of at least {least}, and is {value}")
        if self.late_s > self.cutoff_s:
            raise InputError(f"late_s ({self.late_s}) must not be more than cutoff_s ({self.cutoff_s})")

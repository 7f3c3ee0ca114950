"""The little that a user may want to tell the breath detector."""

import math

import msgspec

from ...records import InputError


class BreathSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # A channel's label, heading or mass, or "total". None lets the detector choose.
    tracer: str | None = None
    # A slow exhalation of the vital capacity takes up to about 20 s. A longer plateau is a bag or a headspace.
    max_exhalation_s: float = 24.0
    # The value at which the instrument saturates, for a stream that does not state it.
    full_scale: float | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.max_exhalation_s <= 600:
            raise InputError(f"max_exhalation_s must be from 1 to 600, and is {self.max_exhalation_s}")
        if self.full_scale is not None and not (math.isfinite(self.full_scale) and self.full_scale > 0):
            raise InputError(f"full_scale must be a positive number, and is {self.full_scale}")

"""What a user may want to tell CO2 gating."""

import msgspec

from ...records import InputError

LONGEST_DELAY_S = 60.0  # of either sign: a week's drift at 100 ppm


class GatingSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # How long the daemon lets the spectrometer's scans wait for CO2 that has not arrived.
    max_lag_s: float = 5.0
    # How much later the spectrometer sees a breath than the capnograph. None finds it, and follows it.
    delay_s: float | None = None
    # How long breaths are held back while the delay is sought. A clear trace at rest needs about that.
    hold_s: float = 20.0

    def __post_init__(self) -> None:
        if not 0 <= self.max_lag_s <= 600:
            raise InputError(f"max_lag_s must be from 0 to 600, and is {self.max_lag_s}")
        if self.delay_s is not None and not abs(self.delay_s) <= LONGEST_DELAY_S:
            raise InputError(f"delay_s must be from -{LONGEST_DELAY_S:g} to {LONGEST_DELAY_S:g}, and is {self.delay_s}")
        if not 0 <= self.hold_s <= 60:
            raise InputError(f"hold_s must be from 0 to 60, and is {self.hold_s}")

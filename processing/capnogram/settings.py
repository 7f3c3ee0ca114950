"""What a user may want to tell the capnogram processor."""

import msgspec

from ...records import InputError
from ...records.co2 import SEA_LEVEL_MMHG, convert_co2


class CapnogramSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # A channel's label or heading. None takes the only channel, or the one that is named as CO2.
    tracer: str | None = None
    # The unit of the results. None leaves them in the stream's.
    unit: str | None = None
    # The unit of a stream that does not state one.
    stream_unit: str | None = None
    # The ambient pressure, which relates a partial pressure to a share of the gas.
    pressure_mmhg: float = SEA_LEVEL_MMHG
    # This long without a breath is an apnoea. It is the usual definition for infants, and monitors' usual default.
    apnoea_s: float = 20.0

    def __post_init__(self) -> None:
        if not 200 <= self.pressure_mmhg <= 5000:  # from the highest summit to a hyperbaric chamber
            raise InputError(f"pressure_mmhg must be from 200 to 5000, and is {self.pressure_mmhg}")
        if not 2 <= self.apnoea_s <= 600:
            raise InputError(f"apnoea_s must be from 2 to 600, and is {self.apnoea_s}")
        for unit in (self.unit, self.stream_unit):
            if unit is not None:
                convert_co2(1, unit, "mmHg")  # which refuses what is not a unit

"""Which channel of a stream is the CO2, and what its numbers mean."""

from dataclasses import dataclass

from ...records import Description, InputError
from ...records.co2 import co2_column, co2_unit, convert_co2
from .settings import CapnogramSettings


@dataclass(frozen=True, slots=True)
class Co2Channel:
    column: int
    label: str
    one_mmhg: float | None  # in the stream's unit, where that is known
    unit: str  # of the results
    scale: float  # from the stream's unit to theirs


def co2_channel(description: Description, settings: CapnogramSettings) -> Co2Channel:
    column = co2_column(description) if settings.tracer is None else description.find(settings.tracer)
    channel = description.channels[column]
    own = co2_unit(channel.unit) or co2_unit(settings.stream_unit or "")
    if own is None:
        if settings.unit is not None:
            raise InputError(
                f"CO2 cannot be given in {settings.unit}, since the unit of channel {channel.label!r} is not known; "
                "state it with stream_unit"
            )
        return Co2Channel(column, channel.label, None, channel.unit, 1.0)
    unit, pressure = co2_unit(settings.unit or "") or own, settings.pressure_mmhg
    return Co2Channel(
        column, channel.label, convert_co2(1, "mmHg", own, pressure), unit, convert_co2(1, own, unit, pressure)
    )

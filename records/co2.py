"""Which channel of a stream is the CO2, the units that it comes in, and the way from one to another."""

import re
from typing import Literal

from .errors import InputError
from .streams import Description

Co2Unit = Literal["mmHg", "kPa", "%", "ppm", "fraction"]

SEA_LEVEL_MMHG = 760.0
_MMHG_IN_A_KPA = SEA_LEVEL_MMHG / 101.325
_PARTS: dict[Co2Unit, float] = {"%": 100, "ppm": 1e6, "fraction": 1}
_SPELLINGS: dict[Co2Unit, str] = {
    "mmHg": "mmhg|torr",
    "kPa": "kpa",
    "%": "(vol)?(%|percent|pct)(vol|v/v)?",
    "ppm": "ppmv?",
    "fraction": "fraction|v/v",
}
# The waveform itself, and not a monitor's figure for each breath, such as EtCO2 or "inspired CO2".
_WAVEFORM = re.compile(r"(?<![a-z])(?:[pf]?co[2₂]|carbon[ _]?dioxide)", re.IGNORECASE)
_FIGURE = re.compile(r"(?<![a-z])(?:p?et|fi|end|insp[a-z]*)[ _-]", re.IGNORECASE)


def co2_column(description: Description) -> int:
    """The first channel that is named as CO2, or else the first of all."""
    names = (f"{channel.label} {channel.name}" for channel in description.channels)
    return next((i for i, name in enumerate(names) if _WAVEFORM.search(name) and not _FIGURE.search(name)), 0)


def co2_unit(text: str) -> Co2Unit | None:
    """The unit that an instrument or a user means by `text`, such as "mm Hg" or "Vol%". None if it is not one."""
    plain = re.sub(r"[\s.-]", "", text).casefold()
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, plain)), None)


def convert_co2(value: float, unit: str, to_unit: str, pressure_mmhg: float = SEA_LEVEL_MMHG) -> float:
    """A share of the gas is taken as that share of the ambient pressure, with no allowance for water vapour."""
    return value * (_in_mmhg(unit, pressure_mmhg) / _in_mmhg(to_unit, pressure_mmhg))


def _in_mmhg(text: str, pressure_mmhg: float) -> float:
    unit = co2_unit(text)
    if unit is None:
        raise InputError(f"{text!r} is not a unit of CO2; those are {', '.join(_SPELLINGS)}")
    if unit in _PARTS:
        return pressure_mmhg / _PARTS[unit]
    return _MMHG_IN_A_KPA if unit == "kPa" else 1.0

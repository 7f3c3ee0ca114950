"""What a processor is fed. All of it is logged, so that feeding the log again gives the same results."""

from dataclasses import dataclass

from .results import Gap
from .streams import Scans


@dataclass(frozen=True, slots=True, eq=False)
class Paired:
    """A part of the paired capnograph's stream, with its times on the spectrometer's clock. Scans have one column."""

    event: Scans | Gap
    unit: str = ""


@dataclass(frozen=True, slots=True)
class Tick:
    """The wait for the paired capnograph is over, for the spectrometer's scans up to this time."""

    t_s: float


Event = Scans | Gap | Paired | Tick

"""What the selection of a breath hands to its scoring."""

from dataclasses import dataclass

from ..records import Breath
from ..records.streams import Array


@dataclass(frozen=True, slots=True, eq=False)
class BreathSample:
    """A breath with the scans behind it. Arrays have a row a scan and a column a channel, and may hold NaN."""

    breath: Breath
    exhaled: Array  # the selected scans
    inspired: Array  # the scans of room air next before it; no rows when there were none
    washed_out: bool  # whether the signal had settled at room air in `inspired`

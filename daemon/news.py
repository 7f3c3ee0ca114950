"""What a transaction has for the outputs besides the results in the log."""

from dataclasses import dataclass, field
from typing import Any

from ..records.info import Info


@dataclass(slots=True)
class News:
    results: bool = False  # whether the log has new ones
    runs: bool = False  # whether a GC-MS run has been completed
    views: list[dict[str, Any]] = field(default_factory=list)  # points of waveforms and rows of heat maps
    infos: list[Info] = field(default_factory=list)  # of the instruments whose state changed
    alarms: list[dict[str, Any]] = field(default_factory=list)  # these do not wait for the log

"""What a transaction has for the outputs besides the results in the log."""

from collections import Counter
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
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)  # stored, by instrument and "scan" or a kind
    waits_s: list[float] = field(default_factory=list)  # of each message with data, from its arrival to its commit

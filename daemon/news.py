"""What a transaction has for the outputs besides the results in the log."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(slots=True)
class News:
    results: bool = False  # whether the log has new ones
    traces: list[dict[str, Any]] = field(default_factory=list)
    infos: list[dict[str, Any]] = field(default_factory=list)  # of the instruments whose state changed

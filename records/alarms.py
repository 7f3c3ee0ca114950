"""Alarms, as they are stored and published."""

from typing import Literal

from .results import Result

STATION = "station"  # stands for the instrument in an alarm about the daemon itself

Priority = Literal["high", "medium", "low"]
Category = Literal["physiological", "technical"]

URGENCY: dict[Priority, int] = {"low": 0, "medium": 1, "high": 2}


class Alarm(Result, frozen=True, kw_only=True, tag="alarm"):
    """An alarm has changed. Its `recording` is the one that it was raised in, or null."""

    name: str  # the last level of its topic
    state: Literal["active", "latched", "cleared"]  # "latched" is over, and shows until it is acknowledged
    priority: Priority
    category: Category
    message: str  # for the person at the bedside; it names no subject or file
    acknowledged: bool
    silenced_until_ms: int | None
    raised_ms: int
    value: float | None = None  # what raised it; it does not follow the measurement afterwards
    limit: float | None = None
    unit: str | None = None

"""The rules for the daemon's own alarms: its disk, its store, its watch and its outputs."""

from collections import deque

from .limits import beyond, topic_level
from .machine import Condition, Evidence
from .settings import DiskLow, OutputBehind, StoreFailed, WatchFailed

DISK_LOW, STORE_FAILED, WATCH_FAILED, OUTPUT_BEHIND = "disk_low", "store_failed", "watch_failed", "output_behind"


def disk_low(free_mb: float | None, table: DiskLow) -> Condition:
    """`free_mb` is None when it could not be read."""
    return Condition(
        name=DISK_LOW,
        evidence="doubtful" if free_mb is None else beyond(free_mb, table.limit_mb, "low", table.hysteresis_percent),
        priority=table.priority,
        message=f"The data folder's disk has less than {table.limit_mb:,.0f} MB free",
        value=None if free_mb is None else float(round(free_mb)),
        limit=table.limit_mb,
        unit="MB",
        delay_s=table.delay_s,
        latching=table.latching,
    )


def store_failed(evidence: Evidence, table: StoreFailed) -> Condition:
    message = "The store cannot be written: drivers keep their scans, and no breathing is watched"
    return Condition(
        name=STORE_FAILED, evidence=evidence, priority=table.priority, message=message, latching=table.latching
    )


def watch_failed(failing: bool, table: WatchFailed) -> Condition:
    return Condition(
        name=WATCH_FAILED,
        evidence="present" if failing else "absent",
        priority=table.priority,
        message="Alarms may be missed: the daemon's log has the cause",
        latching=table.latching,
    )


class Backlogs:
    """Judges an output by how long its oldest result has waited, since a count means little without the rate."""

    def __init__(self, table: OutputBehind) -> None:
        self._table = table
        self._logged: deque[tuple[float, int]] = deque()  # when the log had how many results

    def conditions(self, logged: int, backlogs: dict[str, int], steady_s: float) -> list[Condition]:
        history = self._logged
        history.append((steady_s, logged))
        while len(history) > 1 and steady_s - history[1][0] > self._table.after_s:
            history.popleft()
        return [self._condition(output, backlog, logged, steady_s) for output, backlog in backlogs.items()]

    def _condition(self, output: str, backlog: int, logged: int, steady_s: float) -> Condition:
        table, delivered = self._table, logged - backlog
        waited_s = next((steady_s - at_s for at_s, count in self._logged if count > delivered), 0.0)
        at_least = self._logged[0][1] > delivered  # it was there at the first look, and may be much older
        evidence: Evidence = "doubtful" if at_least or waited_s >= table.after_s / 2 else "absent"
        return Condition(
            name=f"{OUTPUT_BEHIND}_{topic_level(output)}",
            evidence="present" if waited_s > table.after_s else evidence,
            priority=table.priority,
            message=f"Results have waited more than {table.after_s:g} s for the {output} output",
            value=float(backlog),
            unit="results",
            latching=table.latching,
        )

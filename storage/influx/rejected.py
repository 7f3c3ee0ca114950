"""The points that were set aside, in the store."""

from collections.abc import Iterable, Iterator

import msgspec

from ..log import Log
from ..reader import PAGE, Reader
from .settings import RESULTS


class Rejected(msgspec.Struct, frozen=True, tag_field="kind", tag="rejected"):
    recording: str | None
    time_ms: int  # when it was set aside
    point: str  # in line protocol
    reason: str


def set_aside(log: Log, points: Iterable[Rejected]) -> None:
    """One whose recording has been erased meanwhile is not kept."""
    query = """
        INSERT OR IGNORE INTO rejected (output, recording, time_ms, point, reason)
        SELECT ?1, ?2, ?3, ?4, ?5 WHERE ?2 IS NULL OR EXISTS (SELECT 1 FROM recordings WHERE id = ?2)
    """
    for point in points:
        log.change(query, RESULTS, *msgspec.structs.astuple(point))


def count_rejected(reader: Reader) -> int:
    return reader.rows("SELECT count(*) FROM rejected WHERE output = ?", RESULTS)[0][0]


def rejected(reader: Reader) -> Iterator[Rejected]:
    """Oldest first."""
    query = (
        f"SELECT n, recording, time_ms, point, reason FROM rejected WHERE n > ? AND +output = ? ORDER BY n LIMIT {PAGE}"
    )
    after = 0
    while rows := reader.rows(query, after, RESULTS):
        yield from (Rejected(*row[1:]) for row in rows)
        after = rows[-1][0]

"""Recordings and scans as plain dictionaries."""

import math
from collections.abc import Iterator
from typing import Any

from ..records import Scans
from .reader import Reader
from .rows import RecordingRow

Row = dict[str, Any]


def describe(reader: Reader, row: RecordingRow) -> Row:
    """A recording as `breathd record list` and the HTTP API give it."""
    private = reader.private(row.id)
    return {
        "kind": "recording",
        "recording": row.id,
        "instrument": row.instrument,
        "state": row.state,
        "role": row.role,
        "subject": private.get("subject"),
        "note": private.get("note"),
        "source": private.get("source"),
        "pair": private.get("pair"),
        "series": row.series,
        "series_name": reader.series_name(row.series),
        "continues": None if row.plan == row.id else row.plan,
        "time_ms": row.created_ms if row.start_ms is None else round(row.start_ms),
        "duration_s": row.duration_s,
        "scans": row.scans,
        "breaths": reader.next_number(row.id, "breath"),
        "gaps": reader.next_number(row.id, "gap"),
        "error": row.error,
        "scans_deleted_ms": reader.scans_deleted_ms(row.id),
    }


def scans_of(reader: Reader, row: RecordingRow, last_event: int) -> Iterator[Row]:
    if row.stream is None or row.origin_s is None:
        return
    description = reader.description(row.stream)
    labels, index = description.labels, 0
    for n, time_ms, event in reader.events(row.id):
        if n > last_event:
            return
        if not isinstance(event, Scans):
            continue
        first_s = float(event.t_s[0])
        for t_s, values in zip(event.t_s.tolist(), event.values.tolist(), strict=True):
            yield {
                "kind": "scan",
                "id": f"{row.id}-scan-{index}",
                "instrument": row.instrument,
                "recording": row.id,
                "time_ms": round(time_ms + 1000 * (t_s - first_s)),
                "t_s": t_s - row.origin_s,
                **({"retention_s": t_s} if description.kind == "ims" else {}),
                "intensity": {label: v for label, v in zip(labels, values, strict=True) if math.isfinite(v)},
            }
            index += 1

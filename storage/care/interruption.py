"""Ends what was under way in a store that has lost what came after: one that is restored, or salvaged."""

import msgspec

from ...records import Recording
from ..log import Log
from ..rows import RecordingRow


def end_plans(log: Log) -> list[str]:
    """The plan may have been stopped since, and the next subject's scans must not land under it. Gives those ended."""
    ended = []
    for instrument in log.instruments_with_a_plan():
        ended.append(plan := log.latest_plan(instrument) or "")
        known = """
            SELECT last_ms FROM streams WHERE instrument = ?1 AND plan IS NULL
            UNION SELECT at_ms FROM bounds WHERE instrument = ?1
        """
        log.add_bound(instrument, max(at_ms or 0 for (at_ms,) in log.rows(known, instrument)), None)
        log.change("UPDATE recordings SET state = 'closed' WHERE plan = ? AND state = 'waiting'", plan)
    return ended


def close(log: Log, row: RecordingRow, why: str, now_ms: float) -> None:
    """Its processors are not asked for their last results, whose ids may have gone out already with other values."""
    row.state, row.error = "closed", "; ".join(filter(None, (row.error, why)))
    log.save_recording(row)
    log.drop_checkpoint(row.id)
    log.drop_pairing(row.id)
    log.change("UPDATE streams SET recording = NULL WHERE recording = ?", row.id)
    number = log.next_number(row.id, Recording.tag())
    closing = Recording(
        state="closed",
        role=row.role,
        series=row.series,
        scans=row.scans,
        duration_s=row.duration_s,
        reason=why,
        error=row.error,
    )
    head = {"kind": closing.kind, "id": f"{row.id}-{closing.kind}-{number}", "instrument": row.instrument}
    payload = head | {"recording": row.id, "time_ms": round(row.end_ms or now_ms)} | closing.as_dict()
    text = msgspec.json.encode(payload).decode()
    log.add_result(row.instrument, row.id, closing.kind, number, True, round(now_ms), text)

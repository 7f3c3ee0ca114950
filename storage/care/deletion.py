"""Deletes recordings. To mark one is quick and hides it; its rows then go in steps, which a crash only interrupts."""

import msgspec

from ...records import Channel, Description
from ...records.streams import RUN_KINDS
from ..log import Log

# One step, which keeps the writer for about as long as one large block of scans does.
STEP_ROWS = 500
STEP_BYTES = 2**20


def delete_scans(log: Log, recording: str, now_ms: float) -> None:
    """Its results stay."""
    if log.change("INSERT OR IGNORE INTO deletions SELECT id, 0 FROM recordings WHERE id = ?", recording):
        log.change("UPDATE recordings SET scans_deleted_ms = ? WHERE id = ?", round(now_ms), recording)
        _release_file(log, recording)


def delete_recording(log: Log, recording: str, now_ms: float) -> None:
    """What a station holds in memory of an open recording or a stream must be read again after this."""
    if (row := log.recording(recording)) is None:
        return
    delete_scans(log, recording, now_ms)
    log.change("UPDATE deletions SET whole = 1 WHERE recording = ?", recording)
    log.change("UPDATE recordings SET state = 'closed' WHERE id = ?", recording)
    log.change("DELETE FROM private WHERE owner = ?1 OR (owner > ?1 || '-' AND owner < ?1 || '.')", recording)
    log.change("UPDATE bounds SET plan = NULL WHERE plan = ?", recording)
    for table in ("checkpoints", "pairings", "failed_runs"):
        log.change(f"DELETE FROM {table} WHERE recording = ?", recording)
    log.change("UPDATE streams SET recording = NULL WHERE id = ? AND recording = ?", row.stream, recording)
    planned = [stream for (stream,) in log.rows("SELECT id FROM streams WHERE plan = ?", recording)]
    for stream in planned:  # its driver is told that it has ended, and drops the rest
        log.change("UPDATE streams SET ended = 1, plan = NULL, recording = NULL WHERE id = ?", stream)
    for stream in {*planned, row.stream} - {None}:
        _forget_if_unused(log, stream, recording)


def _release_file(log: Log, recording: str) -> None:
    """At once, or the same bytes could come again and be taken for ones that the store has."""
    hashes = log.rows("SELECT sha256 FROM runs WHERE recording = ?", recording)
    log.change("DELETE FROM runs WHERE recording = ?", recording)
    for (sha256,) in hashes:
        if not log.rows("SELECT 1 FROM runs WHERE sha256 = ? LIMIT 1", sha256):
            log.change("INSERT OR IGNORE INTO unwanted_chunks SELECT stream FROM files WHERE sha256 = ?", sha256)
            log.change("DELETE FROM files WHERE sha256 = ?", sha256)


def _forget_if_unused(log: Log, stream: str, recording: str) -> None:
    others = "SELECT 1 FROM recordings WHERE stream = ? AND id NOT IN (SELECT recording FROM deletions WHERE whole)"
    if (row := log.stream(stream)) is None or not row.ended or log.rows(others + " LIMIT 1", stream):
        return
    was = log.description(stream)
    channels = () if was.kind in RUN_KINDS else (Channel("deleted"),)
    stub = msgspec.json.encode(Description(kind=was.kind, channels=channels, origin=was.origin)).decode()
    log.change("UPDATE descriptions SET description = ? WHERE stream = ?", stub, stream)
    log.change("UPDATE streams SET hole = NULL WHERE id = ?", stream)
    log.change("INSERT OR REPLACE INTO forgotten_streams VALUES (?, ?)", stream, recording)
    if was.kind == "gcms" and not log.rows("SELECT 1 FROM files WHERE stream = ?", stream):  # it never came whole
        log.change("INSERT OR IGNORE INTO unwanted_chunks VALUES (?)", stream)


def step(log: Log) -> bool:
    """Deletes a little of what is marked, and says whether there was any."""
    for (stream,) in log.rows("SELECT stream FROM unwanted_chunks LIMIT 1"):
        if not _some(log, "chunks", "data", "stream", stream):
            log.change("DELETE FROM unwanted_chunks WHERE stream = ?", stream)
        return True
    for recording, whole in log.rows("SELECT recording, whole FROM deletions LIMIT 1"):
        if _some(log, "events", "data", "recording", recording) or (whole and _some_results(log, recording)):
            return True
        log.change("DELETE FROM deletions WHERE recording = ?", recording)
        if whole:
            ((series,),) = log.rows("SELECT series FROM recordings WHERE id = ?", recording)
            log.change("DELETE FROM setups WHERE recording = ?", recording)
            log.change("DELETE FROM recordings WHERE id = ?", recording)
            unused = "NOT EXISTS (SELECT 1 FROM recordings WHERE series = ?1)"
            log.change(f"DELETE FROM series WHERE id = ?1 AND {unused}", series)
        return True
    return False


def _some_results(log: Log, recording: str) -> bool:
    for (again,) in log.rows("SELECT id FROM reprocessings WHERE recording = ? LIMIT 1", recording):
        drop_some_of(log, again)
        return True
    return _some(log, "results", "payload", "recording", recording) or _some(
        log, "rejected", "point", "recording", recording
    )


def drop_some_of(log: Log, reprocessing: str) -> None:
    if not _some(log, "reprocessed", "payload", "reprocessing", reprocessing):
        log.change("DELETE FROM reprocessings WHERE id = ?", reprocessing)


def _some(log: Log, table: str, bulk: str, column: str, value: str) -> bool:
    size = 0
    for (row,) in log.rows(f"SELECT rowid FROM {table} WHERE {column} = ? LIMIT {STEP_ROWS}", value):
        size += 1 + log.rows(f"SELECT length({bulk}) FROM {table} WHERE rowid = ?", row)[0][0]
        log.change(f"DELETE FROM {table} WHERE rowid = ?", row)
        if size >= STEP_BYTES:
            break
    return size > 0

"""Takes one subject, or some recordings, out of a store."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from ...records import InputError
from ..log import Log
from ..reader import Reader
from ..rows import RecordingRow
from . import deletion
from .identifier import Identifier, canonical
from .mentions import Edit, Mentions


class Erased(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="erasure"):
    """What an erasure took from the store. It does not name the subject."""

    recordings: list[str]
    scans: int
    results: int
    reprocessings: int
    texts: int  # of other recordings, from which the identifier was struck
    files: list[str]  # other GC-MS runs whose files named the subject; those went, and their results stay
    files_left: list[str]  # the same, but kept, since they are another subject's or the word may be there by chance
    unlabelled: list[str]  # recordings with no subject, whose source or note named this one; they stay


@dataclass(frozen=True, slots=True)
class Erasure:
    """What would go."""

    identifier: Identifier | None
    rows: list[RecordingRow]
    edits: list[Edit]
    summary: Erased
    unfinished: bool  # an earlier erasure was cut short, and has left rows

    def __bool__(self) -> bool:
        return bool(self.rows or self.edits or self.summary.files or self.unfinished)


def survey(reader: Reader, subject: str | None, recordings: Sequence[str] = ()) -> Erasure:
    """A recording goes with the others that continue the same plan. This only reads, and may take a while."""
    rows, chosen, identifier = reader.recordings(), set(recordings), None
    erased = {recording for (recording,) in reader.rows("SELECT recording FROM erased")}
    if unknown := sorted(chosen - {row.id for row in rows} - erased):
        raise InputError(f"there is no recording {unknown[0][:80]!r}")
    subjects = dict(reader.rows("SELECT owner, value FROM private WHERE field = 'subject'"))
    if subject is not None:
        if not canonical(subject):
            raise InputError("the subject is empty")
        identifier = Identifier(subject, {value for owner, value in subjects.items() if owner not in chosen})
        chosen |= {owner for owner, value in subjects.items() if canonical(value) == identifier.text}
    plans = {row.plan for row in rows if row.id in chosen} - {None}
    rows = [row for row in rows if row.id in chosen or row.plan in plans]
    mentions = identifier and Mentions(reader, identifier, {row.id for row in rows})
    edits, runs = (mentions.edits(), mentions.runs()) if mentions else ([], [])
    files = [run for run in runs if identifier and identifier.distinctive and run not in subjects]
    owner = "SELECT owner FROM private WHERE rowid = ?"
    named = {each for edit in edits if edit.table == "private" for (each,) in reader.rows(owner, edit.row)}

    def count(table: str) -> int:
        return sum(reader.rows(f"SELECT count(*) FROM {table} WHERE recording = ?", row.id)[0][0] for row in rows)

    summary = Erased(
        recordings=[row.id for row in rows],
        scans=sum(row.scans for row in rows if reader.scans_deleted_ms(row.id) is None),
        results=count("results"),
        reprocessings=count("reprocessings"),
        texts=len(edits),
        files=files,
        files_left=[run for run in runs if run not in files],
        unlabelled=sorted({each.partition("-")[0] for each in named} - subjects.keys()),
    )
    unfinished = bool(reader.rows("SELECT 1 FROM deletions JOIN erased USING (recording) LIMIT 1"))
    return Erasure(identifier, rows, edits, summary, unfinished)


def mark(log: Log, erasure: Erasure, now_ms: float) -> None:
    """In one transaction. `deletion.step` does the rest."""
    for row in erasure.rows:
        # And any part that has begun since the survey.
        for (part,) in log.rows("SELECT id FROM recordings WHERE id = ? OR plan = ?", row.id, row.plan):
            deletion.delete_recording(log, part, now_ms)
            log.change("INSERT OR IGNORE INTO erased VALUES (?, ?)", part, round(now_ms))
    for run in erasure.summary.files:
        deletion.delete_scans(log, run, now_ms)
        log.change("UPDATE recordings SET state = 'closed' WHERE id = ?", run)  # if it was waiting for the worker
    for table, column, row, old, text in erasure.edits:
        # Two names that differed only in the identifier's case must stay apart.
        new = f"{text} {row}" if table == "series" and log.series_named(str(text)) else text
        changed = log.change(f"UPDATE {table} SET {column} = ? WHERE rowid = ? AND {column} = ?", new, row, old)
        if changed and table == "descriptions":
            stream = "SELECT stream FROM descriptions WHERE rowid = ?"
            log.change(f"INSERT OR IGNORE INTO forgotten_streams (stream) {stream}", row)
            log.change(
                f"DELETE FROM checkpoints WHERE recording IN (SELECT recording FROM streams WHERE id IN ({stream}))",
                row,
            )
    _write_private_afresh(log)


def _write_private_afresh(log: Log) -> None:
    """SQLite wipes a row that it deletes, but not the copies that it left in pages when it moved the row earlier."""
    rows = log.rows("SELECT * FROM private")
    log.change("DELETE FROM private")
    for row in rows:
        log.change("INSERT INTO private VALUES (?, ?, ?)", *row)

"""Makes a store of rows that were gathered: what they refer to is there, and what has lost a part says so."""

import hashlib
import re
from collections import Counter

import msgspec

from ...records import Channel, Description, Recording
from ...records.recordings import RecordingPlan, new_id
from ..care import interruption
from ..log import Log
from ..rows import RecordingRow, StreamRow
from .gather import Gathering

WHY = "the store was damaged"
EVENT_CURSOR = "-scans"  # how the name of a cursor ends that counts events, and not results


class Mending:
    """Within a transaction, with foreign keys off."""

    def __init__(self, log: Log, gathered: Gathering, now_ms: float) -> None:
        self.harmed: dict[str, str] = {}  # by recording, what it has lost
        self._log, self._gathered, self._now_ms = log, gathered, now_ms
        self._losses: dict[str, list[str]] = {}

    def run(self) -> None:
        log = self._log
        owners = "SELECT recording FROM results UNION SELECT recording FROM events UNION SELECT recording FROM runs"
        for (recording,) in log.rows(f"{owners} EXCEPT SELECT id FROM recordings"):
            if re.fullmatch("r[0-9a-f]{12}", recording or ""):
                self._rebuild(recording)
        log.change("INSERT OR IGNORE INTO series (id) SELECT series FROM recordings")
        self._mend_streams()
        self._mend_runs()
        self._mend_plans()
        self._drop_orphans()
        for row in log.recordings():
            self._account_for(row)
        not_open = "recording NOT IN (SELECT id FROM recordings WHERE state = 'open')"
        log.change(f"UPDATE streams SET recording = NULL WHERE {not_open}")
        log.change(f"DELETE FROM pairings WHERE {not_open}")
        if "bounds" in self._gathered.hurt:
            interruption.end_plans(log)

    def keep_counting(self) -> None:
        """Before anything is added. A number is never given twice, or an output would pass over what has it."""
        log = self._log
        for table in ("events", "results", "bounds"):
            ((last,),) = log.rows(f"SELECT coalesce(max(n), 0) FROM {table}")
            log.change("DELETE FROM sqlite_sequence WHERE name = ?", table)
            log.change(
                "INSERT INTO sqlite_sequence VALUES (?, ?)", table, max(last, self._gathered.counters.get(table, 0))
            )
        for output, cursor in log.rows("SELECT * FROM cursors"):
            log.save_cursor(
                output, min(cursor, log.last_event() if output.endswith(EVENT_CURSOR) else log.last_result())
            )
        log.change("UPDATE streams SET bound = min(bound, (SELECT coalesce(max(n), 0) FROM bounds))")

    def _lose(self, recording: str, what: str) -> None:
        self._losses.setdefault(recording, []).append(what)

    def _rebuild(self, recording: str) -> None:
        """From its results, which tell of its opening and its closing."""
        log = self._log
        instruments = log.rows("SELECT instrument FROM results WHERE recording = ? LIMIT 1", recording)
        told = [each for text in log.results_of(recording, Recording.tag()) if (each := _told(text))]
        ((first_ms, last_ms),) = log.rows(
            "SELECT min(time_ms), max(time_ms) FROM events WHERE recording = ?", recording
        )
        role = told[-1].role if told else "breath"
        row = RecordingRow(
            id=recording,
            instrument=instruments[0][0] if instruments else "unknown",
            role=role,
            series=told[-1].series if told else new_id("s"),
            plan=recording if log.private(recording) else None,
            request=msgspec.json.encode(RecordingPlan(role="breath" if role == "standard" else role)).decode(),
            created_ms=round(first_ms or self._now_ms),
            state="closed" if told and told[-1].state == "closed" else "open",
            start_ms=first_ms or self._now_ms,
            end_ms=last_ms or self._now_ms,
            duration_s=max(told[-1].duration_s if told else 0.0, ((last_ms or 0) - (first_ms or 0)) / 1000),
            scans=max(told[-1].scans if told else 0, self._gathered.scans[recording]),
        )
        first = next(log.events(recording, page=1), None)
        row.origin_s = (
            float(getattr(first.event, "t_s", [0.0])[0]) if first and recording in self._gathered.widths else 0.0
        )
        row.stream = self._likely_stream(row)
        log.save_recording(row)
        self._lose(recording, "its own row, which was made again from its results")

    def _likely_stream(self, row: RecordingRow) -> str:
        """One that says so, or else any of its instrument's if all that fit have the same channels."""
        log, width = self._log, self._gathered.widths.get(row.id, 0)
        query = (
            "SELECT id, plan = ?1 OR recording = ?1 FROM streams JOIN descriptions ON stream = id WHERE instrument = ?2"
        )
        streams = [each for each in log.rows(query, row.id, row.instrument) if log.description(each[0]).width == width]
        own = [stream for stream, says_so in streams if says_so]
        alike = len({log.description(stream) for stream, _ in streams}) == 1
        return own[0] if own else streams[-1][0] if alike else new_id("lost")

    def _mend_streams(self) -> None:
        """One that has lost a half takes another id, so that its driver, if it comes back, begins it afresh."""
        log = self._log
        whole = "SELECT id FROM streams JOIN descriptions ON stream = id"
        named = """
            SELECT stream FROM recordings WHERE stream NOT NULL
            UNION SELECT stream FROM files UNION SELECT id FROM streams
        """
        for (old,) in log.rows(f"{named} EXCEPT {whole}"):
            users = log.rows("SELECT id, instrument FROM recordings WHERE stream = ?", old)
            described = log.rows("SELECT 1 FROM descriptions WHERE stream = ?", old)
            width = max((self._gathered.widths.get(recording, 0) for recording, _ in users), default=0)
            numbered = tuple(Channel(f"column {number + 1}") for number in range(width))
            unknown = Description(kind="ms", channels=numbered) if width else Description(kind="gcms")
            description = log.description(old) if described else unknown
            log.change("DELETE FROM streams WHERE id = ?", old)
            if users or log.rows("SELECT 1 FROM files WHERE stream = ?", old):
                new = StreamRow(new_id("salvaged-"), users[0][1] if users else "unknown", ended=True)
                log.add_stream(new, description)
                for table in ("recordings", "chunks", "files", "replaced_streams"):
                    log.change(f"UPDATE {table} SET stream = ? WHERE stream = ?", new.id, old)
            for recording, _ in users if width and not described else ():
                self._lose(recording, "the names of its channels")
        log.change(f"DELETE FROM pairings WHERE stream NOT IN ({whole})")
        # A letter of a description may have changed unseen, and its driver must not be turned away for that.
        log.change("INSERT OR IGNORE INTO forgotten_streams (stream) SELECT id FROM streams WHERE NOT ended")

    def _mend_runs(self) -> None:
        log = self._log
        for sha256, stream in log.rows("SELECT sha256, stream FROM files"):
            digest = hashlib.sha256()
            for piece in log.chunks(stream):
                digest.update(piece)
            if digest.hexdigest() != sha256:
                log.change("DELETE FROM files WHERE sha256 = ?", sha256)
                log.change("DELETE FROM chunks WHERE stream = ?", stream)
        log.change("DELETE FROM runs WHERE sha256 NOT IN (SELECT sha256 FROM files)")
        if "chunks" in self._gathered.hurt:  # a run that was on its way has to come again from its first byte
            for (stream,) in log.rows("SELECT DISTINCT id FROM chunks JOIN streams ON id = stream WHERE NOT ended"):
                log.change("DELETE FROM chunks WHERE stream = ?", stream)
                log.change("UPDATE streams SET seq = 0 WHERE id = ?", stream)

    def _mend_plans(self) -> None:
        for table in ("streams", "bounds"):
            self._log.change(f"UPDATE recordings SET plan = id WHERE id IN (SELECT plan FROM {table})")
            self._log.change(f"UPDATE {table} SET plan = NULL WHERE plan NOT IN (SELECT id FROM recordings)")

    def _drop_orphans(self) -> None:
        log = self._log
        while orphans := log.rows("PRAGMA foreign_key_check"):
            for table, row, *_ in orphans:
                log.change(f"DELETE FROM {table} WHERE rowid = ?", row)

    def _account_for(self, row: RecordingRow) -> None:
        log, losses = self._log, self._losses.get(row.id, [])
        is_gcms = row.stream is not None and log.description(row.stream).kind == "gcms"
        saved, expected = self._gathered.scans[row.id], log.scans_deleted_ms(row.id) is None
        if expected and (log.run_file(row.id) is None if is_gcms else row.scans and not saved):
            if row.scans or row.state == "open":
                losses.append("its file" if is_gcms else "all its scans")
                log.change("UPDATE recordings SET scans_deleted_ms = ? WHERE id = ?", round(self._now_ms), row.id)
        elif expected and not is_gcms and saved != row.scans:
            losses.append(f"{row.scans - saved} of its {row.scans} scans" if saved < row.scans else "its last counts")
            row.scans = saved
        counted = log.rows(
            "SELECT kind, max(number) + 1 - count(*) FROM results WHERE recording = ? GROUP BY 1", row.id
        )
        missing = +Counter(dict(counted))
        if missing or (row.state == "closed" and row.scans and log.next_number(row.id, Recording.tag()) < 2):
            losses.append("some of its results")
        if losses:
            self.harmed[row.id] = " and ".join(losses)
        why = f"{WHY}, and it lost {self.harmed[row.id]}" if losses else WHY
        if row.state == "open" and (losses or not self._can_go_on(row, is_gcms)):
            log.change("UPDATE runs SET analysed = 1 WHERE recording = ?", row.id)
            interruption.close(log, row, why, self._now_ms)
        elif losses:
            row.error = "; ".join(filter(None, (row.error, why)))
            log.save_recording(row)

    def _can_go_on(self, row: RecordingRow, is_gcms: bool) -> bool:
        log = self._log
        if is_gcms:
            return any(run.recording == row.id for run in log.waiting_runs())
        stream, setup = log.stream(row.stream or ""), log.setup(row.id)
        if stream is None or setup is None or row.origin_s is None or row.end_ms is None:
            return False
        pairing = next((each for each in log.pairings() if each.recording == row.id), None)
        if (pairing is None) != (msgspec.json.decode(setup).get("capnograph") is None):
            return False
        if pairing is not None and pairing.closing is not None:
            return True
        return stream.recording == row.id and abs((stream.last_s or 0) - row.origin_s - row.duration_s) < 1e-3


def _told(payload: str) -> Recording | None:
    try:
        return msgspec.json.decode(payload, type=Recording)
    except msgspec.DecodeError:
        return None

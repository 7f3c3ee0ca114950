"""GC-MS runs on the writer's thread: their bytes as they come, and their results once a worker has them."""

import hashlib
import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from ..records import InputError, wire
from ..storage.log import Log
from ..storage.rows import StreamRow, WaitingRun
from .jobs import Job, Outcome, RunSetup
from .journal import Journal
from .plans import Plans
from .settings import Settings
from .version import VERSION

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Arriving:
    stream: str
    size: int = 0
    digest: Any = field(default_factory=hashlib.sha256)

    def add(self, data: bytes) -> None:
        self.size += len(data)
        self.digest.update(data)


class Runs:
    """A run's recording is open from its completion until its results are stored."""

    def __init__(self, store: Log, journal: Journal, plans: Plans, settings: Settings) -> None:
        self._log, self._journal, self._plans, self._settings = store, journal, plans, settings
        self._arriving: dict[str, _Arriving] = {}  # by instrument

    def forget(self, instrument: str | None) -> None:
        self._arriving = {name: run for name, run in self._arriving.items() if instrument not in (None, name)}

    def add(self, stream: StreamRow, seq: int, data: bytes) -> None:
        arriving = self._so_far(stream)
        if arriving.size + len(data) > wire.MAX_RUN_BYTES:
            raise InputError(f"the run has more than {wire.MAX_RUN_BYTES:,} bytes, which is the limit")
        self._log.add_chunk(stream.id, seq, data)
        arriving.add(data)

    def complete(self, stream: StreamRow, sha256: str, time_ms: float, late: bool) -> None:
        arriving = self._so_far(stream)
        if (actual := arriving.digest.hexdigest()) != sha256:
            raise InputError(f"the {arriving.size} bytes in the chunks have the hash {actual}, not the completion's")
        row = self._plans.unused_recording(stream.instrument, stream.plan)
        row.stream, row.state, row.start_ms, row.end_ms = stream.id, "open", time_ms, time_ms
        self._journal.announce(row, (), None, late)
        self._log.add_run(row.id, stream.id, sha256, late)
        stream.ended = self._journal.news.runs = True
        self.forget(stream.instrument)

    def next_job(self) -> tuple[WaitingRun, Job] | None:
        """Runs are analysed in the order that they came, since each builds on those before it."""
        run = next(iter(self._log.waiting_runs()), None)
        row = run and self._log.recording(run.recording)
        if run is None or row is None or row.stream is None:
            return None
        planned, _ = self._plans.setup(row, self._log.description(row.stream))
        library, ladder = map(_text, self._settings.files_for(row.instrument))
        return run, Job(data=str(self._settings.data), row=row, planned=planned, library=library, ladder=ladder)

    def conclude(self, run: WaitingRun, job: Job, outcome: Outcome) -> None:
        row, planned = job.row, job.planned
        if run not in self._log.waiting_runs():  # it has been erased meanwhile
            return
        assert row.end_ms is not None
        row.origin_s, row.duration_s, row.scans = outcome.first_s, outcome.duration_s, outcome.scans
        row.start_ms, row.state = row.end_ms - 1000 * outcome.duration_s, "closed"
        row.error = outcome.refusal or "; ".join(outcome.warnings) or None
        library = outcome.library_sha256 and job.library and str(Path(job.library).absolute())
        planned = RunSetup(
            planned.setup, outcome.references, outcome.library_sha256, library=library, ladder=outcome.ladder
        )
        self._log.add_setup(row.id, VERSION, msgspec.json.encode(planned).decode())
        self._journal.publish(row, outcome.results, run.late)
        self._log.run_is_analysed(row.id)
        self._log.note_outcome(row, failed=outcome.refusal is not None)
        reason = "the run was refused" if outcome.refusal else "the run was analysed"
        self._journal.announce(row, planned.references, reason, run.late)
        if row.error:
            log.warning("run %s of %s%s: %r", row.id, row.instrument, " is refused" * bool(outcome.refusal), row.error)

    def _so_far(self, stream: StreamRow) -> _Arriving:
        arriving = self._arriving.get(stream.instrument)
        if arriving is None or arriving.stream != stream.id:
            arriving = self._arriving[stream.instrument] = _Arriving(stream.id)
            for data in self._log.chunks(stream.id):  # those from before a restart
                arriving.add(data)
        return arriving


def _text(path: Path | None) -> str | None:
    return None if path is None else str(path)

"""Runs one recording's processors beside the log: their results share their scans' commit."""

import logging
from collections.abc import Callable

import msgspec

from ..processing.pipeline import Pipeline, PipelineState
from ..processing.settings import Setup
from ..records import Calibration, Description, Gap, InputError, Paired, Result, Scans, Tick
from ..records.ims import ImsRun
from ..records.state import decode_state, encode_state
from ..storage.log import Log, StoreError
from ..storage.rows import RecordingRow
from .clock import Clock
from .journal import Journal
from .series import Series
from .version import VERSION

log = logging.getLogger(__name__)

# Recovery feeds again what came after the last saved state, so this much of the stream bounds its work.
CHECKPOINT_S = 60.0
CHECKPOINT_PAUSE_S = 1.0  # a replay at full speed would otherwise spend its time saving
PROCESSING_FAILED = "processing failed"  # begins the error of a recording whose processor threw


class PlannedSetup(msgspec.Struct, frozen=True):
    """What is kept so that recovery gives the same results, whatever the settings are by then."""

    setup: Setup
    references: list[str]  # the ids of the results in it
    library_sha256: str | None = None
    capnograph: str | None = None  # the instrument that gates it


class Host:
    """A processor that fails is reported and dropped, and the recording's scans are stored all the same."""

    def __init__(self, store: Log, journal: Journal, clock: Clock, row: RecordingRow, description: Description) -> None:
        self.row = row
        self._log, self._journal, self._clock, self._description = store, journal, clock, description
        self._pipeline: Pipeline | None = None
        self._planned = PlannedSetup(Setup(), [])
        self._saved_at_s, self._saved_when_s = row.duration_s, clock.steady_s()

    def open(self, planned: PlannedSetup, late: bool) -> None:
        self.row.state, self._planned = "open", planned
        try:
            self._pipeline = Pipeline(self._description, planned.setup)
        except Exception as error:
            self._fail(error)
        self._journal.announce(self.row, planned.references, None, late)
        self._log.add_setup(self.row.id, VERSION, msgspec.json.encode(planned).decode())

    def recover(self) -> None:
        """The results that feeding the log again gives are in the log already, so they are dropped."""
        try:
            planned = self._planned = msgspec.json.decode(self._log.setup(self.row.id) or "", type=PlannedSetup)
            after, state = self._saved_state()
            if state is None and self.row.duration_s > 2 * CHECKPOINT_S:
                log.info("recording %s is processed again from the first of its %d scans", self.row.id, self.row.scans)
            self._saved_at_s = state.timeline.last_s if state else 0.0  # or crash after crash would never save one
            self._pipeline = Pipeline(self._description, planned.setup, state)
            for logged in self._log.events(self.row.id, after):
                self._pipeline.feed(logged.event)
        except Exception as error:
            self._fail(error)

    def copy_of_pipeline(self) -> Pipeline | None:
        if self._pipeline is None:
            return None
        state = decode_state(encode_state(self._pipeline.state), PipelineState)
        return Pipeline(self._description, self._planned.setup, state)

    def add(self, event: Scans | Gap, time_ms: float, late: bool) -> int:
        """Gives the event's number in the log. `time_ms` is when the event begins."""
        row = self.row
        assert row.origin_s is not None
        number = self._log.add_event(row.id, time_ms, event)
        first_s = (event.start_s if isinstance(event, Gap) else float(event.t_s[0])) - row.origin_s
        if isinstance(event, Scans):
            row.scans, row.duration_s = row.scans + len(event), float(event.t_s[-1]) - row.origin_s
            row.end_ms = time_ms + 1000 * (row.duration_s - first_s)
        self._run(lambda pipeline: pipeline.feed(event), late)
        now_s = self._clock.steady_s()
        if row.duration_s - self._saved_at_s >= CHECKPOINT_S and now_s - self._saved_when_s >= CHECKPOINT_PAUSE_S:
            self._saved_at_s, self._saved_when_s = row.duration_s, now_s
            self._run(lambda pipeline: self._save_state(pipeline, number), late)
        self._log.save_recording(row)
        return number

    def add_paired(self, event: Paired | Tick, late: bool) -> None:
        self._log.add_event(self.row.id, self.row.end_ms or 0.0, event)
        had_pipeline = self._pipeline is not None
        self._run(lambda pipeline: pipeline.feed(event), late)
        if had_pipeline and self._pipeline is None:
            self._log.save_recording(self.row)

    def close(self, reason: str, late: bool, cut: str | None) -> None:
        """`cut` says why the recording has only a part of what there was, if that is so."""
        row = self.row
        results = self._run(Pipeline.finish, late)
        if rejected := [each for r in results if isinstance(r, Calibration) for each in r.rejected.items()]:
            self._warn("; ".join(f"the calibration of {name} is rejected: {why}" for name, why in rejected))
        if cut is not None:
            self._warn(cut)
        if self._description.kind == "ims":
            if cut is None:  # the peaks that a cut run lacks would count as absent
                series, analysis = Series(self._log, row, ImsRun), self._planned.setup.analysis
                self._run(lambda _: series.join_ims_run(analysis), late)
            self._log.note_outcome(row, failed=cut is not None or self._pipeline is None)
        row.state = "closed"
        self._log.drop_checkpoint(row.id)
        self._journal.announce(row, self._planned.references, reason, late)

    def _warn(self, warning: str) -> None:
        self.row.error = "; ".join(filter(None, (self.row.error, warning)))
        log.warning("recording %s of %s: %r", self.row.id, self.row.instrument, warning)

    def _save_state(self, pipeline: Pipeline, event: int) -> list[Result]:
        self._log.save_checkpoint(self.row.id, event, VERSION, encode_state(pipeline.state))
        return []

    def _saved_state(self) -> tuple[int, PipelineState | None]:
        """Without one that this version can use, the state is rebuilt from the first scan."""
        if (checkpoint := self._log.checkpoint(self.row.id, VERSION)) is not None:
            try:
                return checkpoint[0], decode_state(checkpoint[1], PipelineState)
            except (msgspec.DecodeError, ValueError, TypeError):
                log.warning("the saved state of recording %s cannot be read, and is rebuilt", self.row.id)
        return 0, None

    def _run(self, step: Callable[[Pipeline], list[Result]], late: bool) -> list[Result]:
        """Publishes the step's results. One that cannot be encoded counts as a failure of its processor."""
        if self._pipeline is None:
            return []
        try:
            with self._log.savepoint():
                self._journal.publish(self.row, results := step(self._pipeline), late)
            return results
        except StoreError:
            raise
        except Exception as error:
            self._fail(error)
            return []

    def _fail(self, error: Exception) -> None:
        expected = isinstance(error, InputError)
        self._pipeline, self.row.error = None, str(error) if expected else f"{PROCESSING_FAILED}: {error!r}"
        log.error(
            "recording %s of %s gives no more results, and its scans are still stored: %s",
            *(self.row.id, self.row.instrument, self.row.error),
            exc_info=not expected,
        )

"""From what was asked of a recording to its row in the log, its series and its setup."""

import math

import msgspec

from ..processing import Pipeline, Setup
from ..records import Background, Calibration, Description, InputError, Standard
from ..records.ims import ImsRun
from ..records.recordings import RecordingPlan, new_id
from ..records.streams import RUN_KINDS
from ..storage.log import Log
from ..storage.rows import RecordingRow
from .clock import Clock
from .host import PlannedSetup
from .models import Models
from .series import Series
from .settings import InstrumentSettings, Settings
from .steps import Steps

SERIES_IDLE_MS = 12 * 3600 * 1000
PRIVATE = ("subject", "note", "source", "pair")


class _Stored(msgspec.Struct):
    id: str


class Plans:
    """A plan is known by the id of the first recording that was made for it."""

    def __init__(self, log: Log, settings: Settings, clock: Clock, steps: Steps, models: Models) -> None:
        self._log, self._settings, self._clock, self._steps = log, settings, clock, steps
        self._models = models

    def create(self, instrument: str, plan: RecordingPlan, description: Description | None) -> RecordingRow:
        """A recording that waits for its first scan. A plan that cannot work is refused now, while someone is there."""
        series = self._series(instrument, plan.series)
        if plan.background is not None:
            plan = msgspec.structs.replace(plan, background=self._background(instrument, series, plan.background).id)
        public = msgspec.structs.replace(plan, series=None, **dict.fromkeys(PRIVATE))
        recording = new_id()
        row = self._new_row(recording, instrument, public, series, recording)
        self._check(row, description)
        self._log.add_private(row.id, {field: getattr(plan, field) for field in PRIVATE})
        return row

    def for_stream(self, instrument: str, plan: RecordingPlan, description: Description, ages_ms: list[float]) -> str:
        """The plan of a stream that is one recording, and that began and appeared that long ago.

        If it asks for nothing, it takes the one that an operator had started by the first, or else by the second.
        """
        now_ms = self._clock.wall_ms()
        started = (self._log.unclaimed_plan(instrument, now_ms - age if age > 0 else math.inf) for age in ages_ms)
        row = self._log.recording(next(filter(None, started), ""))
        if row is None or plan.asks_for_something:
            return self.create(instrument, plan, description).id
        self._check(row, description)
        self._log.add_private(row.id, {"source": plan.source})
        if self.in_force(instrument) == row.id:
            self._log.add_bound(instrument, now_ms, None)  # so that its subject passes to no other stream
        return row.id

    def repeat(self, plan: str, source: str | None) -> str:
        """A new plan that asks for what that one did."""
        first, recording = self._log.latest_part(plan), new_id()
        self._new_row(recording, first.instrument, _request(first), first.series, recording)
        self._log.add_private(recording, self._log.private(first.id))
        self._log.add_private(recording, {"source": source})
        return recording

    def in_force(self, instrument: str) -> str | None:
        """What an operator has started and not stopped."""
        return self._log.latest_plan(instrument)

    def give_up(self, plan: str) -> None:
        """Nothing more is expected for the plan. Should a backlog bring scans for it after all, it opens again."""
        row = self._log.latest_part(plan)
        if row.state == "waiting":
            row.state = "closed"
            self._log.save_recording(row)

    def unused_recording(self, instrument: str, plan: str | None) -> RecordingRow:
        """An unnamed recording, or the plan's own, or one that continues that when it has had scans already."""
        if plan is None:
            return self._new_row(new_id(), instrument, RecordingPlan(), self._series(instrument, None), None)
        last = self._log.latest_part(plan)
        if last.stream is None:
            return last
        row = self._new_row(new_id(), instrument, _request(last), last.series, plan)
        self._log.add_private(row.id, self._log.private(last.id))
        return row

    def setup(self, row: RecordingRow, description: Description | None) -> tuple[PlannedSetup, str | None]:
        """With the references as they stand now, and what the user should know if one is missing."""
        request, warning = _request(row), None
        analysis = self._settings.analysis_for(row.instrument).choosing(request.method, request.tracer)
        models = self._models.of(row.instrument, description.kind) if description and row.role == "breath" else {}
        if description is not None and description.kind in RUN_KINDS:
            # The worker looks up a GC-MS run's own, when the runs before it have been analysed.
            targets, used = (
                Series(self._log, row, ImsRun).background_targets() if description.kind == "ims" else ({}, [])
            )
            setup = Setup(analysis=analysis, role=row.role, ppb=request.ppb, background_targets=targets, models=models)
            return PlannedSetup(setup, used), None
        background, calibration, calibrations, standards = [], None, [], []
        if request.background is not None:
            background = [text] if (text := self._log.latest_result(request.background, "background")) else []
            if not background:
                warning = f"background {request.background} had not closed, so the air between breaths was used"
        if row.role == "breath":
            calibration, calibrations = self._calibration(row.instrument)
        elif row.role == "standard":
            standards = self._log.results_of_instrument(row.instrument, "standard", series=row.series)
        capnograph = self._settings.instruments.get(row.instrument, InstrumentSettings()).capnograph
        setup = Setup(
            analysis=analysis,
            role=row.role,
            gated=capnograph is not None,
            background=msgspec.json.decode(background[0], type=Background) if background else None,
            calibration=calibration,
            ppb=request.ppb,
            standards=tuple(msgspec.json.decode(text, type=Standard) for text in standards),
            models=models,
        )
        references = [msgspec.json.decode(text, type=_Stored).id for text in (*background, *calibrations, *standards)]
        gated = description is not None and setup.gates(description)
        return PlannedSetup(setup, references, capnograph=capnograph if gated else None), warning

    def _calibration(self, instrument: str) -> tuple[Calibration | None, list[str]]:
        """Each target's latest line, unless a later one was rejected; and the stored results that they are from."""
        lines, seen, used = {}, set[str](), []
        for text in reversed(self._log.results_of_instrument(instrument, "calibration")):
            calibration = msgspec.json.decode(text, type=Calibration)
            if new := {name: line for name, line in calibration.targets.items() if name not in seen}:
                lines |= new
                used.append(text)
            seen |= {*calibration.targets, *calibration.rejected}
        return Calibration(targets=lines, rejected={}) if lines else None, used

    def _check(self, row: RecordingRow, description: Description | None) -> None:
        planned, _ = self.setup(row, description)
        if description is not None and description.width:
            Pipeline(description, planned.setup)

    def _new_row(
        self, id_: str, instrument: str, request: RecordingPlan, series: str, plan: str | None
    ) -> RecordingRow:
        text = msgspec.json.encode(request).decode()
        row = RecordingRow(id_, instrument, request.role, series, plan, text, round(self._clock.wall_ms()))
        self._log.save_recording(row)
        return row

    def _background(self, instrument: str, series: str, wanted: str) -> RecordingRow:
        row = self._log.latest_of_air(instrument) if wanted == "latest" else self._log.recording(wanted)
        if row is None:
            which = f"of {instrument!r}" if wanted == "latest" else repr(wanted[:80])
            raise InputError(f"there is no background recording {which}")
        if row.role not in ("background", "blank"):
            raise InputError(f"recording {row.id} has the role {row.role!r}, so it cannot be a background")
        if row.stream is not None and self._log.description(row.stream).kind in RUN_KINDS:
            if (row.instrument, row.series) != (instrument, series):  # their features would have other labels
                raise InputError(f"background {row.id} is a run of another instrument or series")
            if row.state == "closed" and self._log.latest_result(row.id, "feature_values") is None:
                raise InputError(f"background {row.id} cannot be scored against: {row.error or 'it is a poor run'}")
            return row
        # One that has closed with no scans may still get them from a driver's backlog.
        if row.state == "closed" and row.scans and self._log.latest_result(row.id, "background") is None:
            raise InputError(f"background {row.id} has no result: {row.error}")
        return row

    def _series(self, instrument: str, name: str | None) -> str:
        if name is not None:
            series = self._log.series_named(name)
        else:
            last = self._log.latest_in_unnamed_series(instrument)
            active_ms = max(map(self._steps.as_now, (last.created_ms, last.end_ms or 0))) if last else 0
            series = last.series if last and self._clock.wall_ms() - active_ms < SERIES_IDLE_MS else None
        if series is None:
            self._log.add_series(series := new_id("s"), name)
        return series


def _request(row: RecordingRow) -> RecordingPlan:
    return msgspec.json.decode(row.request, type=RecordingPlan)

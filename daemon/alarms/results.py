"""Shows each instrument's watch the results in the log that bear on it."""

import logging
from collections.abc import Mapping

import msgspec

from ...processing.alarms.board import Board
from ...processing.alarms.machine import Moment
from ...processing.alarms.observations import Sighting, Subject
from ...processing.alarms.troubles import RUN_FAILED
from ...processing.alarms.watch import Watch
from ...records import Apnoea, Breath, Gap, Target
from ...records.co2 import co2_unit
from ...records.streams import RUN_KINDS
from ...storage.reader import Reader
from ...storage.rows import LoggedResult
from ..host import PROCESSING_FAILED
from ..settings import Settings
from .subjects import finished_subject
from .waveforms import Point

log = logging.getLogger(__name__)

FAILURES_KNOWN = 1000  # the newest; more than come between two looks

_OF_BREATHING = (Breath.tag(), Gap.tag(), Apnoea.tag())
_breathing = msgspec.json.Decoder(Apnoea | Breath | Gap)
_finding = msgspec.json.Decoder(Apnoea | Breath | Gap | Target)


class _Head(msgspec.Struct):
    recording: str
    time_ms: int
    error: str | None = None
    state: str | None = None


_head = msgspec.json.Decoder(_Head)


def _untracked_targets(settings: Settings) -> list[str]:
    """A misspelt name would make an alarm that is never raised."""
    analyses = [settings.analysis, *map(settings.analysis_for, settings.instruments)]
    tracked = {
        target.name for each in analyses for part in (each.scoring, each.ims, each.gcms) for target in part.targets
    }
    tables = [settings.alarms, *map(settings.alarms_for, settings.instruments)]
    return sorted({name for table in tables for name in table.targets} - tracked)


class Results:
    def __init__(self, settings: Settings, reader: Reader, points: Mapping[str, Point]) -> None:
        self._settings, self._reader, self._points = settings, reader, points
        self._before_start = reader.last_result()
        self._finished: dict[str, tuple[str, Subject | None]] = {}  # by instrument, the last one asked about
        self._failures: dict[str, set[str]] = {}  # the runs behind each instrument's alarm
        self._warned: set[tuple[str, str]] = set()
        for name in _untracked_targets(settings):
            log.warning("the target %r has alarm limits, and no analysis tracks one of that name", name)

    def follow(self, watch: Watch, subject: Subject | None, now: Moment) -> None:
        if watch.follow(subject, now) and subject is not None and subject.kind not in RUN_KINDS:
            texts = (self._reader.latest_result(subject.recording, kind) for kind in _OF_BREATHING)
            watch.recall([_breathing.decode(text) for text in texts if text is not None])

    def show(self, row: LoggedResult, watch: Watch, seen: Sighting, now: Moment) -> None:
        if row.kind == "recording":
            head = _head.decode(row.payload)
            if head.error is not None and head.recording in self._failed_runs():
                self._failures.setdefault(row.instrument, set()).add(head.recording)
                watch.fail_run(head.recording, now)
            elif head.state == "closed" and (head.error or "").startswith(PROCESSING_FAILED):
                watch.fail_processing(head.recording, now)
            subject = self._subject(row.instrument, head.recording, seen) if head.state == "closed" else None
            if subject and (point := self._point(row.instrument, subject)) and point.trace["phase"] != "exhale":
                self.follow(watch, subject, now)
                t_s, current = point.trace["t_s"], self._is_current(row, head, subject, watch, seen)
                watch.look_back(t_s, point.sound_since_s(t_s), current, now)
        elif row.kind in _OF_BREATHING or (row.kind == Target.tag() and watch.settings.targets):
            head = _head.decode(row.payload)
            if (subject := self._subject(row.instrument, head.recording, seen)) is not None:
                self.follow(watch, subject, now)
                result = _finding.decode(row.payload)
                self._check_unit(row.instrument, result, watch)
                current = self._is_current(row, head, subject, watch, seen)
                if isinstance(result, Breath) and (point := self._point(row.instrument, subject)):
                    watch.look_back(result.start_s, point.sound_since_s(result.start_s), current, now)
                watch.hear(result, current, now)

    def end_mended_runs(self, instrument: str, board: Board, now: Moment) -> None:
        """A file that was cut short can still come whole, and its failure is then withdrawn."""
        if not board.active(RUN_FAILED):
            self._failures.pop(instrument, None)
            return
        failures = self._failures.setdefault(instrument, set())
        failures.add(board.raised_in(RUN_FAILED) or "")
        if failures.isdisjoint(self._failed_runs()):
            board.end(RUN_FAILED.__eq__, now)

    def _point(self, instrument: str, subject: Subject) -> Point | None:
        """Only for a spectrometer, since a capnogram tells of its own pauses."""
        point = self._points.get(instrument)
        return point if point and subject.kind == "ms" and point.trace["recording"] == subject.recording else None

    def _failed_runs(self) -> set[str]:
        return {row.id for row in self._reader.failed_runs(FAILURES_KNOWN, 0)}

    def _subject(self, instrument: str, recording: str, seen: Sighting) -> Subject | None:
        if seen.subject is not None and seen.subject.recording == recording:
            return seen.subject
        if instrument not in self._finished or self._finished[instrument][0] != recording:
            self._finished[instrument] = recording, finished_subject(self._reader, self._settings, recording)
        return self._finished[instrument][1]

    def _is_current(self, row: LoggedResult, head: _Head, subject: Subject, watch: Watch, seen: Sighting) -> bool:
        if row.late or subject.once:
            return not row.late
        if row.n <= self._before_start or seen.condition is not None:
            return False
        limit_s = watch.settings.delayed.after_s + subject.held_s
        return seen.lag_s is None or row.stored_ms - head.time_ms <= 1000 * limit_s

    def _check_unit(self, instrument: str, result: Apnoea | Breath | Gap | Target, watch: Watch) -> None:
        """A limit that cannot be applied is said once."""
        if isinstance(result, Breath) and result.end_tidal_co2 is not None and not co2_unit(result.co2_unit or ""):
            what, why = "end-tidal CO2", "its unit is not known"
        elif isinstance(result, Target) and (limits := watch.settings.targets.get(result.name)):
            if limits.unit in (None, result.unit):
                return
            what, why = result.name, f"they are in {limits.unit!r}, and its values in {result.unit!r}"
        else:
            return
        if (instrument, what) not in self._warned:
            self._warned.add((instrument, what))
            log.warning("%s: the alarm limits of %s are not applied, since %s", instrument, what, why)

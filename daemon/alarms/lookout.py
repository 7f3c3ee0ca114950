"""Turns what the station knows into plain observations. This runs on the writer's thread, and changes nothing there."""

import shutil
from typing import NamedTuple

from ...processing.alarms.observations import Link, Sighting, Subject
from ...storage.rows import RecordingRow
from ..devices import Device
from ..settings import Settings
from ..sources import CLOCK_SAMPLES, Source
from ..station import Station
from .subjects import of_somebody, subject_of
from .waveforms import Point, Waveforms

STEP_MS = 1000  # the two clocks drift apart by far less between two looks
RELEARN_S = CLOCK_SAMPLES + 4.0  # after the wall clock steps, until it has been compared afresh with each driver's
PLANS_S = 5.0  # between searches for a recording on an instrument that was never seen, which read every bound


class Survey(NamedTuple):
    sightings: dict[str, Sighting]
    last_result: int  # the log holds everything that led to these sightings up to here
    free_mb: float | None


class _Recordings(NamedTuple):
    open: RecordingRow | None
    started: RecordingRow | None  # by an operator, who has not stopped it
    somebody: RecordingRow | None  # the plan under which somebody is being recorded


class Lookout:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._configured = {name for name, own in settings.instruments.items() if own.driver}
        self._paired = {name: own.capnograph for name, own in settings.instruments.items() if own.capnograph}
        self._heard: set[str] = set()
        self._subjects: dict[str, tuple[tuple[str, str], Subject]] = {}  # each with its recording and its plan
        self._waveforms = Waveforms()
        self._skew_ms: float | None = None
        self._clocks_agree_s = self._plans_due_s = float("-inf")

    def survey(self, station: Station, points: dict[str, Point], watched: set[str]) -> Survey:
        log, now_s = station.log, station.clock.steady_s()
        skew_ms = station.clock.wall_ms() - 1000 * now_s
        if self._skew_ms is not None and abs(skew_ms - self._skew_ms) > STEP_MS:
            self._clocks_agree_s = now_s + RELEARN_S
        self._skew_ms = skew_ms
        names = {*watched, *self._configured, *self._paired.values()}
        if now_s >= self._plans_due_s:
            self._plans_due_s = now_s + PLANS_S
            names.update(log.instruments_with_a_plan())
        names |= {source.stream.instrument for source in station.sources} | {d.instrument for d in station.devices}
        recordings = {name: _recordings(station, name) for name in sorted(names)}
        # The operator starts one recording for a spectrometer and its capnograph.
        for spectrometer, capnograph in self._paired.items():
            if spectrometer in recordings and (plan := recordings[spectrometer].somebody) is not None:
                own = recordings[capnograph]
                recordings[capnograph] = _Recordings(own.open, own.started or plan, own.somebody or plan)
        last_event = log.last_event()
        sightings = {
            name: self._sight(station, name, own, points.get(name), last_event, now_s)
            for name, own in recordings.items()
        }
        return Survey(sightings, log.last_result(), self._free_mb())

    def _sight(
        self, station: Station, name: str, own: _Recordings, point: Point | None, last_event: int, now_s: float
    ) -> Sighting:
        source, device = station.sources.of_instrument(name), station.devices.of_instrument(name)
        speaking = device if device is not None and device.driver is not None and device.present(now_s) else None
        flowing = source if source is not None and not source.stream.ended and not source.left else None
        kind = (speaking.kind if speaking and not flowing else None) or (source and source.description.kind)
        kind = kind or (device.kind if device else None)
        row, scanned_s = own.open, source.scanned_s if source else None
        filed = row if own.somebody is None or self._holds(row, own.somebody, name) else own.somebody
        return Sighting(
            link=self._link(name, source, device, own.started is not None, now_s),
            kind=kind,
            configured=name in self._configured,
            started=own.started is not None,
            recorded=own.somebody is not None,
            subject=self._subject(station, name, own),
            recording=filed.id if filed is not None and filed.instrument == name else None,
            stream_open=flowing is not None,
            condition=speaking.condition if speaking else None,
            routine=speaking is not None and speaking.condition is not None and speaking.routine,
            missed=device is not None and device.driver is None,
            scan_age_s=None if scanned_s is None else now_s - scanned_s,
            scan_interval_s=row.duration_s / row.scans if row is not None and row.scans else 0.0,
            lag_s=self._lag_s(source, now_s),
            error=row is not None and row.error is not None,
            waveform=point and self._waveforms.of(point, kind == "ms", station.log, last_event, now_s),
        )

    def _link(self, name: str, source: Source | None, device: Device | None, started: bool, now_s: float) -> Link:
        greeted = source is not None and (source.peer is not None or source.left)
        if greeted or (device is not None and device.driver is not None):
            self._heard.add(name)
        if source is not None and source.state(now_s) == "connected":
            return "streaming"
        if device is not None:
            return "unheard" if device.driver is None else "waiting" if device.present(now_s) else "lost"
        if source is not None and not source.stream.ended and not source.left:
            return "lost" if greeted else "unheard"
        return "unheard" if name not in self._heard and (started or name in self._configured) else "left"

    @staticmethod
    def _holds(row: RecordingRow | None, plan: RecordingRow, name: str) -> bool:
        """Whether the open recording takes the scans of that plan's subject."""
        return row is not None and (row.plan == plan.id or plan.instrument != name)

    def _subject(self, station: Station, name: str, own: _Recordings) -> Subject | None:
        row, plan = own.open, own.somebody
        if row is None or plan is None or not self._holds(row, plan, name):
            return None
        if name not in self._subjects or self._subjects[name][0] != (row.id, plan.id):
            since_s = 0.0
            if plan.instrument != name and row.end_ms is not None:
                since_s = min(max(0.0, row.duration_s - (row.end_ms - plan.created_ms) / 1000), row.duration_s)
            self._subjects[name] = (row.id, plan.id), subject_of(station.log, self._settings, row, since_s)
        return self._subjects[name][1]

    def _lag_s(self, source: Source | None, now_s: float) -> float | None:
        """A replay's times are the file's own, and say nothing of when its scans were sent."""
        if source is None or source.scanned_s is None or source.stream.last_ms is None or now_s < self._clocks_agree_s:
            return None
        if source.description.origin == "replayed":
            return None
        return source.scanned_s + ((self._skew_ms or 0.0) - source.stream.last_ms) / 1000

    def _free_mb(self) -> float | None:
        try:
            return shutil.disk_usage(self._settings.data).free / 1e6
        except OSError:
            return None


def _recordings(station: Station, name: str) -> _Recordings:
    log, source = station.log, station.sources.of_instrument(name)
    row = log.recording(source.stream.recording) if source and source.stream.recording else None
    started = log.recording(in_force) if (in_force := log.latest_plan(name)) else None
    plan = started
    if source is not None and source.stream.plan is not None and row is not None and not source.left:
        plan = row if row.plan == row.id else log.recording(source.stream.plan)
    return _Recordings(row, started, plan if plan is not None and of_somebody(plan) else None)

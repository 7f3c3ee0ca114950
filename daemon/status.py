"""How a station is doing. It holds no subject or note, and the only file names are those of failed runs."""

from statistics import median
from typing import Annotated, Any

import msgspec

from ..records.info import Info, InstrumentState
from ..records.recordings import Role
from ..records.streams import Kind, Origin
from ..storage.log import Log
from ..storage.rows import RecordingRow
from ..storage.store import describe
from .security.doors import SecurityStatus
from .settings import Settings
from .station import Station

FAILURES_SHOWN = 20
FAILURE_SHOWN_MS = 7 * 86_400_000  # past a long weekend, and not for good when the file has simply been deleted

AlarmPayload = Annotated[dict[str, Any], msgspec.Meta(extra_json_schema={"$ref": "#/components/schemas/alarm"})]


class LastBreath(msgspec.Struct, frozen=True, kw_only=True):
    index: int
    end_s: float
    time_ms: int
    rate_per_min: float | None
    quality: str
    reason: str | None = None
    tracer: str
    end_tidal_co2: float | None = None
    inspired_co2: float | None = None
    co2_unit: str | None = None
    gating: str | None = None
    gating_reason: str | None = None


class StartedRecording(msgspec.Struct, frozen=True, kw_only=True):
    """What an operator has started and not stopped."""

    id: str
    state: str
    role: Role
    time_ms: int


class RecordingStatus(StartedRecording, frozen=True, kw_only=True):
    """The open recording, or else the latest of the instrument's stream."""

    named: bool
    duration_s: float
    scans: int
    breaths: int
    peaks: int
    gaps: int
    last_breath: LastBreath | None
    apnoea: bool  # one is in progress
    waiting_for: list[str] | None
    error: str | None


class InstrumentStatus(msgspec.Struct, frozen=True, kw_only=True):
    instrument: str
    state: InstrumentState
    condition: str | None
    routine: bool
    stream_kind: Kind | None
    origin: Origin
    channels: int
    scans: int
    scan_age_s: float | None
    scan_interval_s: float | None
    late: bool  # its latest scans came from a backlog
    driver_backlog: int
    spool_bytes: int
    capnograph: str | None
    started: StartedRecording | None
    recording: RecordingStatus | None


class FailedRun(msgspec.Struct, frozen=True, kw_only=True):
    instrument: str
    recording: str
    source: str | None  # someone has to find the file
    time_ms: int
    error: str | None


class Refused(msgspec.Struct, frozen=True, kw_only=True):
    count: int
    last: str | None


class StoreStatus(msgspec.Struct, frozen=True, kw_only=True):
    error: str | None


class MqttStatus(msgspec.Struct, frozen=True, kw_only=True):
    connected: bool
    backlog: int
    error: str | None


class InfluxStatus(msgspec.Struct, frozen=True, kw_only=True):
    connected: bool
    backlog: int
    error: str | None
    rejected: int  # points that are set aside
    scan_backlog: int  # blocks


class DriverStatus(msgspec.Struct, frozen=True, kw_only=True):
    instrument: str
    state: str
    pid: int | None
    restarts: int


class StationStatus(msgspec.Struct, frozen=True, kw_only=True):
    """The part that is known on the writer's thread."""

    refused: Refused
    instruments: list[InstrumentStatus]
    waiting_runs: int
    failed_runs: list[FailedRun]


class Status(StationStatus, frozen=True, kw_only=True, tag_field="kind", tag="status"):
    """How the daemon and its instruments are doing."""

    station: str
    version: str
    time_ms: int
    uptime_s: float
    addresses: dict[str, str]
    security: SecurityStatus = SecurityStatus()
    store: StoreStatus
    mqtt: MqttStatus
    influx: InfluxStatus | None  # null when it is off
    drivers: list[DriverStatus]
    alarms: list[AlarmPayload]

    def outputs(self) -> dict[str, MqttStatus | InfluxStatus]:
        return {"mqtt": self.mqtt} | ({"influx": self.influx} if self.influx else {})


def station_status(station: Station, settings: Settings) -> StationStatus:
    """This runs on the writer's thread."""
    failed = station.log.failed_runs(FAILURES_SHOWN, station.clock.wall_ms() - FAILURE_SHOWN_MS)
    infos = {name: _unheard(name) for name in station.log.instruments_with_a_plan()}
    infos |= {info.instrument: info for info in station.instruments.infos()}
    return StationStatus(
        refused=Refused(count=station.ingest.refused, last=station.ingest.last_refusal),
        instruments=[_instrument(station, infos[name], settings) for name in sorted(infos)],
        waiting_runs=len(station.log.waiting_runs()),
        failed_runs=[msgspec.convert(describe(station.log, row), FailedRun) for row in failed],
    )


def _unheard(instrument: str) -> Info:
    """One that is known only by the recording that was started on it, which someone may want to stop."""
    return Info(
        instrument=instrument,
        state="silent",
        condition=None,
        routine=False,
        recording=None,
        stream_kind=None,
        simulated=False,
        replayed=False,
        channels=[],
        units=[],
    )


def _instrument(station: Station, info: Info, settings: Settings) -> InstrumentStatus:
    log, source = station.log, station.sources.of_instrument(info.instrument)
    latest = info.recording or (source and log.latest_of_stream(source.stream.id))
    row = log.recording(latest) if latest else None
    plan, own = log.latest_plan(info.instrument), settings.instruments.get(info.instrument)
    scanned_s = source.scanned_s if source else None
    return InstrumentStatus(
        instrument=info.instrument,
        state=info.state,
        condition=info.condition,
        routine=info.routine,
        stream_kind=info.stream_kind,
        origin="simulated" if info.simulated else "replayed" if info.replayed else "live",
        channels=source.description.width if source else 0,
        scans=source.stream.scans if source else 0,
        scan_age_s=None if scanned_s is None else station.clock.steady_s() - scanned_s,
        scan_interval_s=median(source.intervals_s) if source and source.intervals_s else None,
        late=source is not None and source.late,
        driver_backlog=source.backlog if source else 0,
        spool_bytes=source.spool_bytes if source else 0,
        capnograph=own.capnograph if own else None,
        started=None if plan is None else _started(log.latest_part(plan)),
        recording=None if row is None else _recording(log, row),
    )


def _started(row: RecordingRow) -> StartedRecording:
    time_ms = row.created_ms if row.start_ms is None else round(row.start_ms)
    return StartedRecording(id=row.id, state=row.state, role=row.role, time_ms=time_ms)


def _recording(log: Log, row: RecordingRow) -> RecordingStatus:
    breath, enough, apnoea = (log.latest_result(row.id, kind) for kind in ("breath", "enough_sampled", "apnoea"))
    return RecordingStatus(
        **msgspec.structs.asdict(_started(row)),
        named=row.plan is not None,
        duration_s=row.duration_s,
        scans=row.scans,
        breaths=log.next_number(row.id, "breath"),
        peaks=log.next_number(row.id, "ims_peak") + log.next_number(row.id, "component"),
        gaps=log.next_number(row.id, "gap"),
        last_breath=msgspec.json.decode(breath, type=LastBreath) if breath else None,
        apnoea=apnoea is not None and msgspec.json.decode(apnoea)["state"] == "began",
        waiting_for=msgspec.json.decode(enough)["waiting_for"] if enough else None,
        error=row.error,
    )

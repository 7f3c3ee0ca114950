"""Rows of the store, with their fields named as the columns are."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..records.events import Event
from ..records.recordings import Role


@dataclass(slots=True)
class StreamRow:
    id: str
    instrument: str
    plan: str | None = None  # the recording that the whole stream is, as in a replay
    seq: int = 0
    scans: int = 0
    last_s: float | None = None  # the last scan's time on the stream's clock
    last_ms: float | None = None
    hole: str | None = None  # why scans are missing after the last one, until the next shows how many
    ended: bool = False
    bound: int = 0  # the last of the instrument's bounds that its scans have passed
    recording: str | None = None  # the open one


@dataclass(slots=True)
class RecordingRow:
    id: str
    instrument: str
    role: Role
    series: str
    plan: str | None  # its own id when it was asked for, the id of the one that it continues, or None when unnamed
    request: str  # the plan as JSON, less its private fields
    created_ms: int
    state: Literal["waiting", "open", "closed"] = "waiting"
    stream: str | None = None
    origin_s: float | None = None  # its first scan's time on the stream's clock
    start_ms: float | None = None
    end_ms: float | None = None
    duration_s: float = 0.0
    scans: int = 0
    error: str | None = None


@dataclass(slots=True)
class PairingRow:
    recording: str  # the spectrometer's
    instrument: str
    capnograph: str
    lag_s: float
    passed: int = 0  # the last of its own events that waits no longer
    event: int = 0  # the last of the capnograph's that it has taken
    stream: str | None = None  # the capnograph's, whose times `shift_s` puts on the spectrometer's clock
    shift_s: float = 0.0
    astray_from_s: float | None = None  # since when wall time has disagreed with that
    reached_s: float | None = None  # the time of the last scan that it has taken
    closing: str | None = None  # once it has had its last scan: why, and the two fields below, for its closing
    late: bool = False
    cut: str | None = None


class Reprocessing(NamedTuple):
    """A recording's scans, processed again."""

    id: str
    recording: str
    made_ms: int
    version: str
    setup: str  # as JSON
    error: str | None


class Bound(NamedTuple):
    n: int
    at_ms: float
    plan: str | None


class LoggedEvent(NamedTuple):
    n: int
    time_ms: float
    event: Event


class LoggedResult(NamedTuple):
    n: int
    instrument: str
    kind: str
    late: bool
    stored_ms: int
    payload: str


class AlarmRow(NamedTuple):
    instrument: str
    name: str
    payload: str  # as it was last published
    state: str  # of its state machine, as JSON


class WaitingRun(NamedTuple):
    """A GC-MS run that is stored whole, and not yet analysed."""

    recording: str
    late: bool

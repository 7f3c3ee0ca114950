"""What passes between the daemon and the worker process that analyses a GC-MS run."""

import msgspec

from ..records.features import FeatureValues, GcmsFeature
from ..records.gcms import Component, GcmsRun, Ladder
from ..records.scores import OnBreath, Target
from ..storage.rows import RecordingRow
from .host import PlannedSetup

RunResult = Component | Ladder | Target | GcmsFeature | FeatureValues | GcmsRun | OnBreath


class RunSetup(PlannedSetup, frozen=True):
    """Files can change, so a run keeps the ladder that it used, and its library's hash beside the path."""

    library: str | None = None
    ladder: Ladder | None = None


class Job(msgspec.Struct, frozen=True, kw_only=True):
    """The worker reads the run and its series from the store. Every path is from the daemon's own settings."""

    data: str
    row: RecordingRow
    planned: PlannedSetup
    library: str | None
    ladder: str | None


class Outcome(msgspec.Struct, frozen=True, kw_only=True):
    """Its texts are published, so they name no file."""

    results: list[RunResult] = []
    scans: int = 0
    first_s: float = 0.0
    duration_s: float = 0.0
    references: list[str] = []
    library_sha256: str | None = None
    ladder: Ladder | None = None
    warnings: list[str] = []
    refusal: str | None = None
    no_room: bool = False  # the disk could not take the run's file, so it is to be tried again

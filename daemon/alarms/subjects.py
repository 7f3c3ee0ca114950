"""Which recordings are of somebody's breath, and what the rules need to know of each."""

import msgspec

from ...processing.alarms.observations import Subject
from ...processing.selection import SINGLE_BREATH
from ...records.streams import RUN_KINDS
from ...storage.reader import Reader
from ...storage.rows import RecordingRow
from ..host import PlannedSetup
from ..settings import Settings


def of_somebody(row: RecordingRow) -> bool:
    """An unnamed recording has the role too, and only holds whatever an instrument sends meanwhile."""
    return row.role == "breath" and row.plan is not None


def subject_of(reader: Reader, settings: Settings, row: RecordingRow, since_s: float = 0.0) -> Subject:
    """For a recording that has been opened."""
    assert row.stream is not None
    kind = reader.description(row.stream).kind
    if kind in RUN_KINDS:
        return Subject(recording=row.id, kind=kind, once=True)
    try:  # a recording keeps the settings that it began with
        planned = msgspec.json.decode(reader.setup(row.id) or "", type=PlannedSetup)
        analysis, gated = planned.setup.analysis, planned.capnograph is not None
    except msgspec.DecodeError:
        analysis, gated = settings.analysis_for(row.instrument), False
    return Subject(
        recording=row.id,
        kind=kind,
        since_s=since_s,
        once=analysis.method in SINGLE_BREATH,
        held_s=analysis.gating.max_lag_s if gated else 0.0,
        longest_exhalation_s=analysis.breath.max_exhalation_s,
        pressure_mmhg=analysis.capnogram.pressure_mmhg,
    )


def finished_subject(reader: Reader, settings: Settings, recording: str) -> Subject | None:
    """For a recording whose results still count when it is no longer open.

    A run or a single breath is measured only at its end, and a fast replay can be over between two looks.
    """
    row = reader.recording(recording)
    if row is None or row.stream is None or not of_somebody(row):
        return None
    subject, stream = subject_of(reader, settings, row), reader.stream(row.stream)
    return subject if subject.once or (stream is not None and stream.plan is not None) else None

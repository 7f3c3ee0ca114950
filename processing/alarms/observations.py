"""What the rules are told. It is plain data, and says nothing of how it was found out."""

from typing import Literal

import msgspec

from ...records.co2 import SEA_LEVEL_MMHG
from ...records.streams import Kind

# streaming: a stream is open and its driver answers      waiting: a driver answers, and has no stream
# lost: a driver stopped answering without a word         left: it said that it was stopping, or its stream ended
# unheard: nothing has come from it since the daemon started
Link = Literal["streaming", "waiting", "lost", "left", "unheard"]


class Subject(msgspec.Struct, frozen=True, kw_only=True):
    """A recording of somebody's breath."""

    recording: str
    kind: Kind
    since_s: float = 0.0  # when the subject came, if the recording is older
    once: bool = False  # it gives one sample, as a GC run or a single-breath method does
    held_s: float = 0.0  # how long its results may wait for a capnograph
    longest_exhalation_s: float = 0.0
    pressure_mmhg: float = SEA_LEVEL_MMHG


class Waveform(msgspec.Struct, frozen=True, kw_only=True):
    """The last point that the breath detector has seen."""

    recording: str
    t_s: float
    age_s: float  # since it arrived
    exhaling: bool = False
    late: bool = False  # it came from a driver's backlog
    read_since_s: float = 0.0  # the end of the last long stretch of scans without a reading of the tracer
    flat_s: float | None = 0.0  # for how long every channel has kept exactly the same value; None at the first point


class Sighting(msgspec.Struct, frozen=True, kw_only=True):
    """One instrument at one moment."""

    link: Link
    kind: Kind | None = None
    configured: bool = False  # the settings have a driver for it
    started: bool = False  # an operator has started a recording of any role, and not stopped it
    recorded: bool = False  # somebody is being recorded, whether or not scans come
    subject: Subject | None = None  # that recording, once it is open
    recording: str | None = None  # what an alarm is filed under
    stream_open: bool = False
    condition: str | None = None
    routine: bool = False
    missed: bool = False  # its driver was running when the daemon stopped, and has not been heard since
    scan_age_s: float | None = None  # None when none has come since the daemon started
    scan_interval_s: float = 0.0  # the mean
    lag_s: float | None = 0.0  # how old the last scan was when it came; None when the clocks cannot tell
    error: bool = False  # the open recording has one, which may be only a warning
    waveform: Waveform | None = None

"""What is known of an instrument now."""

from typing import Literal

import msgspec

from .streams import Kind

InstrumentState = Literal["connected", "waiting", "silent", "ended"]


class Info(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="info"):
    """An instrument's state, and what its stream holds. It is true only while its station is online."""

    instrument: str
    state: InstrumentState  # "waiting" is a driver that runs and has no stream, as between two GC runs
    condition: str | None  # why the device measures nothing, in its driver's words
    routine: bool  # that condition passes by itself, as zeroing does
    recording: str | None  # the open one
    stream_kind: Kind | None  # None until the driver knows
    simulated: bool
    replayed: bool
    channels: list[str]
    units: list[str]

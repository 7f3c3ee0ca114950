"""What processors find in a trace. The same JSON goes to the terminal, the store and MQTT.

A field without a default is always written, as null when it is unknown. One at its default is left out.
"""

from typing import Any, ClassVar, Literal

import msgspec

Phase = Literal["exhale", "inhale", "unknown"]
PoorReason = Literal["too_short", "shallow", "no_plateau", "saturated", "gap"]

TRACE_STEP_S = 1 / 25 - 1e-9  # at most 25 a second, without losing every other scan at 25 Hz to rounding


class Result(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag_field="kind"):
    """Anything that a processor yields. Times ending in `_s` count from the recording's first scan."""

    stored: ClassVar[bool] = True  # False for a live view, which goes straight out and is never kept
    on_run_clock: ClassVar[bool] = False  # whether `at_s` counts from a GC run's injection, as `retention_s` does

    @classmethod
    def tag(cls) -> str:
        return str(cls.__struct_config__.tag)

    @property
    def kind(self) -> str:
        return self.tag()

    @property
    def at_s(self) -> float | None:
        """When the event itself happened, or None for a result that sums up the scans so far."""
        return None

    def as_dict(self) -> dict[str, Any]:
        return msgspec.to_builtins(self)


class Trace(Result, frozen=True, kw_only=True, tag="trace"):
    """One point of the live waveform."""

    stored: ClassVar[bool] = False

    t_s: float
    value: float
    phase: Phase
    channel: str  # the label of the channel that `value` comes from

    @property
    def at_s(self) -> float:
        return self.t_s


class Breath(Result, frozen=True, kw_only=True, tag="breath"):
    """One exhalation."""

    index: int  # from 0
    start_s: float
    end_s: float
    rate_per_min: float | None  # None until there is an earlier breath to measure it from
    quality: Literal["good", "poor"]
    reason: PoorReason | None = None
    tracer: str  # the label of the channel that it was found on
    method: str  # how its scans were selected
    scans: int  # how many were selected
    selected_start_s: float
    selected_end_s: float
    intensity: dict[str, float]  # label to mean over the selected scans; a channel with no value is left out
    # Only from the single-breath methods, which choose the points of each channel separately.
    breath_sum: dict[str, float] | None = None  # label to the sum of its selected points
    air_sum: dict[str, float] | None = None  # label to the sum of as many points, drawn from the room air before
    points: dict[str, int] | None = None  # label to how many those are
    # Only from a capnogram, and the first three also from a spectrometer's breath that CO2 has gated.
    end_tidal_co2: float | None = None
    inspired_co2: float | None = None
    co2_unit: str | None = None  # empty when the stream does not state it
    inspiration_s: float | None = None  # from the end of the exhalation before
    expiration_s: float | None = None
    # Only from a spectrometer that is paired with a capnograph.
    gating: Literal["co2", "tracer"] | None = None  # what picked the scans
    gating_reason: str | None = None  # why CO2 did not
    delay_s: float | None = None  # how much later the spectrometer sees the breath than the capnograph

    @property
    def at_s(self) -> float:
        return self.end_s


class Apnoea(Result, frozen=True, kw_only=True, tag="apnoea"):
    """A sound capnogram shows no breath for too long. It is sent once the limit has passed, and again when it ends."""

    state: Literal["began", "ended"]
    start_s: float  # since when there has been no breath
    t_s: float  # when the limit passed, or when it ended
    ended_by: Literal["breath", "gap", "end"] | None = None

    @property
    def at_s(self) -> float:
        return self.t_s


class Gap(Result, frozen=True, kw_only=True, tag="gap"):
    """A hole in a stream. It is an event for processors too, which carry nothing across it."""

    start_s: float
    end_s: float
    reason: str

    @property
    def at_s(self) -> float:
        return self.start_s

"""What scoring finds: on-breath verdicts, targets, and the references that later recordings are scored against."""

from typing import Literal

import msgspec

from .results import Result

BackgroundSource = Literal["inspired", "recording", "paired"]


class OnBreath(Result, frozen=True, kw_only=True, tag="on_breath"):
    """Whether one feature comes from the breath."""

    feature: str
    n: int  # breaths that have both a value and a background for this feature
    breath_mean: float
    background_mean: float
    frequency: float  # the share of breaths above the background's mean + 3 SD, from 0 to 1
    fold_change: float
    p_value: float
    auc: float
    signal_to_noise: float
    by_sd: bool
    by_t_test: bool
    by_auc: bool
    on_breath: bool  # any of those three
    by_signal_to_noise: bool  # Rosenthal's criterion
    confirmed: bool | None = None  # only for a trace
    background_source: BackgroundSource
    lower_bound: bool  # the signal did not return to room air between breaths, so the true fold change is higher
    sampled: bool  # `frequency` and `auc` come from a seeded sample of the pairs
    final: bool


class Target(Result, frozen=True, kw_only=True, tag="target"):
    """One tracked compound in one breath."""

    name: str
    value: float
    background: float | None  # None while no room air has been measured
    unit: str
    putative: bool  # the name rests on a mass alone
    channel: str
    index: int  # of the breath
    t_s: float  # the end of the exhalation
    quality: Literal["good", "poor"]
    rse_percent: float | None = None  # of the mean over the good breaths so far, from the second on
    below_detection_limit: bool | None = None  # only when calibrated

    @property
    def at_s(self) -> float:
        return self.t_s


class EnoughSampled(Result, frozen=True, kw_only=True, tag="enough_sampled"):
    """A target's mean has become as precise as was asked."""

    name: str
    breaths: int
    mean: float
    unit: str
    rse_percent: float
    limit_percent: float
    waiting_for: tuple[str, ...]  # the targets that are not there yet
    t_s: float

    @property
    def at_s(self) -> float:
        return self.t_s


class Reliability(Result, frozen=True, kw_only=True, tag="reliability"):
    """Rosenthal's relative standard deviation over the selected scans of a recording's good breaths."""

    breaths: int
    scans: int
    rsd_percent: dict[str, float]  # by label; a channel with under two values or no positive mean is left out
    markers: int  # how many of those channels meet Rosenthal's criterion
    median_rsd_percent: float | None  # over them


class AirChannel(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One channel of a recording of air."""

    unit: str = ""
    scans: int
    mean: float
    sd: float  # of single scans
    standard_error: float  # of the mean, allowing for drift within the recording
    degrees_of_freedom: int  # of that error
    quantiles: tuple[float, ...]  # of single scans, at the middles of equal shares


class Background(Result, frozen=True, kw_only=True, tag="background"):
    """A `background` or `blank` recording, summed up so that breaths can be scored against it."""

    scans: int
    channels: dict[str, AirChannel]  # by label; a channel with under two values is left out
    targets: dict[str, float]  # each target's level in this air, uncalibrated


class Signal(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How a target was measured. A calibration holds only for the very same signal."""

    channel: str
    unit: str = ""  # the channel's
    reagent: str | None = None  # the label of the channel that it was normalised to
    reagent_multiplier: float = 1.0


class StandardLevel(msgspec.Struct, frozen=True, kw_only=True):
    """One target in one standard."""

    ppb: float
    signal: Signal
    scans: int
    mean: float
    sd: float  # of single scans


class Standard(Result, frozen=True, kw_only=True, tag="standard"):
    """A recording of gas with known concentrations."""

    targets: dict[str, StandardLevel]


class CalibrationLine(msgspec.Struct, frozen=True, kw_only=True):
    """signal = intercept + slope * ppb"""

    signal: Signal
    slope: float
    intercept: float
    r2: float
    detection_limit_ppb: float
    highest_ppb: float
    standards: int


class Calibration(Result, frozen=True, kw_only=True, tag="calibration"):
    """The lines that turn targets into ppb."""

    targets: dict[str, CalibrationLine]
    rejected: dict[str, str]  # targets whose standards give no usable line, with the reason

"""All that decides a recording's results besides its scans."""

from typing import Self

import msgspec
from msgspec.structs import replace

from ..records import Description, InputError
from ..records.recordings import Role
from ..records.scores import Background, Calibration, Standard
from .breath import BreathSettings
from .breath.sampler import END_TIDAL
from .capnogram import CapnogramSettings
from .gating import GatingSettings
from .gcms.settings import GcmsSettings
from .ims.settings import ImsSettings
from .scoring import ScoringSettings
from .selection import CONTINUOUS, SINGLE_BREATH, SingleBreathSettings

METHODS = (END_TIDAL, *CONTINUOUS, *SINGLE_BREATH)


class Analysis(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[analysis]` table of the settings."""

    method: str = END_TIDAL
    breath: BreathSettings = BreathSettings()
    single_breath: SingleBreathSettings = SingleBreathSettings()
    capnogram: CapnogramSettings = CapnogramSettings()
    gating: GatingSettings = GatingSettings()
    scoring: ScoringSettings = ScoringSettings()
    ims: ImsSettings = ImsSettings()
    gcms: GcmsSettings = GcmsSettings()

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"there is no method {self.method!r}; the methods are {', '.join(METHODS)}")

    def choosing(self, method: str | None = None, tracer: str | None = None) -> Self:
        """These settings with `--method` and `--tracer` applied, where they are given."""
        return type(self)(
            method=self.method if method is None else method,
            breath=self.breath if tracer is None else replace(self.breath, tracer=tracer),
            single_breath=self.single_breath if tracer is None else replace(self.single_breath, tracer=tracer),
            capnogram=self.capnogram if tracer is None else replace(self.capnogram, tracer=tracer),
            gating=self.gating,
            scoring=self.scoring,
            ims=self.ims,
            gcms=self.gcms,
        )


class Setup(msgspec.Struct, frozen=True, kw_only=True):
    """The settings of one recording, with the results of earlier ones that it builds on."""

    analysis: Analysis = Analysis()
    role: Role = "breath"
    gated: bool = False  # whether a capnograph's stream comes too, as `Paired` events
    background: Background | None = None  # to score against, in place of the air between breaths
    background_targets: dict[str, float] = {}  # for a GC run: each target's value in its background run
    calibration: Calibration | None = None
    ppb: dict[str, float] = {}  # what a standard holds
    standards: tuple[Standard, ...] = ()  # the ones before it, which its calibration takes in
    models: dict[str, str] = {}  # by name, the JSON of each saved model that is to give predictions

    def gates(self, description: Description) -> bool:
        """Whether CO2 would pick this stream's scans. A single-breath method has rules of its own."""
        continuous = self.analysis.method not in SINGLE_BREATH
        return self.gated and description.kind == "ms" and self.role == "breath" and continuous

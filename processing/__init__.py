"""Records to results. Nothing here knows a socket, a file, an event loop or a clock."""

from .breath import BreathSettings
from .capnogram import CapnogramSettings
from .gating import GatingSettings
from .gcms import CompoundSettings, GcmsSettings, Library, RunContext, analyse_run
from .ims import ImsSettings, ImsTarget
from .pipeline import Pipeline
from .scoring import ScoringSettings, TargetSettings, score_pairs
from .selection import SingleBreathSettings
from .settings import Analysis, Setup

__all__ = [
    "Analysis",
    "BreathSettings",
    "CapnogramSettings",
    "CompoundSettings",
    "GatingSettings",
    "GcmsSettings",
    "ImsSettings",
    "ImsTarget",
    "Library",
    "Pipeline",
    "RunContext",
    "ScoringSettings",
    "Setup",
    "SingleBreathSettings",
    "TargetSettings",
    "analyse_run",
    "score_pairs",
]

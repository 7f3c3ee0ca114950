"""Records to results. Nothing here knows a socket, a file, an event loop or a clock."""

from .breath import BreathSettings
from .pipeline import Pipeline
from .scoring import ScoringSettings, TargetSettings, score_pairs
from .selection import SingleBreathSettings
from .settings import Analysis, Setup

__all__ = [
    "Analysis",
    "BreathSettings",
    "Pipeline",
    "ScoringSettings",
    "Setup",
    "SingleBreathSettings",
    "TargetSettings",
    "score_pairs",
]

"""Which features come from the breath, how much of each target there is, and when enough has been sampled."""

from .air import AirState, AirSummary
from .calibration import StandardState, StandardSummary
from .metrics import score_pairs
from .scorer import References, Scorer, ScorerState
from .settings import ScoringSettings, TargetSettings

__all__ = [
    "AirState",
    "AirSummary",
    "References",
    "Scorer",
    "ScorerState",
    "ScoringSettings",
    "StandardState",
    "StandardSummary",
    "TargetSettings",
    "score_pairs",
]

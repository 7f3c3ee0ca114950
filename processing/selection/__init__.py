"""The ways in which Rosenthal et al. (2019) choose the scans that stand for a breath."""

from .continuous import CONTINUOUS, WINDOW_S, check
from .settings import SingleBreathSettings
from .single import SingleBreathSampler, SingleBreathState
from .tube import SINGLE_BREATH

__all__ = [
    "CONTINUOUS",
    "SINGLE_BREATH",
    "WINDOW_S",
    "SingleBreathSampler",
    "SingleBreathSettings",
    "SingleBreathState",
    "check",
]

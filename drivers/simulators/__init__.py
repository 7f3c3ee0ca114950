"""Instruments that need no hardware, and that know the truth about what they measure."""

from .cms import CmsSimulator, TrueExhalation
from .settings import SCENARIOS, CmsSettings

__all__ = ["SCENARIOS", "CmsSettings", "CmsSimulator", "TrueExhalation"]

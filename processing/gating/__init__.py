"""Lets a capnograph pick a mass spectrometer's alveolar scans."""

from .sampler import GatedSampler, GatedState
from .settings import GatingSettings

__all__ = ["GatedSampler", "GatedState", "GatingSettings"]

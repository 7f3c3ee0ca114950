"""Finds each breath in a trace as it happens, and picks the scans that stand for it."""

from .sampler import BreathSampler, SamplerState
from .settings import BreathSettings

__all__ = ["BreathSampler", "BreathSettings", "SamplerState"]

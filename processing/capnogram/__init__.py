"""Breaths and apnoea in a CO2 waveform."""

from .processor import Capnogram, CapnogramState
from .settings import CapnogramSettings

__all__ = ["Capnogram", "CapnogramSettings", "CapnogramState"]

"""Instruments to records: file formats, simulators, and the link to the daemon."""

from .formats import ReadOptions, open_trace
from .link.live import Link
from .simulators import SCENARIOS, CmsSettings, CmsSimulator

__all__ = ["SCENARIOS", "CmsSettings", "CmsSimulator", "Link", "ReadOptions", "open_trace"]

"""Recorded traces: `open_trace` tells the format from the content and streams the scans."""

from .detect import open_trace
from .options import ReadOptions
from .trace import TraceFile

__all__ = ["ReadOptions", "TraceFile", "open_trace"]

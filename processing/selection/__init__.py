"""The ways in which Rosenthal et al. (2019) choose the scans that stand for a breath."""

from .continuous import CONTINUOUS, WINDOW_S, check

__all__ = ["CONTINUOUS", "WINDOW_S", "check"]

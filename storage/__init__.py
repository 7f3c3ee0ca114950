"""The log and what reads it."""

from .store import Store

__all__ = ["Store"]

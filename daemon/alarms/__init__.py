"""Shows the alarm rules what the daemon knows, and stores and publishes what they make of it."""

from .service import Alarms

__all__ = ["Alarms"]

"""Alarms as a patient monitor has them: rules from observations to conditions, and a state machine for each."""

from .settings import AlarmSettings

__all__ = ["AlarmSettings"]

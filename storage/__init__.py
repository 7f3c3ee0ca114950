"""The log and what reads it."""

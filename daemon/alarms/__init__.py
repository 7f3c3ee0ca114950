"""Watches the station for alarms."""

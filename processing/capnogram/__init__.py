"""Breaths and apnoea in a CO2 waveform."""

"""Runs of Advion's compact mass spectrometer: a `.datx` archive, or the same files loose in a folder."""

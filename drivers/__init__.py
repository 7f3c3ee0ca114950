"""Instruments to records: file formats, simulators, and the link to the daemon."""

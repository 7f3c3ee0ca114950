"""Capnographs on serial ports."""

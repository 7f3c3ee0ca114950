"""Lets a capnograph pick a mass spectrometer's alveolar scans."""

"""Devices on a pty, written from their protocols and sharing no code with the decoders. POSIX only."""

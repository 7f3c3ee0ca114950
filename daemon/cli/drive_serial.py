"""The drivers of capnographs on serial ports."""

from collections.abc import Callable

DRIVERS: dict[str, Callable[..., None]] = {}

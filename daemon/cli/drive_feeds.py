"""The drivers of mass spectrometers' live feeds."""

from collections.abc import Callable

DRIVERS: dict[str, Callable[..., None]] = {}

"""The drivers of the simulated capnograph."""

from collections.abc import Callable

DRIVERS: dict[str, Callable[..., None]] = {}

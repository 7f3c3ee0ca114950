"""What every emulated device offers. None does I/O."""

from abc import ABC, abstractmethod
from typing import ClassVar


class Emulator(ABC):
    driver: ClassVar[str]  # its name after `breathd drive`
    rate_hz: float
    units: ClassVar[tuple[str, ...]] = ("mmHg", "kPa", "%")
    states: ClassVar[tuple[str, ...]] = ()  # those that it can tell of

    def __init__(self, unit: str) -> None:
        self.unit = unit
        self.switch_on()

    def switch_on(self) -> None:
        """It forgets all that it was told."""
        self.running = False
        self._count = 0
        self._heard = b""

    @abstractmethod
    def hear(self, data: bytes) -> bytes:
        """Its answer to these bytes from the host."""

    @abstractmethod
    def sample(self, co2: float, state: str | None = None) -> bytes:
        """What it sends on one turn of its clock while it is running. `co2` is in its unit."""

    def flags(self) -> list[str]:
        """What its driver has to be told."""
        return []

    def _lines(self, data: bytes) -> list[str]:
        *lines, rest = (self._heard + data).split(b"\n")
        self._heard = rest[-256:]
        return [line.decode("latin-1").strip() for line in lines]


def clip(value: float, lowest: int, highest: int) -> int:
    return round(min(max(value, lowest), highest))

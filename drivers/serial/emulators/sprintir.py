"""A SprintIR with a range of 20%."""

from typing import ClassVar

from .base import Emulator, clip

MULTIPLIER = 10
FILTER = 16  # the filtered value moves this share of the way on each reading


class SprintIrEmulator(Emulator):
    """It was last left in polling mode with only the filtered value selected. A recalibration spoils it for good."""

    driver = "sprintir"
    rate_hz = 20.0
    units: ClassVar[tuple[str, ...]] = ("%",)
    recalibrated = False

    def switch_on(self) -> None:
        super().switch_on()
        self._fields, self._filtered = 4, 0.0

    def hear(self, data: bytes) -> bytes:
        return "".join(f" {self._obey(line)}\r\n" for line in self._lines(data)).encode()

    def _obey(self, line: str) -> str:
        letter, _, number = line.partition(" ")
        if line == ".":
            return f". {MULTIPLIER:05}"
        if letter in ("G", "U", "X"):
            self.recalibrated = True
            return f"{letter} 32000"
        if letter == "K" and number in ("0", "1", "2"):
            self.running = number == "1"
        elif letter == "M" and number in ("2", "4", "6"):
            self._fields = int(number)
        else:
            return "?"
        return f"{letter} {int(number):05}"

    def sample(self, co2: float, state: str | None = None) -> bytes:
        raw = clip((co2 - self.recalibrated) * 10_000 / MULTIPLIER, 0, 99_999)
        self._filtered += (raw - self._filtered) / FILTER
        filtered = f" Z {round(self._filtered):05}" if self._fields & 4 else ""
        return (filtered + (f" z {raw:05}" if self._fields & 2 else "") + "\r\n").encode()

"""A Capnostat 5."""

from typing import ClassVar

from .base import Emulator, clip

STATUS = {
    None: bytes([0, 0, 0, 0, 0]),
    "no-line": bytes([0x02, 0, 0, 0, 0]),
    "zeroing": bytes([0, 0x04, 0, 0, 0]),
    "occlusion": bytes([0, 0, 0, 0x04, 0]),
    "warm-up": bytes([0, 0, 0, 0, 0]),  # it only has no value
}


def frame(command: int, data: bytes = b"") -> bytes:
    head = bytes([command, len(data) + 1]) + data
    return head + bytes([(128 - sum(head) % 128) % 128])


class CapnostatEmulator(Emulator):
    """It refuses its first command, as if still starting, a bad frame, and a start before both of its settings."""

    driver = "capnostat"
    rate_hz = 100.0
    states: ClassVar[tuple[str, ...]] = tuple(filter(None, STATUS))

    def switch_on(self) -> None:
        super().switch_on()
        self._awake = False
        self._settings: set[int] = set()
        self._state: str | None = None

    def flags(self) -> list[str]:
        return [] if self.unit == "mmHg" else ["--unit", self.unit]

    def hear(self, data: bytes) -> bytes:
        answer = b""
        for byte in data:
            if byte & 0x80:
                self._heard = bytes([byte])
            elif self._heard:
                self._heard += bytes([byte])
                if len(self._heard) == self._heard[1] + 2:
                    answer += self._obey(self._heard)
                    self._heard = b""
        return answer

    def _obey(self, heard: bytes) -> bytes:
        command, data = heard[0], heard[2:-1]
        awake, self._awake = self._awake, True
        if awake and heard == frame(command, data):
            if command == 0x84 and data:
                self._settings.add(data[0])
                return heard
            if command == 0x80 and self._settings >= {1, 11}:
                self.running = True
                return b""
            if command == 0xC9:
                self.running = False
                return heard
        return frame(0xC8, b"\0")

    def sample(self, co2: float, state: str | None = None) -> bytes:
        level = 0 if state else clip(100 * co2 + 1000, 1, 128 * 128 - 1)
        data = bytes([self._count % 128, level // 128, level % 128])
        if self._count % 100 == 0 or state != self._state:
            data += b"\x01" + STATUS[state]
        self._count, self._state = self._count + 1, state
        return frame(0x80, data)

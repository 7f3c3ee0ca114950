"""A Capnostream 20."""

from typing import ClassVar

from .base import Emulator, clip

STATUS = {"warm-up": 0b0000_0010, "occlusion": 0b0000_0100, "zeroing": 0b0001_0000, "purging": 0b0010_0000}
STATUS |= {"no-line": 0b0100_0000, "malfunction": 0b1000_0000}
INVALID = 0b0000_0001
PATIENT = b"EMULATED PATIENT".ljust(24)


def frame(code: int, data: bytes = b"") -> bytes:
    body, check = bytes([len(data) + 1, code]) + data, 0
    for byte in body:
        check ^= byte
    return b"\x85" + (body + bytes([check])).replace(b"\x80", b"\x80\x00").replace(b"\x85", b"\x80\x05")


class CapnostreamEmulator(Emulator):
    """It takes no command but enable until it is enabled, and spends the first enable on finding the baud rate."""

    driver = "capnostream"
    rate_hz = 20.0
    states: ClassVar[tuple[str, ...]] = tuple(STATUS)

    def switch_on(self) -> None:
        super().switch_on()
        self._has_baud = self._enabled = False

    def hear(self, data: bytes) -> bytes:
        answer = b""
        for byte in data:
            self._heard = (self._heard + bytes([byte]))[-4:]
            if self._heard == frame(1):
                self._enabled, self._has_baud = self._has_baud, True
                answer += frame(4, b"V00.00 emulated".ljust(30)) if self._enabled else b""
            elif self._heard == frame(4) and self._enabled:
                self.running = True
                answer += frame(2, bytes(4) + PATIENT)
            elif self._heard == frame(5):
                self.running = False
            elif self._heard == frame(2):
                self.running = self._enabled = False
        return answer

    def sample(self, co2: float, state: str | None = None) -> bytes:
        level = 0 if state else clip(256 * co2 * (1 if self.unit == "mmHg" else 10), 0, 0xFFFF)
        status = STATUS[state] | INVALID if state else 0
        sent = frame(0, bytes([self._count % 256, level // 256, level % 256, status]))
        self._count += 1
        if self._count % 20 == 0:
            numerics = bytearray((self._count // 20).to_bytes(4) + b"\xff" * 5 + bytes(18))  # it finds no breaths
            numerics[26 - 1] = self.units.index(self.unit) + 1
            sent += frame(1, bytes(numerics))
        return sent

"""A home-made sensor that writes its time in milliseconds and its CO2, between the commands START and STOP."""

from .base import Emulator


class LinesEmulator(Emulator):
    driver = "lines"
    rate_hz = 50.0

    def flags(self) -> list[str]:
        timing = ["--fields", "time,co2", "--time-unit", "ms", "--rate-hz", f"{self.rate_hz:g}"]
        return [*timing, "--unit", self.unit, "--start", r"START\n", "--stop", r"STOP\n"]

    def hear(self, data: bytes) -> bytes:
        answer = b""
        for line in self._lines(data):
            if line in ("START", "STOP"):
                self.running = line == "START"
            answer += {"START": b"time_ms,co2\r\n", "STOP": b"stopped\r\n"}.get(line, b"unknown command\r\n")
        return answer

    def sample(self, co2: float, state: str | None = None) -> bytes:
        self._count += 1
        return f"{1000 * self._count / self.rate_hz:.0f},{co2:.3f}\r\n".encode()

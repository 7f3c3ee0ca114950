"""All that a serial driver does between reading its port and writing to it."""

import logging
import time
from collections.abc import Callable

from ...records.streams import Origin
from ..link.outlet import Outlet
from .device import NO_ANSWER, Device
from .events import Condition, Noise, Reading, Scale
from .feeder import Feeder

log = logging.getLogger(__name__)

BLOCK_S = 0.045  # each block waits for the disk; a little under 50 ms, so that a 20 Hz sample need not wait for another
PAUSE_S = 0.25  # after this long, a backlog may be on its way, and gets a block's time to arrive
SCALE_WAIT_S = 3.5  # three chances to hear the unit or the multiplier
MOST_WAITING = 100_000  # readings; only a stream much faster than real time gets there first
LONGEST_TURN_S = 0.25  # a longer turn of the loop was the host's delay, and is no evidence of silence

ONLY_NOISE = Condition("the device sends no valid readings; check the baud rate and the format")
NO_SCALE = Condition("the device does not say its multiplier; give --multiplier")


def _epoch_ms(steady_s: float) -> float:
    return 1000 * (time.time() - time.perf_counter() + steady_s)


class Session:
    """Times are those of `time.perf_counter`, which is monotonic and, unlike `time.monotonic`, fine on Windows."""

    def __init__(
        self, outlet: Outlet, device: Device, origin: Origin = "live", epoch_ms: Callable[[float], float] = _epoch_ms
    ) -> None:
        self._device = device
        self._feeder = Feeder(outlet, device, origin, epoch_ms)
        self._scale = device.scale
        self._sure = self._ever_told = False
        self._waiting: list[Reading | Noise | Condition] = []  # a condition here is an outage
        self._waiting_since_s: float | None = None  # of the first reading among them
        self._now_s = self._due_s = self._reading_s = self._quiet_s = 0.0
        self._noisy = False  # bytes come, and no readings

    def connect(self, now_s: float) -> None:
        self._now_s = now_s
        self._device.connect()
        self._restart()

    def receive(self, data: bytes, now_s: float) -> bytes:
        """Takes what the port had, which may be nothing, and gives what to write to it."""
        self._quiet_s += min(now_s - self._now_s, LONGEST_TURN_S)
        self._now_s = now_s
        for event in self._device.receive(data, now_s):
            if isinstance(event, Scale):
                self._rescale(event)
                continue
            self._waiting.append(event)
            if isinstance(event, Noise):
                continue
            if now_s - self._reading_s > PAUSE_S:
                self._due_s = now_s + BLOCK_S
            if self._waiting_since_s is None:
                self._waiting_since_s = now_s
            self._reading_s, self._quiet_s, self._noisy = now_s, 0.0, False
        self._noisy |= bool(data) and self._quiet_s > PAUSE_S
        if self._quiet_s > self._device.silent_s:
            complaint = self._device.complaint
            self.lose(ONLY_NOISE if self._noisy and complaint == NO_ANSWER else complaint, now_s)
            self._restart()
        elif now_s >= self._due_s:
            self._flush()
        return self._device.command(now_s)

    def lose(self, condition: Condition, now_s: float) -> None:
        """There are no readings to be had, for this reason."""
        self._now_s = now_s
        self._waiting.append(condition)
        self._flush()

    def close(self) -> None:
        self._sure |= self._ever_told
        self._flush()
        self._feeder.interrupt(None, self._now_s)

    def _restart(self) -> None:
        self._device.restart()
        self._quiet_s, self._noisy = 0.0, False
        self._sure = self._device.scale is not None and self._device.scale.sure

    def _rescale(self, scale: Scale) -> None:
        if self._sure:
            self._flush()
        self._scale, self._sure, self._ever_told = scale, scale.sure, True

    def _flush(self) -> None:
        if self._waiting_since_s is not None:
            if not self._sure:
                if self._now_s - self._waiting_since_s < SCALE_WAIT_S and len(self._waiting) < MOST_WAITING:
                    return
                self._guess()
            self._due_s = self._now_s + BLOCK_S
            if self._scale is not None:
                self._feeder.rescale(self._scale)
        waiting, self._waiting, self._waiting_since_s = self._waiting, [], None
        readings: list[Reading | Noise] = []
        for event in waiting:
            if isinstance(event, Condition):
                self._feeder.feed(readings)
                self._feeder.interrupt(event, self._now_s)
                readings = []
            else:
                readings.append(event)
        self._feeder.feed(readings)

    def _guess(self) -> None:
        if self._scale is None:
            self._waiting = [NO_SCALE]
        else:
            self._sure = True
            log.warning("the device has not said its scale; its values are taken as %s", self._scale.channels[0].unit)

"""Warns of a device whose rate is steadily not the one that its times are made from.

The rate is not corrected, since an emulator that is hurried or held up would look the same.
"""

import logging

from .events import Reading

log = logging.getLogger(__name__)

WINDOW_S, WINDOW_READINGS = 10.0, 100  # at least, so that jitter stays under the tolerance
TOLERANCE = 0.03  # far more than a crystal's error, and enough to show in a breath rate


class RateCheck:
    def __init__(self, period_s: float) -> None:
        self._nominal_hz = self._measured_hz = self._told_hz = 1 / period_s
        self._window_s = max(WINDOW_S, WINDOW_READINGS * period_s)
        self._last: Reading | None = None
        self._since_s, self._turns = 0.0, 0

    def interrupt(self) -> None:
        self._last = None

    def count(self, reading: Reading) -> None:
        last, self._last = self._last, reading
        if last is not None and (turns := reading.counted_from(last)) > 0:
            self._turns += turns
            if (elapsed_s := reading.arrival_s - self._since_s) < self._window_s:
                return
            self._judge(self._turns / elapsed_s)
        self._since_s, self._turns = reading.arrival_s, 0

    def _judge(self, rate_hz: float) -> None:
        steady, self._measured_hz = _near(rate_hz, self._measured_hz), rate_hz
        if steady and not _near(rate_hz, self._told_hz) and not _near(rate_hz, self._nominal_hz):
            self._told_hz = rate_hz
            log.warning(
                "the device sends %.3g readings a second and is timed for %g, so durations and breath rates are "
                "wrong; if it is no emulator, give --rate-hz %.3g",
                *(rate_hz, self._nominal_hz, rate_hz),
            )


def _near(rate_hz: float, other_hz: float) -> bool:
    return abs(rate_hz / other_hz - 1) < TOLERANCE

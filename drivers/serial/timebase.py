"""Gives readings their times: intervals from the device's own count, and the rest from the monotonic clock."""

from collections import deque
from itertools import islice
from typing import NamedTuple

from .events import Reading

# A reading's lag is its arrival less its time. Delay only adds to it, so the least of the latest is the true offset.
LAG_BLOCKS = 50  # a few seconds, over which a crystal drifts by under a millisecond
RECENT_BLOCKS = 4
HELD_UP_S = 0.5  # an adapter or a busy host may delay a reading this long
AGREE_S = 0.1  # a counter that is this near the clock after an outage has kept running
# How far a device may skip beyond what the clock allows, and be believed: by a checksummed counter, as far as any
# capnograph's can show.
LONGEST_SKIP_S, LONGEST_UNCHECKED_SKIP_S = 15.0, 2.0
LEAST_STEP_S = 1e-6


class Placed(NamedTuple):
    t_s: float
    gap: str | None  # why readings are missing before this one


class Timebase:
    """A stream that comes faster than real time, as an emulator's may, keeps the intervals that its counter gives."""

    def __init__(self, period_s: float | None, checksummed: bool = True) -> None:
        self._period_s, self._skip_s = period_s, LONGEST_SKIP_S if checksummed else LONGEST_UNCHECKED_SKIP_S
        self._last: Reading | None = None
        self._t_s = self._began_s = 0.0
        self._lags_s: deque[float] = deque(maxlen=LAG_BLOCKS)
        self._interrupted = False

    def interrupt(self) -> None:
        """The device was away, and its count may have come round or begun again."""
        self._interrupted = True

    def place(self, readings: list[Reading]) -> list[Placed]:
        """`readings` are all that have arrived, so a backlog is told from a loss."""
        if not readings:
            return []
        befores = [self._last or readings[0], *readings[:-1]]
        claims_s = [self._claim_s(before, reading) for before, reading in zip(befores, readings, strict=True)]
        rest_s, arrival_s = sum(claim_s or 0.0 for claim_s in claims_s), readings[-1].arrival_s
        placed = []
        for before, reading, claim_s in zip(befores, readings, claims_s, strict=True):
            rest_s -= claim_s or 0.0
            gap = None
            if self._last is None or self._interrupted:
                self._resume(reading, claim_s)
            else:
                room_s = arrival_s - rest_s - self._recent_lag_s() - self._t_s
                step_s, gap = self._step(before, reading, claim_s, room_s)
                self._t_s += max(step_s, LEAST_STEP_S)
            self._last = reading
            placed.append(Placed(self._t_s, gap))
        self._lags_s.append(arrival_s - self._t_s)
        return placed

    def acquired_s(self, first_s: float, last_s: float) -> float:
        """When the last of a block of the readings just placed was acquired, on the monotonic clock."""
        # Counting back through a hurried block must not reach a time before the stream began.
        return last_s + max(min(self._lags_s), self._began_s - first_s)

    def _recent_lag_s(self) -> float:
        return min(islice(reversed(self._lags_s), RECENT_BLOCKS))

    def _hurried(self) -> bool:
        return self._lags_s[0] - self._lags_s[-1] > HELD_UP_S

    def _claim_s(self, before: Reading, reading: Reading) -> float | None:
        """The interval by the device's own account, unless that has gone back."""
        if self._period_s is None:
            claim_s = (reading.time_s or 0.0) - (before.time_s or 0.0)
        else:
            claim_s = self._period_s * reading.counted_from(before)
        return claim_s if claim_s > 0 else None

    def _resume(self, reading: Reading, claim_s: float | None) -> None:
        if self._last is not None:
            step_s = reading.arrival_s - self._recent_lag_s() - self._t_s
            if (
                claim_s is not None
                and abs((counted_s := self._with_wraps(reading, claim_s, step_s)) - step_s) < AGREE_S
            ):
                step_s = counted_s
            self._t_s += max(step_s, self._period_s or LEAST_STEP_S)
        self._lags_s.clear()
        self._lags_s.append(reading.arrival_s - self._t_s)
        self._began_s, self._interrupted = reading.arrival_s, False

    def _with_wraps(self, reading: Reading, claim_s: float, room_s: float) -> float:
        if not (reading.wrap and self._period_s):
            return claim_s
        wrap_s = reading.wrap * self._period_s
        return claim_s + wrap_s * max(0, round((room_s - claim_s) / wrap_s))

    def _step(
        self, before: Reading, reading: Reading, claim_s: float | None, room_s: float
    ) -> tuple[float, str | None]:
        """`room_s` is the interval by the monotonic clock."""
        period_s = self._period_s or 0.0
        if reading.counter is not None and claim_s == period_s:
            return period_s, None
        paced = room_s > -HELD_UP_S and not self._hurried()
        if claim_s is None:
            return max(room_s, period_s), "the device's clock began again"
        if paced and claim_s > room_s + (HELD_UP_S if reading.counter in (0, 1) else self._skip_s):
            return max(room_s, period_s), "the device's clock jumped"
        if reading.counter is not None:
            step_s = self._with_wraps(reading, claim_s, room_s) if paced else claim_s
            return step_s, _missing(round(step_s / period_s) - 1)
        # With no counter only the clock can show a loss, and only after a pause or noise that no backlog makes up for.
        paused = reading.after_noise or reading.arrival_s - before.arrival_s > claim_s + HELD_UP_S
        if period_s and paced and paused and room_s > claim_s + max(HELD_UP_S / 2, period_s / 2):
            return period_s * round(room_s / period_s), _missing(round(room_s / period_s) - 1)
        return claim_s, _missing(reading.lost) if reading.lost else None


def _missing(count: int) -> str:
    return f"{count} reading{' was' if count == 1 else 's were'} lost on the serial line"

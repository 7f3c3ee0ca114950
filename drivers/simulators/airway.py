"""How much of the gas at an instrument's inlet is alveolar: 0 in room air, about 1 at the end of an exhalation."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .settings import CmsSettings

DEAD_SPACE = 0.12  # the share of an exhalation that is still room air; the mixed front takes as long again
LONGEST_DEAD_SPACE_S = 0.4  # the airways hold a fixed volume, however long the exhalation
PLATEAU_START = 0.94  # the alveolar plateau slopes up from this share of its final value
FLUSH_S = 0.05  # inhaling clears the mouthpiece almost at once
SOLUBLE_DELAY = 2  # water-soluble compounds cling to the inlet's wall this many times longer


class Exhalation(NamedTuple):
    start_s: float
    end_s: float
    depth: float  # the alveolar share that it ends on


class Airway:
    """A piecewise linear waveform at the mouth, passed exactly through the inlet's first-order lag."""

    def __init__(self, settings: CmsSettings, random: np.random.Generator) -> None:
        self._settings = settings
        self._random = random
        self._lags_s = (settings.washout_s, settings.washout_s * SOLUBLE_DELAY)
        self._corners = self._waveform()
        self._t_s, self._mouth = 0.0, 0.0
        self._inlet = [0.0, 0.0]
        self.planned: deque[Exhalation] = deque()
        self._next = next(self._corners)

    def advance(self, t_s: float) -> list[float]:
        """The alveolar share at `t_s`, of volatile and of water-soluble compounds."""
        while self._next[0] <= t_s:
            self._glide(*self._next)
            self._next = next(self._corners)
        corner_s, corner = self._next
        self._glide(t_s, self._mouth + (corner - self._mouth) * (t_s - self._t_s) / (corner_s - self._t_s))
        return self._inlet

    def _glide(self, t_s: float, mouth: float) -> None:
        if (elapsed_s := t_s - self._t_s) > 0:
            slope = (mouth - self._mouth) / elapsed_s
            self._inlet = [
                mouth + (inlet - self._mouth) * math.exp(-elapsed_s / lag) + slope * lag * math.expm1(-elapsed_s / lag)
                for inlet, lag in zip(self._inlet, self._lags_s, strict=True)
            ]
        self._t_s, self._mouth = t_s, mouth

    def _waveform(self) -> Iterator[tuple[float, float]]:
        settings = self._settings
        start_s, apnoea_s, count = settings.lead_in_s, settings.apnoea_s, 0
        while settings.breathing and count != settings.breaths:
            stretch, depth = np.exp(settings.irregularity * self._random.standard_normal(2).clip(-2, 2)).tolist()
            cycle_s = stretch * 60 / settings.rate_per_min
            length_s = cycle_s * settings.exhaled_fraction
            end_s = start_s + length_s
            dead_s = min(DEAD_SPACE * length_s, LONGEST_DEAD_SPACE_S)
            self.planned.append(Exhalation(start_s, end_s, depth))
            yield start_s + dead_s, 0.0
            yield start_s + 2 * dead_s, PLATEAU_START * depth
            yield end_s, depth
            yield end_s + min(FLUSH_S, (cycle_s - length_s) / 2), 0.0
            start_s += cycle_s
            count += 1
            if end_s >= settings.apnoea_at_s:
                start_s, apnoea_s = start_s + apnoea_s, 0.0
        yield math.inf, 0.0

"""A capnograph with a subject breathing through it."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ...records import Channel, Description, Scans
from .co2_settings import CO2_SCENARIOS, Co2Settings

__all__ = ["CO2_SCENARIOS", "Co2Settings", "Co2Simulator", "TrueCo2Exhalation"]

LONGEST_STEP_S = 0.01  # of the model, so that slow scans sample the same waveform as quick ones
DEAD_SPACE_SHARE = 0.05  # of an exhalation's time: its flow is highest at first, so phase I is brief
FLUSH_S = 0.03  # the time constant with which an inspiration clears the sensor
RISE_IN_LAGS = 3.36  # two equal first-order lags rise from 10% to 90% in this many time constants
CLEFT_AT, CLEFT_SD_S = 0.7, 0.15  # in the last third of the plateau, for about half a second
KEPT_EXHALATIONS = 100_000  # a caller that never asks for the truth must not fill the memory


@dataclass(frozen=True, slots=True)
class TrueCo2Exhalation:
    """From the first flow to the last. The values are those of the gas at the sensor, before its lag and noise."""

    start_s: float
    end_s: float
    plateau_s: float  # when the front of alveolar gas has passed
    end_tidal_mmhg: float
    inspired_mmhg: float


@dataclass(frozen=True, slots=True)
class _Cycle:
    """An inspiration, an exhalation and a pause. An apnoea is a cycle with the first alone."""

    start_s: float
    end_s: float
    inspired_mmhg: float
    exhalation: TrueCo2Exhalation | None


class Co2Simulator:
    """An endless capnogram. The values depend on the settings alone, and not on how they are read."""

    def __init__(self, settings: Co2Settings = Co2Settings()) -> None:  # noqa: B008 (frozen)
        self._settings = settings
        self.description = Description(kind="co2", channels=(Channel("co2", unit="mmHg"),), origin="simulated")
        self._subject, self._noise = np.random.default_rng(settings.seed).spawn(2)
        self._steps = math.ceil(settings.scan_s / LONGEST_STEP_S - 1e-9)
        self._rested_s = 0.0
        self._planned: deque[TrueCo2Exhalation] = deque(maxlen=KEPT_EXHALATIONS)
        self._cycle = self._plan(0.0)
        self._gas = self._line = self._shown = settings.inspired_mmhg
        self._scans_read = 0

    def read(self, count: int) -> Scans:
        """The next `count` scans."""
        settings = self._settings
        t_s = np.arange(self._scans_read, self._scans_read + count, dtype=np.float64) * settings.scan_s
        self._scans_read += len(t_s)
        step_s = settings.scan_s / self._steps
        flush = 1 - math.exp(-step_s / FLUSH_S)
        follow = 1 - math.exp(-step_s * RISE_IN_LAGS / settings.response_s) if settings.response_s else 1
        values = []
        for scan_s in t_s.tolist():
            for early in reversed(range(self._steps)):
                arriving = self._arriving(scan_s - early * step_s)
                self._gas = arriving if arriving > self._gas else self._gas + flush * (arriving - self._gas)
                self._line += follow * (self._gas - self._line)
                self._shown += follow * (self._line - self._shown)
            values.append(self._shown)
        return Scans(t_s, (values + settings.noise_mmhg * self._noise.standard_normal(len(t_s)))[:, None])

    def take_exhalations(self) -> list[TrueCo2Exhalation]:
        """The exhalations that ended within the scans read so far, and that were not taken before."""
        taken, last_s = [], (self._scans_read - 1) * self._settings.scan_s
        while self._planned and self._planned[0].end_s <= last_s:
            taken.append(self._planned.popleft())
        return taken

    def _plan(self, start_s: float) -> _Cycle:
        settings = self._settings
        rebreathed = settings.rebreathing_mmhg * math.sin(math.pi * start_s / settings.rebreathing_period_s) ** 2
        inspired = settings.inspired_mmhg + rebreathed
        if not settings.end_tidal_mmhg:
            return _Cycle(start_s, math.inf, inspired, None)
        if settings.apnoea_s and start_s - self._rested_s >= settings.breathing_s:
            self._rested_s = start_s + settings.apnoea_s
            return _Cycle(start_s, self._rested_s, inspired, None)

        length, depth, mixing = self._subject.standard_normal(3).clip(-2, 2).tolist()
        cycle_s = 60 / settings.rate_per_min * math.exp(settings.variation * length)
        alveolar = settings.end_tidal_mmhg * (1 + settings.variation / 4 * depth) + rebreathed / 2
        gain = (1 - settings.dilution) ** (1 + mixing / 5) * (
            settings.step_gain if start_s // settings.step_s % 2 else 1
        )
        first_s, last_s = start_s + settings.inspiration_share * cycle_s, start_s + (1 - settings.pause_share) * cycle_s
        plateau_s = min(first_s + DEAD_SPACE_SHARE * (last_s - first_s) + 1.5 * settings.upstroke_s, last_s)
        exhalation = TrueCo2Exhalation(first_s, last_s, plateau_s, inspired + gain * (alveolar - inspired), inspired)
        self._planned.append(exhalation)
        return _Cycle(start_s, start_s + cycle_s, inspired, exhalation)

    def _arriving(self, t_s: float) -> float:
        """The CO2 of the gas that comes to the sensor."""
        while t_s >= self._cycle.end_s:
            self._cycle = self._plan(self._cycle.end_s)
        settings, cycle, breath = self._settings, self._cycle, self._cycle.exhalation
        if breath is None:
            return cycle.inspired_mmhg + settings.resting_oscillation_mmhg * self._beat(t_s - cycle.start_s)
        if t_s <= breath.end_s:
            share = self._alveolar_share(t_s - breath.start_s, breath.end_s - breath.start_s)
        else:
            paused_s = t_s - breath.end_s
            share = math.exp(-paused_s / (cycle.end_s - breath.end_s)) * (
                1 - settings.oscillation * self._beat(paused_s)
            )
        return cycle.inspired_mmhg + share * (breath.end_tidal_mmhg - cycle.inspired_mmhg)

    def _alveolar_share(self, since_s: float, length_s: float) -> float:
        settings, mixed_s = self._settings, since_s - DEAD_SPACE_SHARE * length_s
        if mixed_s <= 0:
            return 0.0
        front = 1 - math.exp(-((mixed_s / settings.upstroke_s) ** 2))
        cleft = settings.cleft * math.exp(-(((since_s - CLEFT_AT * length_s) / CLEFT_SD_S) ** 2) / 2)
        return front * (1 - settings.plateau_rise * (1 - since_s / length_s)) * (1 - cleft)

    def _beat(self, since_s: float) -> float:
        return math.sin(math.pi * since_s * self._settings.heart_per_min / 60) ** 2

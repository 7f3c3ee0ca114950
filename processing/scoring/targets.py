"""Each target breath by breath, and when its mean is precise enough to stop sampling."""

import math
from typing import Self

import msgspec
import numpy as np

from ...records import Breath, Result
from ...records.scores import Calibration, CalibrationLine, EnoughSampled, Signal, Target
from ...records.streams import Array, Mask, measured
from .metrics import ratio
from .moments import Moments
from .settings import ScoringSettings
from .signals import TargetSignals, uncalibrated_unit


class TargetState(msgspec.Struct):
    good: Moments  # of the values in good breaths
    background: Array  # the latest; NaN before the first
    enough: Mask
    started: bool = False
    held: list[Target] = []  # the first breath's, while they wait for a background

    @classmethod
    def empty(cls, targets: int) -> Self:
        return cls(Moments.empty(targets), np.full(targets, np.nan), np.zeros(targets, dtype=np.bool_))


class TargetTracker:
    def __init__(
        self, signals: TargetSignals, settings: ScoringSettings, calibration: Calibration | None, state: TargetState
    ) -> None:
        self._signals = signals
        self._settings = settings
        self.state = state
        self._names = [target.name for target in signals.targets]
        named = list(zip(self._names, signals.signals, strict=True))
        self._lines = [_line(calibration, name, signal) for name, signal in named]
        self._units = ["ppb" if self._lines[i] else uncalibrated_unit(signal) for i, (_, signal) in enumerate(named)]
        self._intercept = np.array([line.intercept if line else 0.0 for line in self._lines])
        self._slope = np.array([line.slope if line else 1.0 for line in self._lines])

    def add(self, breath: Breath, exhaled: Array, air: Array) -> list[Result]:
        """Takes the mean of every channel in a breath and in its background."""
        state = self.state
        values, background = self._read(exhaled), self._read(air)
        state.background = np.where(np.isnan(background), state.background, background)
        if breath.quality == "good":
            state.good.add(values)
        mean = state.good.mean
        rse_percent = np.where(
            (state.good.count >= 2) & (mean > 0), 100 * ratio(state.good.standard_error, mean), np.nan
        )
        targets = [self._target(i, breath, v, rse_percent[i]) for i, v in enumerate(values) if not math.isnan(v)]
        earlier = self.release()
        if not state.started and np.isnan(state.background).all():
            # A recording often starts within a breath. The air after it then serves as its background.
            state.held, targets = targets, []
        state.started = True
        return [*earlier, *targets, *self._newly_enough(breath, rse_percent)]

    def release(self) -> list[Target]:
        """The targets that were held back, with whatever background there is by now."""
        held, self.state.held = self.state.held, []
        return [
            msgspec.structs.replace(target, background=_known(self.state.background[self._names.index(target.name)]))
            for target in held
        ]

    def _read(self, means: Array) -> Array:
        with np.errstate(over="ignore"):
            return measured((self._signals.read(means) - self._intercept) / self._slope)

    def _target(self, i: int, breath: Breath, value: float, rse_percent: float) -> Target:
        line = self._lines[i]
        return Target(
            name=self._names[i],
            value=float(value),
            background=_known(self.state.background[i]),
            unit=self._units[i],
            putative=self._signals.targets[i].putative,
            channel=self._signals.signals[i].channel,
            index=breath.index,
            t_s=breath.end_s,
            quality=breath.quality,
            rse_percent=_known(rse_percent),
            below_detection_limit=bool(value < line.detection_limit_ppb) if line else None,
        )

    def _newly_enough(self, breath: Breath, rse_percent: Array) -> list[EnoughSampled]:
        state, settings = self.state, self._settings
        new = (
            ~state.enough & (state.good.count >= settings.rse_min_breaths) & (rse_percent < settings.rse_limit_percent)
        )
        state.enough |= new
        return [
            EnoughSampled(
                name=self._names[i],
                breaths=int(state.good.count[i]),
                mean=float(state.good.mean[i]),
                unit=self._units[i],
                rse_percent=float(rse_percent[i]),
                limit_percent=float(settings.rse_limit_percent),
                waiting_for=tuple(self._names[other] for other in np.flatnonzero(~state.enough)),
                t_s=breath.end_s,
            )
            for i in np.flatnonzero(new)
        ]


def _line(calibration: Calibration | None, name: str, signal: Signal) -> CalibrationLine | None:
    line = calibration.targets.get(name) if calibration else None
    return line if line and line.signal == signal else None


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)

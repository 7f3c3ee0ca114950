"""The single-breath methods of Rosenthal et al. (2019), for a recording of room air and then one breath sample."""

from bisect import bisect_left

import msgspec
import numpy as np

from ...records import Description, Gap, InputError, Scans, Trace
from ...records.results import TRACE_STEP_S, Phase
from ...records.streams import Array
from ..sample import BreathSample
from .continuous import WINDOW_S, acetone_columns
from .onset import find_onset
from .settings import SingleBreathSettings
from .tube import SINGLE_BREATH, Tube

MIN_AIR_KEPT = 40  # scans, however slow they are


class Exhalation(msgspec.Struct, kw_only=True):
    """How long the sample shows on the channel that it was found on."""

    column: int
    bar: float
    end_s: float
    low_scans: int = 0  # in a row, since `end_s`
    over: bool = False


class SingleBreathState(msgspec.Struct, kw_only=True):
    air_s: list[float] = []  # the latest scans, until the sample is found
    air: list[Array] = []
    exhalation: Exhalation | None = None  # from when it is found
    tube: Tube | None = None  # from then until it is reported
    traced_s: float | None = None


class SingleBreathSampler:
    """Finds a recording's one breath sample, and sums it for each bin."""

    def __init__(
        self,
        description: Description,
        settings: SingleBreathSettings = SingleBreathSettings(),  # noqa: B008 (it is frozen)
        method: str = "single-stable",
        state: SingleBreathState | None = None,
    ) -> None:
        if method not in SINGLE_BREATH:
            raise InputError(f"there is no single-breath method {method!r}; they are {', '.join(SINGLE_BREATH)}")
        self.state = state or SingleBreathState()
        self._description, self._settings, self._method = description, settings, method
        if settings.tracer is None:
            self._columns = list(range(len(description.channels)))
            self._preferred = next(iter(acetone_columns(description)), 0)
        elif settings.tracer.casefold() == "total" and settings.tracer not in description.labels:
            raise InputError(
                "the single-breath methods watch channels and not their total; name one, or leave --tracer out"
            )
        else:
            self._preferred = description.find(settings.tracer)
            self._columns = [self._preferred]

    def feed(self, event: Scans | Gap) -> list[Trace | BreathSample]:
        if isinstance(event, Gap):
            self.state.air_s, self.state.air = [], []
            if self.state.exhalation:
                self.state.exhalation.over = True
            return [*self._report(cut=True)]
        results: list[Trace | BreathSample] = []
        for t_s, values in zip(event.t_s.tolist(), event.values, strict=True):
            measured = np.isfinite(values)
            if measured.any():
                row = np.where(measured, values, np.nan)
                samples = self._follow(t_s, row) if self.state.exhalation else self._wait(t_s, row)
                results += [*self._trace(t_s, row), *samples]
        return results

    def finish(self) -> list[Trace | BreathSample]:
        return [*self._report()]

    def _wait(self, t_s: float, row: Array) -> list[BreathSample]:
        state, settings = self.state, self._settings
        state.air_s.append(t_s)
        state.air.append(row)
        needed = max(MIN_AIR_KEPT, max(settings.air_scans, settings.min_air_scans) + settings.rise_scans)
        stale = min(bisect_left(state.air_s, t_s - WINDOW_S - settings.rise_s), max(len(state.air) - needed, 0))
        del state.air_s[:stale], state.air[:stale]

        onset = find_onset(state.air_s, state.air, settings, self._columns, self._preferred)
        if onset is None:
            return []
        start_s = state.air_s[onset.row]
        state.exhalation = Exhalation(column=onset.column, bar=onset.bar, end_s=t_s)
        state.tube = Tube.connect(self._method, np.array(state.air[: onset.row]), start_s, settings)
        since = zip(state.air_s[onset.row :], state.air[onset.row :], strict=True)
        state.air_s, state.air = [], []
        return [sample for scan in since for sample in self._follow(*scan)]

    def _follow(self, t_s: float, row: Array) -> list[BreathSample]:
        exhalation, tube = self.state.exhalation, self.state.tube
        if exhalation and not exhalation.over:
            if row[exhalation.column] > exhalation.bar:
                exhalation.end_s, exhalation.low_scans = max(t_s, exhalation.end_s), 0
            elif t_s > exhalation.end_s:
                exhalation.low_scans += 1
                exhalation.over = exhalation.low_scans >= self._settings.stop_points
        return self._report() if tube and tube.add(t_s, row, self._settings) else []

    def _report(self, *, cut: bool = False) -> list[BreathSample]:
        exhalation, tube, self.state.tube = self.state.exhalation, self.state.tube, None
        if not (exhalation and tube):
            return []
        return [tube.close(self._description, self._settings, exhalation.column, exhalation.end_s, cut=cut)]

    def _trace(self, t_s: float, row: Array) -> list[Trace]:
        state, exhalation = self.state, self.state.exhalation
        column = exhalation.column if exhalation else self._preferred
        if np.isnan(row[column]) or (state.traced_s is not None and t_s - state.traced_s < TRACE_STEP_S):
            return []
        state.traced_s = t_s
        # Until a rise has lasted, any scan may yet turn out to be the first of the breath.
        phase: Phase = "unknown"
        if exhalation:
            phase = "inhale" if exhalation.over or exhalation.low_scans else "exhale"
        return [Trace(t_s=t_s, value=float(row[column]), phase=phase, channel=self._description.channels[column].label)]

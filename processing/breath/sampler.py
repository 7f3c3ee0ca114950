"""From scans to the live trace and to breaths, each with the scans that stand for it."""

import math
from itertools import pairwise
from statistics import median

import msgspec
import numpy as np

from ...records import Breath, Description, Gap, InputError, Scans, Trace
from ...records.streams import Array, check_width
from .. import selection
from ..sample import BreathSample
from . import phases, quality
from .arrays import column_means
from .detector import Detector, DetectorState, Found
from .history import HistoryState
from .settings import BreathSettings

END_TIDAL = "end-tidal"
LONGEST_PAUSE_S = 15  # a cycle takes in no more than this before its exhalation: a whole one at 4 a minute
RATE_CYCLES = 5  # the rate is the median over this many, as one cycle is only good to a scan


class SamplerState(msgspec.Struct, kw_only=True):
    detector: DetectorState
    breaths: int = 0
    starts_s: list[float] = []  # of the latest breaths since the last gap
    last_end_s: float = 0.0
    climbs: list[float] = []  # of the latest plateaus, in standard errors


class BreathSampler:
    """Finds breaths, and selects their scans by `method`: "end-tidal" or one of `selection.CONTINUOUS`."""

    def __init__(
        self,
        description: Description,
        settings: BreathSettings = BreathSettings(),  # noqa: B008 (frozen)
        method: str = END_TIDAL,
        state: SamplerState | None = None,
    ) -> None:
        if method != END_TIDAL:
            if method not in selection.CONTINUOUS:
                methods = ", ".join([END_TIDAL, *selection.CONTINUOUS])
                raise InputError(f"there is no method {method!r} for continuous breathing; there are {methods}")
            selection.check(method, description)
        self._description, self._labels, self._method = description, description.labels, method
        self._full_scale = settings.full_scale or description.full_scale
        self.state = state or SamplerState(detector=DetectorState(history=HistoryState.empty(len(self._labels))))
        self._detector = Detector(description, settings, self.state.detector)

    def feed(self, event: Scans | Gap) -> list[Trace | BreathSample]:
        if isinstance(event, Gap):
            return self._interrupt(for_good=False)
        check_width(event, len(self._labels))
        return [self._sample(item) if isinstance(item, Found) else item for item in self._detector.feed(event)]

    def finish(self) -> list[Trace | BreathSample]:
        return self._interrupt(for_good=True)

    def _interrupt(self, *, for_good: bool) -> list[Trace | BreathSample]:
        samples: list[Trace | BreathSample] = [self._sample(f) for f in self._detector.interrupt(for_good=for_good)]
        self.state.starts_s = []
        return samples

    def _sample(self, found: Found) -> BreathSample:
        state, pulse = self.state, found.pulse
        oldest_s = max(found.now_s - self._detector.memory_s, state.detector.began_s or 0.0)
        cycle_start_s = max(state.last_end_s, pulse.start_s - LONGEST_PAUSE_S, oldest_s)
        cycle = self._detector.history.between(cycle_start_s, pulse.end_s)
        tracer = found.tracer.sign * cycle.values[:, found.tracer.column]
        if quality.has_hole(cycle.t_s[~np.isnan(tracer) & (cycle.t_s >= pulse.start_s)], found.tuning.scan_s):
            pulse = msgspec.structs.replace(pulse, cut=True)
        usable = ~(np.isnan(tracer) | found.tracer.witnesses.spikes(cycle.values))
        t_s, values, tracer = cycle.t_s[usable], cycle.values[usable, :-1], tracer[usable]

        companions = values[:, found.tracer.companions]
        plateau, state.climbs = phases.end_tidal(t_s, tracer, companions, pulse, found.tuning, state.climbs)
        exhaling = t_s >= pulse.start_s
        pause = phases.inspired(t_s, tracer, pulse, found.tuning, cycle_start_s)
        inspired = values[pause.rows]
        if self._method == END_TIDAL:
            selected = Scans(t_s[plateau], values[plateau])
        else:
            selected = self._select(found, cycle_start_s)

        if self._full_scale:
            saturated = quality.reaches_full_scale(selected.values, inspired, self._full_scale)
        else:
            saturated = self._description.kind == "ms" and quality.is_clipped(tracer[exhaling], tracer[~exhaling])
        has_plateau = quality.shows_plateau(tracer[exhaling], pulse, found.tuning.noise)
        reason = quality.poor_reason(pulse, saturated=saturated, has_plateau=has_plateau and len(selected) > 0)

        state.starts_s = [*state.starts_s[-RATE_CYCLES:], pulse.start_s]
        cycles_s = [later - earlier for earlier, later in pairwise(state.starts_s)]
        breath = Breath(
            index=state.breaths,
            start_s=pulse.start_s,
            end_s=pulse.end_s,
            rate_per_min=60 / median(cycles_s) if cycles_s else None,
            quality="poor" if reason else "good",
            reason=reason if len(selected) or pulse.cut else "no_plateau",
            tracer=self._detector.surveyor.labels[found.tracer.column],
            method=self._method,
            scans=len(selected),
            selected_start_s=float(selected.t_s[0]) if len(selected) else pulse.end_s,
            selected_end_s=float(selected.t_s[-1]) if len(selected) else pulse.end_s,
            intensity=self._intensity(selected.values),
        )
        state.breaths, state.last_end_s = state.breaths + 1, pulse.end_s
        return BreathSample(breath, selected.values, inspired, pause.washed_out)

    def _select(self, found: Found, cycle_start_s: float) -> Scans:
        first_s = min(found.now_s - selection.WINDOW_S, cycle_start_s)
        recent = self._detector.history.between(first_s, found.now_s)
        window = Scans(recent.t_s, recent.values[:, :-1])
        select = selection.CONTINUOUS[self._method]
        rows = select(self._description, window, cycle_start_s, found.pulse.start_s, found.pulse.end_s)
        return Scans(window.t_s[rows], window.values[rows])

    def _intensity(self, values: Array) -> dict[str, float]:
        present = ~np.isnan(values)
        if len(values) and present.all():
            return dict(zip(self._labels, values.mean(axis=0).tolist(), strict=True))
        means = np.where(present.any(axis=0), column_means(values, present), np.nan).tolist()
        return {label: mean for label, mean in zip(self._labels, means, strict=True) if not math.isnan(mean)}

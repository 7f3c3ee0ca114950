"""Keeps the spectrometer's recent scans, and makes a breath of them for a breath of the capnograph."""

import numpy as np
from msgspec.structs import replace

from ...records import Breath, Description, Scans
from ...records.results import PoorReason
from ...records.streams import Array
from .. import selection
from ..breath import quality
from ..breath.arrays import column_means
from ..breath.history import History, HistoryState
from ..breath.sampler import END_TIDAL, LONGEST_PAUSE_S
from ..breath.spikes import Witnesses
from ..sample import BreathSample
from .capnograph import Capnograph
from .picking import LOOK_BACK_S, pick
from .timing import Timing


class Gate:
    def __init__(
        self,
        description: Description,
        method: str,
        full_scale: float | None,
        capnograph: Capnograph,
        state: HistoryState,
    ) -> None:
        self.history = History(state)
        self._description, self._labels, self._method = description, description.labels, method
        self._full_scale, self._capnograph = full_scale, capnograph

    def scan_s(self) -> float:
        steps_s = np.diff(self.history.state.t_s[-50:])
        return max(float(np.median(steps_s)), 1e-6) if len(steps_s) else 1.0

    def sample(self, co2: Breath, timing: Timing, witnesses: Witnesses, after_s: float) -> BreathSample | None:
        """The breath, with no scan from before `after_s`. None when too little of it was scanned."""
        kept_s = self.history.state.t_s
        true_start_s, true_end_s = co2.start_s + timing.delay_s, co2.end_s + timing.delay_s
        start_s, end_s = max(true_start_s, float(kept_s[0]), after_s), min(true_end_s, float(kept_s[-1]))
        if end_s <= start_s:
            return None
        cycle_start_s = max(after_s, start_s - LONGEST_PAUSE_S)
        cycle = self.history.between(cycle_start_s, end_s)
        usable = ~(np.isnan(cycle.values[:, -1]) | witnesses.spikes(cycle.values))
        t_s, values = cycle.t_s[usable], cycle.values[usable, :-1]
        picked = pick(t_s, co2, self._capnograph.waveform(co2.start_s - LOOK_BACK_S, co2.end_s + 1), timing)
        inspired, exhaling = values[picked.inspired], t_s >= start_s
        alveolar = picked.alveolar[exhaling[picked.alveolar]]
        if self._method == END_TIDAL:
            selected = Scans(t_s[alveolar], values[alveolar])
        else:
            selected = self._select(cycle_start_s, start_s, end_s)

        cut = true_start_s < kept_s[0] or true_end_s > kept_s[-1]
        if cut and not len(alveolar):
            return None
        reason: PoorReason | None = None if co2.reason == "saturated" else co2.reason
        if cut or quality.has_hole(np.r_[start_s, t_s[exhaling], end_s], self.scan_s()):
            reason = "gap"
        elif self._is_saturated(selected.values, inspired, values[exhaling], values[~exhaling], timing):
            reason = "saturated"
        elif not len(selected):
            reason = "no_plateau"
        breath = replace(
            co2,
            start_s=start_s,
            end_s=end_s,
            quality="poor" if reason else "good",
            reason=reason,
            method=self._method,
            scans=len(selected),
            selected_start_s=float(selected.t_s[0]) if len(selected) else end_s,
            selected_end_s=float(selected.t_s[-1]) if len(selected) else end_s,
            intensity=self._intensity(selected.values),
            inspiration_s=None,
            expiration_s=None,
            gating="co2",
            delay_s=timing.delay_s,
        )
        return BreathSample(breath, selected.values, inspired, picked.washed_out)

    def _select(self, cycle_start_s: float, start_s: float, end_s: float) -> Scans:
        """The window ends where the detector's would, just after the exhalation, however late the breath is given."""
        recent = self.history.between(min(end_s - selection.WINDOW_S, cycle_start_s), end_s + 2 * self.scan_s())
        window = Scans(recent.t_s, recent.values[:, :-1])
        rows = selection.CONTINUOUS[self._method](self._description, window, cycle_start_s, start_s, end_s)
        return Scans(window.t_s[rows], window.values[rows])

    def _is_saturated(self, selected: Array, inspired: Array, during: Array, before: Array, timing: Timing) -> bool:
        if self._full_scale:
            return quality.reaches_full_scale(selected, inspired, self._full_scale)
        if not timing.columns:
            return False
        clearest = (part[:, timing.columns[0]] for part in (during, before))
        return quality.is_clipped(*(series[~np.isnan(series)] for series in clearest))

    def _intensity(self, values: Array) -> dict[str, float]:
        present = ~np.isnan(values)
        means = zip(self._labels, column_means(values, present).tolist(), present.sum(axis=0).tolist(), strict=True)
        return {label: mean for label, mean, count in means if count}

"""One breath sample, from its first scan until a single-breath method has its answer."""

import msgspec
import numpy as np

from ...records import Breath, Description
from ...records.results import PoorReason
from ...records.streams import Array
from ..sample import BreathSample
from .points import Tally, mean_and_sd, resampled_sums, without_zeros
from .settings import SingleBreathSettings
from .stable import Settling, select_stable

SINGLE_BREATH = ("single-first10", "single-first10-above", "single-above", "single-stable", "single-all")


class Tube(msgspec.Struct, kw_only=True):
    method: str
    air: Array  # every scan of room air before the sample, as measured
    start_s: float
    threshold: Array  # NaN where room air has fewer than two points
    tally: Tally
    scans: int = 0
    # The stable selection may learn a threshold only at the end, so it holds its scans until then.
    settling: Settling | None = None
    held_s: list[float] = []
    held: list[Array] = []

    @classmethod
    def connect(cls, method: str, air: Array, start_s: float, settings: SingleBreathSettings) -> "Tube":
        stable = method == "single-stable"
        mean, sd = mean_and_sd(without_zeros(air[:-1] if stable else air[: settings.air_scans]))
        threshold = mean + settings.threshold_sd * sd
        return cls(
            method=method,
            air=air,
            start_s=start_s,
            threshold=threshold,
            tally=Tally.empty(air.shape[1], start_s),
            settling=Settling.begin(threshold) if stable else None,
        )

    def add(self, t_s: float, row: Array, settings: SingleBreathSettings) -> bool:
        """Takes the next scan, and says whether the answer is now final."""
        self.scans += 1
        points, elapsed_s = without_zeros(row), t_s - self.start_s
        if self.settling:
            self.held_s.append(t_s)
            self.held.append(points)
            self.settling.step(elapsed_s, points, settings)
            cut_off = elapsed_s >= settings.cutoff_s and self.scans >= settings.first_scans
            return cut_off or self.settling.is_final(elapsed_s, settings)
        if self.method in ("single-first10-above", "single-above"):
            points = np.where(points > self.threshold, points, np.nan)
        self.tally.add(t_s, points)
        return self.method in ("single-first10", "single-first10-above") and self.scans == settings.first_scans

    def close(
        self, description: Description, settings: SingleBreathSettings, tracer: int, end_s: float, *, cut: bool
    ) -> BreathSample:
        """The result from the scans so far; `cut` says that a gap ended them."""
        tally, labels = self.tally, description.labels
        if self.settling:
            elapsed_s = np.array(self.held_s) - self.start_s
            selected = select_stable(without_zeros(self.air), elapsed_s, np.array(self.held), self.threshold, settings)
            for t_s, points in zip(self.held_s, selected, strict=True):
                tally.add(t_s, points)

        def by_label(values: np.ndarray) -> dict:
            known = (tally.counts > 0) & np.isfinite(values)
            return {labels[column]: values[column].item() for column in np.flatnonzero(known)}

        reason = "gap" if cut else self._fault(description, settings)
        breath = Breath(
            index=0,
            start_s=self.start_s,
            end_s=end_s,
            rate_per_min=None,
            quality="poor" if reason else "good",
            reason=reason,
            tracer=labels[tracer],
            method=self.method,
            scans=tally.scans,
            selected_start_s=tally.first_s,
            selected_end_s=tally.last_s,
            intensity=by_label(tally.sums / np.maximum(tally.counts, 1)),
            breath_sum=by_label(tally.sums),
            air_sum=by_label(resampled_sums(self.air[: settings.air_scans], tally.counts, settings.seed)),
            points=by_label(tally.counts),
        )
        # Zeros leave the background as they left the breath, unless there is nothing else to say that it was empty.
        air = self.air[:-1]
        air_points = without_zeros(air)
        inspired = np.where(np.isfinite(air_points).any(axis=0), air_points, air)
        return BreathSample(breath, np.array(tally.kept).reshape(-1, len(labels)), inspired, washed_out=True)

    def _fault(self, description: Description, settings: SingleBreathSettings) -> PoorReason | None:
        if self.scans < settings.first_scans:
            return "too_short"
        if not self.tally.scans:
            return "shallow"
        if (full_scale := description.full_scale) is not None:
            # A reagent ion may be off the scale all the time, which is no fault of the breath.
            always = (self.air >= full_scale).mean(axis=0) > 0.5
            if ((self.tally.highest >= full_scale) & ~always).any():
                return "saturated"
        return None

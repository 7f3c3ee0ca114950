"""Each breath against the room air before it, kept up to date without going over the pairs again."""

from typing import Self

import msgspec
import numpy as np

from ...records.streams import Array
from .confirm import Contrast, contrast
from .metrics import Comparison, area_under_curve, compare_pairs, complete_pairs, sd_threshold
from .moments import Mask, Moments
from .settings import ScoringSettings


class InspiredState(msgspec.Struct, tag="inspired"):
    pairs: int
    breath: Moments
    background: Moments
    difference: Moments
    air_scans: Moments
    # The pairs that are kept, a row each. Rows not yet filled are NaN.
    kept_breath: Array
    kept_background: Array
    kept_count: Array
    lead: Array  # among those, how many more comparisons the breath wins than loses

    @classmethod
    def empty(cls, channels: int) -> Self:
        breath, background, difference, air_scans = (Moments.empty(channels) for _ in range(4))
        kept = np.empty((0, channels)), np.empty((0, channels))
        return cls(0, breath, background, difference, air_scans, *kept, np.zeros(channels), np.zeros(channels))


class AgainstInspired:
    """Means and the t-test cover every pair. Frequency and AUC need the values, and use those that are kept."""

    def __init__(self, settings: ScoringSettings, state: InspiredState) -> None:
        self._settings = settings
        self.state = state

    @property
    def sampled(self) -> bool:
        return self.state.pairs > self._settings.exact_pairs

    def add(self, exhaled: Moments, inspired: Moments) -> Contrast | None:
        """Takes the scans of a breath and of its air. None when they make no pair in any channel."""
        state = self.state
        breath, background = complete_pairs(exhaled.mean_or_nan, inspired.mean_or_nan)
        if np.isnan(breath).all():
            return None
        state.breath.add(breath)
        state.background.add(background)
        state.difference.add(breath - background)
        state.air_scans.merge(inspired)
        self._keep(breath, background)
        state.pairs += 1
        # A few scans of a sparse channel are often all zero, and then hide how noisy their mean is. Were the
        # breath only the threshold times the air, its own scans would show that noise.
        noise_variance = exhaled.variance / np.maximum(inspired.count, 1)
        return contrast(breath, background, state.background.mean, noise_variance, self._settings.min_fold_change)

    def comparison(self) -> Comparison:
        state, settings = self.state, self._settings
        air, scans = state.background, state.air_scans
        above = _count(state.kept_breath[: state.pairs] > sd_threshold(air.mean, air.sd, air.count, settings))
        return compare_pairs(
            state.breath,
            air,
            state.difference,
            frequency=above / np.maximum(state.kept_count, 1),
            auc=area_under_curve(state.lead, state.kept_count**2),
            noise=np.where(scans.count >= 2, scans.sd / np.sqrt(settings.resample_scans), np.nan),
        )

    def _keep(self, breath: Array, background: Array) -> None:
        """Reservoir sampling: every pair so far is as likely to be kept."""
        state, most = self.state, self._settings.exact_pairs
        row = state.pairs
        if row >= most:
            row = int(np.random.default_rng([self._settings.seed, state.pairs]).integers(state.pairs + 1))
            if row >= most:
                return
            self._tally(row, -1)
        elif row == len(state.kept_breath):
            more = np.full((min(max(row, 1), most - row), len(breath)), np.nan)
            state.kept_breath = np.concatenate([state.kept_breath, more])
            state.kept_background = np.concatenate([state.kept_background, more])
        state.kept_breath[row], state.kept_background[row] = breath, background
        self._tally(row, 1)

    def _tally(self, row: int, sign: int) -> None:
        """Adds or takes away the comparisons that one kept pair is part of."""
        state = self.state
        breaths, backgrounds = state.kept_breath[: state.pairs + 1], state.kept_background[: state.pairs + 1]
        breath, background = breaths[row], backgrounds[row]
        wins = _count(breath > backgrounds) + _count(breaths > background) - (breath > background)
        losses = _count(breath < backgrounds) + _count(breaths < background) - (breath < background)
        state.lead += sign * (wins - losses)
        state.kept_count += sign * ~np.isnan(breath)


def _count(rows: Mask) -> Array:
    # Summing in the narrowest type that cannot overflow is several times faster than `count_nonzero` on an axis.
    return rows.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(rows))).astype(np.float64)

"""Each breath against the room air before it, kept up to date without going over the pairs again."""

from typing import Self

import msgspec
import numpy as np

from ...records.streams import Array, Mask
from .confirm import Contrast, contrast
from .metrics import Comparison, compare_pairs, complete_pairs, paired_auc, sd_threshold
from .moments import Moments
from .settings import ScoringSettings

BLOCK_ROWS = 32  # the kept pairs grow by whole blocks, which `_count_above` needs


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
    # Ranking them is the costly part, and is put off for as long as it cannot change a verdict.
    auc: Array  # as last worked out
    auc_doubt: Array  # the most that it can have moved since

    @classmethod
    def empty(cls, channels: int) -> Self:
        breath, background, difference, air_scans = (Moments.empty(channels) for _ in range(4))
        kept = np.empty((0, channels)), np.empty((0, channels))
        kept_count, auc, auc_doubt = np.zeros(channels), np.full(channels, 0.5), np.zeros(channels)
        return cls(0, breath, background, difference, air_scans, *kept, kept_count, auc, auc_doubt)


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

    def comparison(self, exact: Mask | None = None) -> Comparison:
        """Every AUC is on the right side of its cut-off, and those of the `exact` channels are up to date."""
        state, settings = self.state, self._settings
        due = np.abs(state.auc - settings.min_auc) <= state.auc_doubt
        columns = np.flatnonzero(due if exact is None else due | exact)
        if len(columns):
            state.auc[columns] = paired_auc(state.kept_breath[:, columns], state.kept_background[:, columns])
            state.auc_doubt[columns] = 0
        air, scans = state.background, state.air_scans
        above = _count_above(state.kept_breath, sd_threshold(air.mean, air.sd, air.count, settings))
        return compare_pairs(
            state.breath,
            air,
            state.difference,
            frequency=above / np.maximum(state.kept_count, 1),
            auc=state.auc,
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
            state.kept_count -= ~np.isnan(state.kept_breath[row])
        elif row == len(state.kept_breath):
            more = np.full((BLOCK_ROWS, len(breath)), np.nan)
            state.kept_breath = np.concatenate([state.kept_breath, more])
            state.kept_background = np.concatenate([state.kept_background, more])
        state.kept_breath[row], state.kept_background[row] = breath, background
        state.kept_count += ~np.isnan(breath)
        state.auc_doubt += 2 / np.maximum(state.kept_count, 1)  # one of n pairs is in 2n - 1 of the n * n comparisons


def _count_above(rows: Array, limit: Array) -> Array:
    """`(rows > limit).sum(axis=0)`, much faster: NumPy is quickest on long rows and narrow sums."""
    blocks = rows.reshape(-1, BLOCK_ROWS * len(limit))
    above = (blocks > np.tile(limit, BLOCK_ROWS)).view(np.uint8)
    counts = above.sum(axis=0, dtype=np.min_scalar_type(len(blocks)))
    return counts.reshape(BLOCK_ROWS, -1).sum(axis=0, dtype=np.float64)

"""The on-breath metrics: the one set of formulas for traces, runs and studies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...records import InputError
from ...records.scores import OnBreath
from ...records.streams import Array
from .moments import Mask, Moments, measured
from .settings import DEFAULT_SETTINGS, ScoringSettings

LARGEST_RATIO = 1e6  # stands for a ratio to zero, since results hold no infinity
ROUNDING = 1e-12  # relative; a difference below it comes from summing, not from the data


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """Breath against background, with an entry for each feature."""

    n: Array
    breath_mean: Array
    background_mean: Array
    difference: Array  # of the means
    standard_error: Array  # of that difference
    degrees_of_freedom: Array
    frequency: Array
    auc: Array
    noise: Array  # for Rosenthal's criterion; NaN where it is unknown

    @property
    def fold_change(self) -> Array:
        fold = ratio(self.breath_mean, np.maximum(self.background_mean, 0))
        return np.where((self.background_mean <= 0) & (self.breath_mean <= 0), 1.0, fold)

    @property
    def signal_to_noise(self) -> Array:
        real = np.abs(self.difference) > ROUNDING * np.abs(self.background_mean)
        return np.where(real & ~np.isnan(self.noise), ratio(self.difference, self.noise), 0.0)

    def p_value(self, wanted: Mask) -> Array:
        """The one-sided t-test of the `wanted` features. It is 1 for the others, and where there is no test."""
        from scipy.special import stdtr  # late, so that the daemon starts quickly

        tested = wanted & (self.n >= 2) & ((self.standard_error > 0) | (self.difference != 0))
        p_value = np.ones(len(self.n))
        with np.errstate(divide="ignore", over="ignore"):
            t = self.difference[tested] / self.standard_error[tested]
        p_value[tested] = stdtr(self.degrees_of_freedom[tested], -t)
        return p_value


class Verdicts(NamedTuple):
    by_sd: Mask
    by_t_test: Mask
    by_auc: Mask
    by_signal_to_noise: Mask


def score_pairs(
    features: Sequence[str], breath: Array, background: Array, settings: ScoringSettings = DEFAULT_SETTINGS
) -> list[OnBreath]:
    """Scores each feature exactly. Rows are pairs and columns features; NaN drops that pair for that feature."""
    breath, background = np.asarray(breath, dtype=np.float64), np.asarray(background, dtype=np.float64)
    if breath.ndim != 2 or breath.shape != background.shape or breath.shape[1] != len(features):
        raise InputError(
            f"breath and background need a row for each pair and a column for each of {len(features)} features, "
            f"and have shapes {breath.shape} and {background.shape}"
        )
    breath, background = complete_pairs(measured(breath), measured(background))
    air = Moments.of(background)
    # Samples have no scans to resample, so the noise is their own spread, as in Rosenthal's single-breath study.
    comparison = compare_pairs(
        Moments.of(breath),
        air,
        Moments.of(breath - background),
        frequency=(breath > sd_threshold(air.mean, air.sd, air.count, settings)).sum(axis=0) / np.maximum(air.count, 1),
        auc=area_under_curve(_lead(breath, background), air.count**2),
        noise=np.where(air.count >= 2, air.sd, np.nan),
    )
    columns = range(len(features))
    verdicts = judge(comparison, settings)
    shared = {"background_source": "paired", "lower_bound": False, "sampled": False, "final": True}
    return report(features, columns, comparison, verdicts, None, **shared)


def complete_pairs(breath: Array, background: Array) -> tuple[Array, Array]:
    """Both, with NaN wherever either has it."""
    broken = np.isnan(breath) | np.isnan(background)
    return np.where(broken, np.nan, breath), np.where(broken, np.nan, background)


def compare_pairs(
    breath: Moments, background: Moments, difference: Moments, *, frequency: Array, auc: Array, noise: Array
) -> Comparison:
    return Comparison(
        n=breath.count,
        breath_mean=breath.mean,
        background_mean=background.mean,
        difference=difference.mean,
        standard_error=difference.standard_error,
        degrees_of_freedom=difference.count - 1,
        frequency=frequency,
        auc=auc,
        noise=noise,
    )


def sd_threshold(mean: Array, sd: Array, count: Array, settings: ScoringSettings) -> Array:
    """What a breath must exceed for metric 1. Nothing exceeds a background of one value, whose spread is unknown."""
    return np.where(count >= 2, mean + np.maximum(settings.sd_multiple * sd, ROUNDING * np.abs(mean)), np.inf)


def area_under_curve(lead: Array, comparisons: Array) -> Array:
    """The ROC AUC, from how many more of the comparisons the breath won than lost."""
    return np.where(comparisons > 0, (comparisons + lead) / np.maximum(2 * comparisons, 1), 0.5)


def ratio(top: Array, bottom: Array) -> Array:
    """`top / bottom` within the largest ratio, and 0 where `top` is."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(top == 0, 0.0, np.clip(top / np.abs(bottom), -LARGEST_RATIO, LARGEST_RATIO))


def judge(comparison: Comparison, settings: ScoringSettings) -> Verdicts:
    enough = comparison.n >= settings.min_pairs
    fold = comparison.fold_change
    large = enough & (fold >= settings.min_fold_change)
    clear = comparison.signal_to_noise > settings.signal_to_noise
    return Verdicts(
        by_sd=enough & (comparison.frequency >= settings.min_frequency),
        by_t_test=comparison.p_value(large) <= settings.max_p_value,
        by_auc=enough & (comparison.auc >= settings.min_auc) & (fold > settings.auc_fold_change),
        by_signal_to_noise=enough & clear & (fold > settings.signal_to_noise_fold_change),
    )


def report(
    features: Sequence[str],
    columns: Iterable[int],
    comparison: Comparison,
    verdicts: Verdicts,
    confirmed: Mask | None,
    **shared: Any,
) -> list[OnBreath]:
    """The results of some columns. `shared` has the fields that are the same for all."""
    chosen = np.fromiter(columns, dtype=np.intp)
    wanted = np.zeros(len(features), dtype=np.bool_)
    wanted[chosen] = True
    fields = {
        "n": comparison.n.astype(np.int64),
        "breath_mean": comparison.breath_mean,
        "background_mean": comparison.background_mean,
        "frequency": comparison.frequency,
        "fold_change": comparison.fold_change,
        "p_value": comparison.p_value(wanted),
        "auc": comparison.auc,
        "signal_to_noise": comparison.signal_to_noise,
        "on_breath": verdicts.by_sd | verdicts.by_t_test | verdicts.by_auc,
        **verdicts._asdict(),
    }
    if confirmed is not None:
        fields["confirmed"] = confirmed
    rows = zip(*(values[chosen].tolist() for values in fields.values()), strict=True)
    return [
        OnBreath(feature=features[column], **dict(zip(fields, row, strict=True)), **shared)
        for column, row in zip(map(int, chosen), rows, strict=True)
    ]


def _lead(breath: Array, background: Array) -> Array:
    """Over every breath and every background of a column, the breath's wins less its losses."""
    return _wins(breath, background) - _wins(background, breath)


def _wins(ours: Array, theirs: Array) -> Array:
    both = np.concatenate([ours, theirs])
    order = np.argsort(both, axis=0, kind="stable")  # ours come first in a tie, and NaN last
    is_theirs = order >= len(ours)
    counted = ~is_theirs & ~np.isnan(np.take_along_axis(both, order, axis=0))
    return (np.cumsum(is_theirs, axis=0) * counted).sum(axis=0, dtype=np.float64)

"""The breath selections compared as Rosenthal et al. (2019) do: by markers found, reliability and prediction."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

import numpy as np
from msgspec.structs import replace

from ....records.models import MethodRank
from ....records.streams import Array, Mask
from ...scoring.moments import Moments
from ...scoring.settings import ScoringSettings
from ..on_breath import OnBreathSearch
from ..pairs import pair_samples
from ..table import StudyTable
from .cohort import markers
from .design import numbered
from .evaluation import Evaluation
from .folds import balanced
from .logistic import loss

RSD_MARGIN = 1.05  # a standard deviation from 200 scans is known no better


def stands_out(table: StudyTable, scoring: ScoringSettings) -> Mask:
    """Like `values`: where a trace of breathing meets the paper's criterion against its air (section 2.4.2)."""
    assert table.breaths is not None
    passed = np.zeros(table.values.shape, dtype=np.bool_)
    for row, background in pair_samples(table.samples)[0]:
        air = Moments.of(table.breaths[row if background is None else background].air_scans)
        # The spread that endless resamples would have. Against air with none, the breath's own stands in.
        noise = np.where(air.sd > 0, air.sd, Moments.of(table.breaths[row].scans).sd) / math.sqrt(
            scoring.resample_scans
        )
        clear = table.values[row] - air.mean > scoring.signal_to_noise * noise
        large = table.values[row] > scoring.signal_to_noise_fold_change * np.maximum(air.mean, 0)
        passed[row] = clear & large & (air.count >= 2)
    return passed


def measure_continuous(method: str, table: StudyTable, passed: Mask | None, scoring: ScoringSettings) -> MethodRank:
    """The RSD is that of a resample (section 2.4.4). Without `passed` it is over all channels, and none is a marker."""
    assert table.breaths is not None
    rows = [row for row, sample in enumerate(table.samples) if sample.role == "breath"]
    samples = [table.samples[row] for row in rows]
    subjects = numbered([sample.subject or (sample.name,) for sample in samples])
    spreads = [_rsd_percent(table.breaths[row].scans) / math.sqrt(scoring.resample_scans) for row in rows]
    if passed is None:
        return replace(_measured(method, len(rows), np.ones(len(table.features), dtype=np.bool_), spreads), markers=0)
    found = markers(passed[rows], subjects, numbered([sample.group for sample in samples]))
    return _measured(method, len(rows), found, spreads)


def measure_single(method: str, table: StudyTable, scoring: ScoringSettings) -> MethodRank:
    """The RSD is among the breaths that share a subject, a group and a batch: the paper's days."""
    alike = defaultdict(list)
    for row, sample in enumerate(table.samples):
        if sample.role == "breath":
            alike[sample.subject, sample.group, sample.batch].append(row)
    count, search = sum(map(len, alike.values())), OnBreathSearch(scoring)
    if any(search.check(table.samples)):
        return MethodRank(rank=0, method=method, samples=count, markers=None, rsd_percent=None)
    scores = search.score(table)
    found = np.array([each.by_signal_to_noise if each.consistent is None else each.consistent for each in scores])
    return _measured(method, count, found, [_rsd_percent(table.values[rows]) for rows in alike.values()])


def with_prediction(measured: MethodRank, evaluations: Sequence[Evaluation]) -> MethodRank:
    """Of several contrasts, each figure is the mean."""
    names = "auc", "youden", "youden_low", "youden_high"
    figures = {name: fmean(getattr(each.result, name) for each in evaluations) for name in names}
    return replace(measured, deviance=fmean(map(_deviance, evaluations)), **figures)


def ranked(methods: Sequence[MethodRank]) -> list[MethodRank]:
    """By the sum of their places in the three measures, and then by deviance. Equals share a rank.

    One that lost samples was judged on the easier ones, so it follows those that lost fewer.
    """
    standings = [
        (-own.samples, sum(_leads(other, own) for other in methods), _or(own.deviance, math.inf)) for own in methods
    ]
    ranks = [1 + sum(other < own for other in standings) for own in standings]
    return sorted((replace(each, rank=rank) for each, rank in zip(methods, ranks, strict=True)), key=lambda m: m.rank)


def _leads(one: MethodRank, other: MethodRank) -> int:
    """In how many measures it is better. A small study's Youden's index is mostly chance, so it must be clearly so."""
    return (
        (_or(one.markers, 0) > _or(other.markers, 0))
        + (_or(one.rsd_percent, math.inf) * RSD_MARGIN < _or(other.rsd_percent, math.inf))
        + (_or(one.youden_low, -math.inf) > _or(other.youden, -math.inf))
    )


def _or(figure: float | None, worst: float) -> float:
    return worst if figure is None else figure


def _deviance(evaluation: Evaluation) -> float:
    y, subjects = evaluation.cohort.y, evaluation.cohort.subjects
    return 2 * float((loss(evaluation.log_odds, y.astype(np.float64)) @ balanced(y, subjects)).mean())


def _rsd_percent(rows: Array) -> Array:
    moments = Moments.of(rows)
    return 100 * moments.sd / np.where((moments.count >= 2) & (moments.mean > 0), moments.mean, np.nan)


def _measured(method: str, samples: int, found: Mask, spreads: list[Array]) -> MethodRank:
    known = [spread for spread in np.array(spreads)[:, found].ravel().tolist() if not math.isnan(spread)]
    rsd_percent = float(np.median(known)) if known else None
    return MethodRank(rank=0, method=method, samples=samples, markers=int(found.sum()), rsd_percent=rsd_percent)

"""Joins the columns that are one compound: those that runs take turns between, and duplicates."""

import numpy as np

from ....records.streams import Array, Rows
from ..peaks import Peaks, unit_mass
from .consensus import Consensus, Pool
from .placing import Matcher

FEWEST_CORRELATED = 3  # runs; any two correlate perfectly
SPLIT_SHARE = (
    1 / 3
)  # twins that stand side by side in at most this share of their runs are one peak, now and then split


def merged(pool: Pool, consensus: Consensus, matcher: Matcher) -> tuple[Rows, int]:
    """Each peak's column once they are joined, and how many columns were duplicates.

    From the commonest column down, each joins the most alike of those before it that it may, so no chain forms.
    """
    columns, settings = consensus.columns, matcher.settings.alignment
    areas: list[dict[int, float]] = [{} for _ in range(columns.size)]
    kept = np.flatnonzero(consensus.column >= 0)
    kept = kept[np.argsort(pool.area[kept], kind="stable")]
    for column, run, area in zip(
        *(each[kept].tolist() for each in (consensus.column, pool.run, pool.area)), strict=True
    ):
        areas[column][run] = area

    rank = np.argsort(np.lexsort((-columns.area, -columns.share)))
    window_s = matcher.settings.feature_window_s
    # Two whole spectra may be duplicates although their few strongest ions score low.
    least = matcher.settings.least_similarity
    pairs = matcher.alike(columns, columns, max(window_s, settings.duplicate_s), min(least, 0.4))
    pairs = pairs.at(np.flatnonzero(rank[pairs.component] > rank[pairs.feature]))
    pairs = pairs.at(np.lexsort((0.25 * np.abs(pairs.delay_s) / window_s - pairs.similarity, rank[pairs.component])))
    bounds = np.searchsorted(consensus.spectra.owner, np.arange(columns.size + 1))
    target, duplicates = np.arange(columns.size), 0
    for lesser, greater, delay_s, score in zip(*(each.tolist() for each in pairs), strict=True):
        if target[lesser] != lesser or target[greater] != greater:
            continue
        ours, theirs = areas[lesser], areas[greater]
        shared = [run for run in ours if run in theirs]
        if not shared:
            if score <= least or abs(delay_s) >= window_s:
                continue
        else:
            if abs(delay_s) > settings.duplicate_s:
                continue
            split = len(shared) <= SPLIT_SHARE * len(ours)
            together = np.array([[ours[run], theirs[run]] for run in shared])
            if not (split or _correlation(together) > settings.duplicate_correlation):
                continue
            if _cosine(consensus.spectra, bounds, lesser, greater, matcher.tolerance_da) <= settings.duplicate_cosine:
                continue
            duplicates += 1
        target[lesser] = greater
        theirs |= {run: max(area, theirs.get(run, 0.0)) for run, area in ours.items()}
    return _largest_of_each_run(pool, np.append(target, -1)[consensus.column]), duplicates


def _correlation(pairs: Array) -> float:
    if len(pairs) < FEWEST_CORRELATED or not (np.ptp(pairs, axis=0) > 0).all():
        return -1.0
    return float(np.corrcoef((pairs / pairs.max(axis=0)).T)[0, 1])


def _cosine(spectra: Peaks, bounds: Rows, one: int, other: int, tolerance_da: float) -> float:
    """Of two whole spectra."""
    u, v = (slice(bounds[column], bounds[column + 1]) for column in (one, other))
    mz = spectra.mz
    same = np.abs(mz[u, None] - mz[v]) <= tolerance_da if tolerance_da else unit_mass(mz[u, None]) == unit_mass(mz[v])
    ours, theirs = spectra.intensity[u], spectra.intensity[v]
    return float(ours @ same @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs)))


def _largest_of_each_run(pool: Pool, column: Rows) -> Rows:
    """A duplicate repeats its compound's signal, so a sum would count that twice."""
    order = np.lexsort((-pool.area, pool.run, column))
    repeated = (np.diff(column[order], prepend=-2) == 0) & (np.diff(pool.run[order], prepend=-1) == 0)
    column[order[repeated]] = -1
    return column

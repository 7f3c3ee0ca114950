"""Puts one run on a study's axis, and gives each of its peaks the column that it belongs in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....records.streams import Array, Rows
from ..drift import LANDMARK_SIMILARITY, LANDMARKS, WINDOW_COST, Pairs, drift_curve_s, find_landmarks
from ..features import TENFOLD_COST
from ..peaks import spans
from ..settings import GcmsSettings
from ..similarity import similarity
from .bound import coarse_ions, most_similarity
from .lists import Compounds
from .trend import better_line_s

COMMON = 0.25  # drift is measured on the compounds of this share of the runs, so that each group's own can serve
TREND_PEAKS = 20  # one from each stretch of a run
TREND_REACH = 4  # times `drift_search_s`, which a peak with a spectrum of its own can safely go beyond
RARITY_COST = 0.1  # the similarity lost by a column that a tenth as many runs have, so that a stray takes no peak
BLOCK = 2000  # compounds whose partners are sought at a time, to bound the memory
ROUNDING_S = 1e-6  # times are read in minutes, so a difference of just the window may come out a hair below it


class Placed(NamedTuple):
    """One run against the columns."""

    peak: Rows  # for each column, or -1
    own_s: Array  # the times of the run's peaks
    drift_s: Array  # how much later than on the study's axis each elutes
    landmarks: int  # that the drift rests on

    def to_own(self, aligned_s: Array) -> Array:
        if not len(self.own_s):
            return aligned_s
        return aligned_s + np.interp(aligned_s, np.maximum.accumulate(self.own_s - self.drift_s), self.drift_s)


@dataclass(frozen=True, slots=True)
class Matcher:
    settings: GcmsSettings
    accurate: bool

    @property
    def tolerance_da(self) -> float:
        return self.settings.alignment.mass_tolerance_da if self.accurate else 0.0

    def place(self, run: Compounds, columns: Compounds, least: float | None = None) -> Placed:
        """`least` is the score that a pair must exceed, if not that of the settings."""
        drift_s, landmarks = self._drift(run, columns)
        steady = run._replace(retention_s=run.retention_s - drift_s)
        pairs = self.alike(steady, columns, self.settings.feature_window_s, least)
        tenfolds = np.abs(_log10(run.area[pairs.component]) - _log10(columns.area[pairs.feature]))
        cost = (
            WINDOW_COST * np.abs(pairs.delay_s) / self.settings.feature_window_s
            + TENFOLD_COST * np.minimum(tenfolds, 3)
            - RARITY_COST * _log10(columns.share[pairs.feature])
            - pairs.similarity
        )
        chosen = _best_first(pairs, cost)
        peak = np.full(columns.size, -1)
        peak[pairs.feature[chosen]] = pairs.component[chosen]
        self._uncross(peak, pairs, columns)
        self._prefer_larger_twins(peak, pairs, run)
        return Placed(peak, run.retention_s, drift_s, landmarks)

    def alike(self, ours: Compounds, theirs: Compounds, reach_s: float, least: float | None = None) -> Pairs:
        """The pairs that are less than `reach_s` apart and score above `least`, in the order of `ours`."""
        least = self.settings.least_similarity if least is None else least
        order, reach_s = np.argsort(theirs.retention_s, kind="stable"), reach_s - ROUNDING_S
        times_s, coarse, parts = theirs.retention_s[order], coarse_ions(theirs.ions), []
        for rows in np.array_split(np.arange(ours.size), ours.size // BLOCK + 1):
            some = ours.at(rows)
            own, place = spans(*np.searchsorted(times_s, [some.retention_s - reach_s, some.retention_s + reach_s]))
            hopeful = most_similarity(coarse_ions(some.ions), own, coarse, order[place]) > least
            own, other = own[hopeful], order[place[hopeful]]
            score = similarity(some.ions.rows(own), theirs.ions.rows(other), self.tolerance_da)
            pairs = Pairs(rows[own], other, some.retention_s[own] - theirs.retention_s[other], score)
            parts.append(pairs.at(np.flatnonzero(score > least)))
        return Pairs(*map(np.concatenate, zip(*parts, strict=True)))

    def _drift(self, run: Compounds, columns: Compounds) -> tuple[Array, int]:
        if not self.settings.alignment.align:
            return np.zeros(run.size), 0
        common, reach_s = columns.at(np.flatnonzero(columns.share >= COMMON)), self.settings.drift_search_s
        drift_s, landmarks = self._by_landmarks(run, common, columns)
        if landmarks == LANDMARKS and np.abs(drift_s).max() < reach_s / 2:
            return drift_s, landmarks
        largest = np.sort(np.argsort(-_evened(run, np.arange(run.size)), kind="stable")[:TREND_PEAKS])
        far = self.alike(run.at(largest), common, TREND_REACH * reach_s, LANDMARK_SIMILARITY)
        far = far._replace(component=largest[far.component])
        if (line_s := better_line_s(far, run.retention_s, drift_s, self.settings.feature_window_s)) is None:
            return drift_s, landmarks
        drift_s, landmarks = self._by_landmarks(run._replace(retention_s=run.retention_s - line_s), common, columns)
        return line_s + drift_s, landmarks

    def _by_landmarks(self, run: Compounds, common: Compounds, columns: Compounds) -> tuple[Array, int]:
        for usable in (common, columns):
            pairs = self.alike(run, usable, self.settings.drift_search_s, LANDMARK_SIMILARITY)
            landmarks = find_landmarks(pairs, _evened(run, np.unique(pairs.component)), self.settings)
            if len(landmarks.component) or common.size == columns.size:
                break
        return drift_curve_s(landmarks, run.retention_s), len(landmarks.component)

    def _uncross(self, peak: Rows, pairs: Pairs, columns: Compounds) -> None:
        """Isomers elute in one order. Taking the nearest first swaps them when both are a little late."""
        taken = np.flatnonzero(peak >= 0)
        taken = taken[np.argsort(peak[taken])]
        crossed = np.flatnonzero(np.diff(columns.retention_s[taken]) < 0)
        if not len(crossed):
            return
        pairs = pairs.at(np.flatnonzero(np.isin(pairs.feature, taken[np.append(crossed, crossed + 1)])))
        keys = zip(pairs.component.tolist(), pairs.feature.tolist(), strict=True)
        costs = WINDOW_COST * (pairs.delay_s / self.settings.feature_window_s) ** 2 - pairs.similarity
        cost = dict(zip(keys, costs.tolist(), strict=True))
        for one, other in zip(taken[crossed].tolist(), taken[crossed + 1].tolist(), strict=True):
            a, b = int(peak[one]), int(peak[other])
            if cost.get((a, other), np.inf) + cost.get((b, one), np.inf) < cost[a, one] + cost[b, other]:
                peak[one], peak[other] = b, a

    def _prefer_larger_twins(self, peak: Rows, pairs: Pairs, run: Compounds) -> None:
        """Where a run gave one compound twice, the larger of the two is the nearer to its amount."""
        alignment = self.settings.alignment
        spare = ~np.isin(pairs.component, peak) & (pairs.similarity > alignment.duplicate_cosine)
        used = set[int]()
        for twin, column in zip(pairs.component[spare].tolist(), pairs.feature[spare].tolist(), strict=True):
            near = abs(run.retention_s[twin] - run.retention_s[peak[column]]) <= alignment.duplicate_s
            if near and twin not in used and run.area[twin] > run.area[peak[column]]:
                peak[column] = twin
                used.add(twin)


def _evened(run: Compounds, having: Rows) -> Array:
    """Sizes by which the largest peak of each stretch comes first, so that landmarks cover the whole run."""
    sizes = np.zeros(run.size)
    if len(having):
        at_s = run.retention_s[having]
        stretch = ((at_s - at_s[0]) / max(at_s[-1] - at_s[0], 1.0) * (LANDMARKS // 3)).astype(np.intp)
        order = np.lexsort((-run.area[having], stretch))
        sizes[having[order]] = np.searchsorted(stretch, stretch) - np.arange(len(having))
        sizes[having] += run.area[having] / (1 + 2 * run.area.max())
    return sizes


def _best_first(pairs: Pairs, cost: Array) -> list[int]:
    """The pairs that are taken, one for a peak and one for a column."""
    contested = (np.bincount(pairs.component)[pairs.component] > 1) | (np.bincount(pairs.feature)[pairs.feature] > 1)
    order = np.flatnonzero(contested)[np.argsort(cost[contested], kind="stable")]
    chosen, peaks, columns = np.flatnonzero(~contested).tolist(), set[int](), set[int]()
    for pair, peak, column in zip(*(each.tolist() for each in (order, *pairs.at(order)[:2])), strict=True):
        if peak not in peaks and column not in columns:
            chosen.append(pair)
            peaks.add(peak)
            columns.add(column)
    return chosen


def _log10(values: Array) -> Array:
    return np.log10(np.maximum(values, 1e-30))

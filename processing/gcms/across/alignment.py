"""The columns of a study's GC-MS runs, after pyAIR's first stage (Yishai Aviram et al. 2022, section 2.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....records.streams import Array, Rows
from ..peaks import Peaks
from ..settings import GcmsSettings
from .consensus import Consensus, Pool, medians
from .lists import Compounds, PeakList
from .masses import judge_masses
from .merging import merged
from .placing import Matcher, Placed

# Peaks first gather only with those that are surely alike. A look-alike that stands beside a compound in some run then
# has a column of its own before the lower score of the paper could put it into that compound's.
SURE_SIMILARITY = 0.8
FEWEST_TO_DOUBT = 3  # runs. With fewer, it says little that an unconfirmed peak does not recur.
AXIS_POINTS = 200
PASSES = 3  # over the runs, for the progress


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Alignment:
    columns: Compounds  # in the order of retention, on the median run's axis
    spectra: Peaks
    width_s: Array  # this and the next are NaN where no run states them
    retention_index: Array
    runs: list[Placed]  # in the order given
    accurate: bool
    scatter_da: float  # as in `Masses`
    duplicates: int  # columns that were joined to another
    unconfirmed: int  # columns that were left out, as one unconfirmed peak


def align_runs(
    lists: Sequence[PeakList], settings: GcmsSettings, progress: Callable[[float], None] = lambda share: None
) -> Alignment:
    """Time grows in step with the number of runs."""
    # All that follows sees the runs in an order of their content, so that the order given decides no tie.
    order = sorted(range(len(lists)), key=lambda run: lists[run].rank())
    accurate, scatter_da = judge_masses([lists[run] for run in order], settings)
    matcher = Matcher(settings, accurate)
    pool, runs = Pool.of([lists[run] for run in order], accurate), [Compounds.of(lists[run], accurate) for run in order]
    steps = iter(range(1, PASSES * len(runs) + 1))

    def place(run: Compounds, columns: Compounds, least: float | None = None) -> Placed:
        progress(next(steps, PASSES * len(runs)) / (PASSES * len(runs)))
        return matcher.place(run, columns, least)

    def consensus(column: Rows) -> Consensus:
        return Consensus.of(pool, column, aligned_s, matcher.tolerance_da)

    first, placed = _gathered(runs, place, max(SURE_SIMILARITY, settings.least_similarity))
    aligned_s = _on_median_axis(placed)
    column, _ = merged(pool, consensus(first), matcher)

    # With whole columns to go by, drift and membership are settled again. Peaks that are left over go back to their
    # first columns, to be judged once more.
    columns = consensus(column).columns
    placed = [place(run, columns) for run in runs]
    column, aligned_s = _columns_of(placed, pool), _on_median_axis(placed)
    column = np.where(column < 0, columns.size + first, column)
    column, duplicates = merged(pool, consensus(column), matcher)
    column, unconfirmed = _without_rare(pool, column, settings.alignment.min_detected)

    # Each run is last measured just as a new one will be.
    final = consensus(column)
    placed = [place(run, final.columns) for run in runs]
    used = np.zeros(final.columns.size, dtype=np.bool_)
    for each in placed:
        used |= each.peak >= 0
    kept = np.flatnonzero(used)
    spectra = final.spectra.where(used[final.spectra.owner])
    return Alignment(
        columns=final.columns.at(kept),
        spectra=spectra._replace(size=len(kept), owner=np.searchsorted(kept, spectra.owner)),
        width_s=medians(final.column, pool.width_s)[kept],
        retention_index=medians(final.column, pool.retention_index)[kept],
        runs=[placed[run]._replace(peak=placed[run].peak[kept]) for run in np.argsort(order).tolist()],
        accurate=accurate,
        scatter_da=scatter_da,
        duplicates=duplicates,
        unconfirmed=unconfirmed,
    )


def _gathered(
    runs: list[Compounds], place: Callable[[Compounds, Compounds, float], Placed], least: float
) -> tuple[Rows, list[Placed]]:
    """Merges one run after another into a growing list, on the first one's axis. Gives each peak's column."""
    columns, counts = runs[0].at(np.empty(0, dtype=np.intp)), np.empty(0)
    column, placed = [], []
    for done, run in enumerate(runs):
        placed.append(each := place(run, columns._replace(share=counts / max(done, 1)), least))
        own, found = np.full(run.size, -1), np.flatnonzero(each.peak >= 0)
        own[each.peak[found]] = found
        new, steady_s = np.flatnonzero(own < 0), run.retention_s - each.drift_s
        own[new] = columns.size + np.arange(len(new))
        counts[found] += 1
        columns.retention_s[found] += (steady_s[each.peak[found]] - columns.retention_s[found]) / counts[found]
        columns = Compounds.joined([columns, run._replace(retention_s=steady_s).at(new)])
        counts = np.append(counts, np.ones(len(new)))
        column.append(own)
        placed[-1] = each._replace(peak=found[:0])  # or the memory would grow with the square of the runs
    return np.concatenate(column), placed


def _columns_of(placed: list[Placed], pool: Pool) -> Rows:
    column = np.full(len(pool.run), -1)
    for start, each in zip(pool.starts.tolist(), placed, strict=False):
        found = np.flatnonzero(each.peak >= 0)
        column[start + each.peak[found]] = found
    return column


def _on_median_axis(placed: list[Placed]) -> Array:
    """Every peak's time less its run's drift, with that counted from the median run."""
    steady_s = np.concatenate([each.own_s - each.drift_s for each in placed])
    aligned = [each for each in placed if each.landmarks or each is placed[0]]
    if not len(steady_s):
        return steady_s
    grid_s = np.linspace(steady_s.min(), steady_s.max(), AXIS_POINTS)
    return steady_s + np.interp(steady_s, grid_s, np.median([each.to_own(grid_s) - grid_s for each in aligned], axis=0))


def _without_rare(pool: Pool, column: Rows, min_detected: float) -> tuple[Rows, int]:
    """And the number of columns that went for being one unconfirmed peak."""
    kept = column >= 0
    runs = np.bincount(column[kept], minlength=1)
    confirmed = np.bincount(column[kept], pool.confirmed[kept], minlength=1)
    doubtful = (runs == 1) & (confirmed == 0) & (pool.runs >= FEWEST_TO_DOUBT)
    rare = doubtful | (runs < round(min_detected * pool.runs, 9))
    return np.where(kept & ~rare[column], column, -1), int(doubtful.sum())

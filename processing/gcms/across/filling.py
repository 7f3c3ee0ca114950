"""The area of a compound in a run that gave no peak for it, from its strongest ions where it should elute."""

import numpy as np

from ....records.spectra import MassRun
from ....records.streams import Array
from ..components.find import GAUSSIAN_AREA
from ..components.masses import Points, points_of, unit_ions
from .lists import Compounds, PeakList
from .placing import Matcher, Placed

REACH_WIDTHS = 1.5  # either side, of the width at half height: all of a Gaussian, with room for an error in its time
REACH_SCANS = 3  # at the least
USUAL_WIDTH_S = 3.0  # for a study that has not stated one
# Times the column's median peak. So much would have been detected, and is what a large neighbour has left behind.
MOST_FILLED = 2.0
GAUSSIAN_EXPONENT = 4 * np.log(2)  # for distances in widths at half height


def filled_areas(
    run: MassRun,
    peaks: PeakList,
    placed: Placed,
    columns: Compounds,
    width_s: Array,
    base_share: Array,
    matcher: Matcher,
) -> Array:
    """For each column that has no peak, an area of all its ions; NaN for the others, and where nothing was scanned.

    `base_share` is the part of each column's whole spectrum that its base peak has.
    """
    areas, gaps = np.full(columns.size, np.nan), np.flatnonzero(placed.peak < 0)
    points, own_tolerance = _ions_of(run, matcher)
    if len(run) < 2 or not len(gaps) or not len(points):
        return areas
    times_s = run.retention_s
    wanted = columns.at(gaps)._replace(retention_s=placed.to_own(columns.retention_s[gaps]))
    scan_s = float(np.median(np.diff(times_s)))
    reach_s = np.maximum(REACH_WIDTHS * np.nan_to_num(width_s[gaps], nan=USUAL_WIDTH_S), REACH_SCANS * scan_s)
    others = Compounds.of(peaks, matcher.accurate).at(placed.peak[placed.peak >= 0])
    starts_s, ends_s = _clear_of_look_alikes(wanted, reach_s, others, matcher)
    ends_s = np.maximum(starts_s, ends_s)
    # Less than this cannot be told from noise, and a zero would have no logarithm.
    floor = peaks.least_area / matcher.settings.components.min_signal_to_noise
    bounds = np.searchsorted(points.scan, np.arange(len(run) + 1))
    lowest, highest = points.mz.min() - 0.5, points.mz.max() + 0.5
    found = _Found(peaks, placed, matcher.accurate)
    for gap, column in enumerate(gaps.tolist()):
        mz, heights = wanted.ions.mz[gap], wanted.ions.intensity[gap]
        scanned = (heights > 0) & (mz >= lowest) & (mz <= highest)
        if not scanned.any() or np.abs(times_s - wanted.retention_s[gap]).min() > REACH_SCANS * scan_s / 2:
            continue
        first, last = np.searchsorted(times_s, [starts_s[gap], ends_s[gap]]).tolist()
        near = points[bounds[first] : bounds[last]]
        tolerance = np.maximum(matcher.tolerance_da, own_tolerance * np.maximum(mz[scanned], 100))
        same = np.abs(near.mz[:, None] - mz[scanned]) <= tolerance
        traces, (point, ion) = np.zeros((last - first, len(tolerance))), np.nonzero(same)
        np.add.at(traces, (near.scan[point] - first, ion), near.intensity[point])
        of_ions = _above_baseline(
            times_s[first:last], traces - found.traces(times_s[first:last], mz[scanned], tolerance)
        )
        # Another compound that shares an ion raises that ion's estimate alone, so the median ignores it.
        estimates = of_ions / (heights[scanned] * base_share[column])
        area = max(_weighted_median(estimates, np.sqrt(heights[scanned])), floor)
        areas[column] = float(f"{min(area, MOST_FILLED * columns.area[column]):.5g}")
    return areas


class _Found:
    """The peaks that have a column, as Gaussians. What they explain is not there to be counted again."""

    def __init__(self, run: PeakList, placed: Placed, accurate: bool) -> None:
        peaks = run.peaks if accurate else run.peaks.at_unit_mass()
        self._run, self._peaks = run, peaks.where(np.isin(peaks.owner, placed.peak))
        self._shares = self._peaks.intensity / np.bincount(peaks.owner, peaks.intensity)[self._peaks.owner]

    def traces(self, times_s: Array, mz: Array, tolerance: Array) -> Array:
        """A row for each time and a column for each ion."""
        ions, which = np.nonzero(np.abs(self._peaks.mz[:, None] - mz) <= tolerance)
        owner = self._peaks.owner[ions]
        width_s = np.maximum(self._run.width_s[owner], 1e-3)
        heights = self._shares[ions] * self._run.area[owner] / (GAUSSIAN_AREA * width_s)
        exponents = GAUSSIAN_EXPONENT * ((times_s[:, None] - self._run.retention_s[owner]) / width_s) ** 2
        return (heights * np.exp(-np.minimum(exponents, 100))) @ np.eye(len(mz))[which]


def _ions_of(run: MassRun, matcher: Matcher) -> tuple[Points, float]:
    """With the masses that its components have, and how far those scatter from scan to scan, as a share."""
    points, tolerance = points_of(run, None)
    if len(points) and not (matcher.accurate and tolerance):
        masses, ion = unit_ions(points)
        return Points(points.scan, masses[ion], points.intensity, points.clipped), 0.0
    return points, tolerance or 0.0


def _clear_of_look_alikes(wanted: Compounds, reach_s: Array, found: Compounds, matcher: Matcher) -> tuple[Array, Array]:
    """Each window, ended halfway to any peak with a like spectrum, whose area is in another column already."""
    starts_s, ends_s = wanted.retention_s - reach_s, wanted.retention_s + reach_s
    pairs = matcher.alike(wanted, found, 2 * float(reach_s.max()))
    halfway_s, earlier = wanted.retention_s[pairs.component] - pairs.delay_s / 2, pairs.delay_s > 0
    np.maximum.at(starts_s, pairs.component[earlier], halfway_s[earlier])
    np.minimum.at(ends_s, pairs.component[~earlier], halfway_s[~earlier])
    return starts_s, ends_s


def _above_baseline(times_s: Array, traces: Array) -> Array:
    """Each ion's area over the straight line between the window's ends, so that a neighbour's flank adds nothing."""
    if len(times_s) < 3:
        return np.zeros(traces.shape[1])
    ends = max(len(times_s) // 8, 1)  # scans at each end, whose mean is steadier than one
    (first_s, last_s), first, last = (times_s[:ends].mean(), times_s[-ends:].mean()), traces[:ends], traces[-ends:]
    along = ((times_s - first_s) / (last_s - first_s))[:, None]
    above = traces - (1 - along) * first.mean(axis=0) - along * last.mean(axis=0)
    return np.diff(times_s) @ (above[1:] + above[:-1]) / 2


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])

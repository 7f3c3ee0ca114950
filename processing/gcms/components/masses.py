"""What a run's m/z values are (profile or centroid, unit or accurate), and which ion each belongs to."""

from dataclasses import dataclass

import numpy as np

from ....records.spectra import MassRun
from ....records.streams import Array, Mask, Rows

MOST_MZ = 1e5  # far beyond what passes through a column
SAMPLE = 50_000  # points enough to tell the kind of data
PROFILE_STEP = 0.26  # a profile has at least four points to a unit of mass
# From scan to scan, a quadrupole's centroids move by 0.01 or more, and a time-of-flight's by 0.002 or less.
ACCURATE_SCATTER = 0.004
GRIDS = (20, 32)  # unit-mass instruments store m/z in twentieths or thirty-seconds
DEFECT = 0.0005  # for each unit of mass: midway between the halogens' and the alkanes'
MAX_DEFECT = 0.3  # more would push a heavy ion that is stored as a whole number into the bin below
# A badly calibrated scale drifts from the whole masses by one of these slopes. A slope is believed if it brings most of
# the signal into step, and clearly more than the mass defect does. The scale is within half a unit at the anchor.
DRIFTS = np.arange(-0.006, 0.006, 0.0001)
DRIFT_GAIN = 0.15
DRIFT_IN_STEP = 0.5
DRIFT_MASSES = 50  # a few masses can be brought into step by chance
ANCHOR_MZ = 70.0
# A doubly charged or metastable ion can lie halfway between two masses. It then goes to the lower, as is customary.
HALVES_BELOW_MZ = 200  # above this, a whole ion with several halogens can be as far below its mass
CELLS = 20  # to a unit of mass
EDGE_CELLS = np.arange(10, 16)  # where a bin may end: from 0.5 to 0.75 above its mass
EDGE_GAIN = 2.0  # an edge moves only to where it cuts through this many times less signal
PPM_FROM_MZ = 100.0  # below this, an instrument's mass error no longer shrinks with the mass
LEAST_TOLERANCE = 3e-6  # relative
MOST_IONS = 4000  # accurate masses in one stretch of a run: the strongest, to bound the memory


@dataclass(frozen=True, slots=True)
class Points:
    """A run's points, by scan and then by m/z."""

    scan: Rows
    mz: Array
    intensity: Array
    clipped: Mask

    def __getitem__(self, which: Mask | Rows | slice) -> "Points":
        return Points(self.scan[which], self.mz[which], self.intensity[which], self.clipped[which])

    def __len__(self) -> int:
        return len(self.mz)


def points_of(run: MassRun, full_scale: float | None) -> tuple[Points, float | None]:
    """The run's points with signal, and the relative tolerance of an accurate mass, which is None at unit mass."""
    scan = np.repeat(np.arange(len(run)), np.diff(run.bounds))
    points = Points(scan, run.mz, run.intensity, _clipped(run, scan, full_scale))
    points = points[(run.intensity > 0) & (run.mz > 0) & (run.mz < MOST_MZ)]
    centroids = _centroids(points) if run.profile or _is_profile(run.mz) else points
    tolerance = _tolerance(centroids)
    # At unit mass a small peak may be a mere shoulder of the next, so a profile is summed as it stands.
    return (points if tolerance is None else centroids), tolerance


def unit_ions(points: Points) -> tuple[Array, Rows]:
    """Whole masses, and each point's place among them. The bins follow the mass defect and the calibration."""
    cell = (np.maximum(points.mz - _mass_error(points), 0) * CELLS).astype(np.intp)
    whole = _bins(np.bincount(cell, points.intensity).astype(float, copy=False))[cell]
    seen = np.bincount(whole) > 0
    return np.flatnonzero(seen).astype(float), (np.cumsum(seen) - 1)[whole]


def _bins(signal: Array) -> Rows:
    """The whole mass of each cell. An edge gives way to an ion that lies on it, which it would split scan by scan."""
    masses = np.arange(len(signal) // CELLS + 1)
    near = np.convolve(np.r_[signal, np.zeros(CELLS)], np.ones(4))[1:]  # two cells on either side of each one's start
    cut = near[masses[:, None] * CELLS + EDGE_CELLS]
    moved = (cut[:, 0] > EDGE_GAIN * cut.min(axis=1)) & (masses < HALVES_BELOW_MZ)
    edges = masses * CELLS + EDGE_CELLS[np.where(moved, cut.argmin(axis=1), 0)]
    return np.searchsorted(edges, np.arange(len(signal)), side="right")


def _mass_error(points: Points) -> Array:
    """How far above a whole mass each point is expected. Fractions of a unit are averaged as angles."""
    sample = points[:: len(points) // SAMPLE + 1]
    masses, which = np.unique(np.rint(sample.mz), return_inverse=True)
    turns = sample.intensity * np.exp(2j * np.pi * sample.mz)
    weights = np.sqrt(np.bincount(which, sample.intensity))
    turns = (np.bincount(which, turns.real) + 1j * np.bincount(which, turns.imag)) / weights
    usual = turns @ np.exp(-2j * np.pi * np.minimum(DEFECT * masses, MAX_DEFECT))
    drifting = np.exp(-2j * np.pi * DRIFTS[:, None] * (masses - ANCHOR_MZ)) @ turns
    best = np.abs(drifting).argmax()
    in_step = abs(drifting[best]) / weights.sum()
    if len(masses) >= DRIFT_MASSES and in_step > max(abs(usual) / weights.sum() + DRIFT_GAIN, DRIFT_IN_STEP):
        return DRIFTS[best] * (points.mz - ANCHOR_MZ) + np.angle(drifting[best]) / (2 * np.pi)
    return np.minimum(DEFECT * points.mz, MAX_DEFECT) + np.angle(usual) / (2 * np.pi)


def accurate_ions(points: Points, tolerance: float) -> tuple[Array, Rows]:
    """The masses at which points gather from scan to scan, and each point's place among them, or -1."""
    position = _in_tolerances(points.mz, tolerance)
    lasting = _distance_to_next_scan(points, np.arange(len(points))) < 2 * tolerance * np.maximum(
        points.mz, PPM_FROM_MZ
    )
    bins, which = np.unique(np.rint(2 * position[lasting]), return_inverse=True)
    weight = np.bincount(which, np.sqrt(points.intensity[lasting]))
    summit = np.ones(len(bins), dtype=bool)
    for shift in (1, 2, 3, 4):  # a summit is the heaviest bin within two tolerances
        near = bins[shift:] - bins[:-shift] <= 4
        summit[shift:] &= ~near | (weight[shift:] > weight[:-shift])
        summit[:-shift] &= ~near | (weight[:-shift] >= weight[shift:])
    # Points of noise meet by chance in two scans, and seldom in three.
    count = np.r_[0, np.cumsum(np.bincount(which))]
    summit &= count[np.searchsorted(bins, bins + 2, side="right")] - count[np.searchsorted(bins, bins - 2)] >= 2
    summit[np.flatnonzero(summit)[np.argsort(-weight[summit])[MOST_IONS:]]] = False
    if not summit.any():
        return np.empty(0), np.full(len(points), -1)
    centres = bins[summit] / 2
    ion = np.searchsorted((centres[1:] + centres[:-1]) / 2, position)
    kept = np.abs(position - centres[ion]) < 3  # a weak point strays further than those that set the tolerance
    total = np.bincount(ion[kept], points.intensity[kept])
    return np.bincount(ion[kept], (points.intensity * points.mz)[kept]) / total, np.where(kept, ion, -1)


def _in_tolerances(mz: Array, tolerance: float) -> Array:
    ratio = mz / PPM_FROM_MZ
    return np.where(ratio < 1, ratio - 1, np.log(ratio)) / tolerance


def _clipped(run: MassRun, scan: Rows, full_scale: float | None) -> Mask:
    """The points at the stated full scale, or at a ceiling that the run's highest points sit on."""
    top = run.intensity.max(initial=0)
    if full_scale is not None and top >= 0.99 * full_scale:
        return run.intensity >= 0.99 * full_scale
    highest = run.intensity >= 0.9995 * top
    at = np.flatnonzero(highest)
    order = np.lexsort((scan[at], np.rint(run.mz[at])))
    held = (np.diff(scan[at][order]) == 1) & (np.abs(np.diff(run.mz[at][order])) < 0.5)
    # Two scans can straddle a true apex, and a broad one is nearly level for more. A ceiling repeats exactly.
    ceiling = held.any() and np.count_nonzero(run.intensity[at] == top) >= 3
    return highest if ceiling else np.zeros_like(highest)


def _is_profile(mz: Array) -> bool:
    steps = np.diff(mz[len(mz) // 2 :][:SAMPLE])
    even = (steps[1:] > 0) & (steps[1:] < PROFILE_STEP) & (np.abs(np.diff(steps)) < 0.1 * steps[1:])
    return len(even) > 0 and bool(even.mean() > 0.5)


def _centroids(points: Points) -> Points:
    """One point for each mass peak of a profile. A peak ends at a valley, or where points are left out."""
    if len(points) < 3:
        return points
    step, rise = np.diff(points.mz), np.diff(points.intensity)
    step[np.diff(points.scan) != 0] = np.inf
    beside = np.minimum(np.r_[np.inf, step[:-1]], np.r_[step[1:], np.inf])
    apart = (step > 1.6 * beside) | (step > PROFILE_STEP)
    valley = np.r_[False, (rise[:-1] < 0) & ~apart[:-1]] & (rise > 0)
    first = np.flatnonzero(np.r_[True, apart | valley])
    total = np.add.reduceat(points.intensity, first)
    mz = np.add.reduceat(points.intensity * points.mz, first) / total
    return Points(points.scan[first], mz, total, np.logical_or.reduceat(points.clipped, first))


def _distance_to_next_scan(points: Points, which: Rows) -> Array:
    """From some points to the nearest m/z of the following scan. It is above 1 where that scan is empty."""
    span = points.mz.max() + 2
    key = points.scan * span + points.mz
    wanted = key[which] + span
    after = np.clip(np.searchsorted(key, wanted), 1, len(key) - 1)
    return np.minimum(np.abs(key[after] - wanted), np.abs(key[after - 1] - wanted))


def _tolerance(points: Points) -> float | None:
    if len(points) < 2:
        return None
    sample = np.arange(0, len(points), len(points) // SAMPLE + 1)
    sample = sample[points.intensity[sample] >= np.quantile(points.intensity[sample], 0.75)]
    distance = _distance_to_next_scan(points, sample)
    mz, distance = points.mz[sample][distance < 0.3], distance[distance < 0.3]
    if len(mz) == 0 or any(np.mean(np.abs(mz * grid - np.rint(mz * grid)) < 0.002) > 0.9 for grid in GRIDS):
        return None
    moved = distance > 1e-7
    if moved.mean() < 0.05:  # masses that were written without error
        return LEAST_TOLERANCE
    if np.median(distance[moved]) > ACCURATE_SCATTER:
        return None
    return max(LEAST_TOLERANCE, 2.5 * float(np.median((distance / np.maximum(mz, PPM_FROM_MZ))[moved])))

"""Extracted ion chromatograms about one peak, and the measures of their shape."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....records.spectra import MassRun
from ....records.streams import Array, Mask
from ...gcms.components.chromatogram import Chromatogram
from ...gcms.components.find import chromatograms
from ...gcms.components.masses import points_of
from ...gcms.components.settings import ComponentSettings
from ...gcms.components.shapes import SIGMAS_IN_WIDTH
from .tubes import Tube

REACH = 1.5  # widths either side of the apex, where a Gaussian is down to 0.2%
USUAL_WIDTH_S = 3.0  # for a peak whose own is not known
FEWEST_SCANS = 5  # a Gaussian on a baseline has four parameters
VALLEY_RISE = 0.03  # of the peak's height: a rise beyond the noise, so the next peak has begun
CLEAR = 10.0  # an ion's height over its noise, at the usual limit of quantification
ABOVE_THRESHOLD = 3.0  # and over the least point that the instrument stored, or its flanks are missing


class Wanted(NamedTuple):
    tube: Tube
    mz: Array
    retention_s: float
    width_s: float | None


class Traces(NamedTuple):
    offset_s: Array  # from the expected apex
    counts: Array  # scans by ions
    variance: Array  # of each of those, by the noise of the run
    width_s: float
    threshold: float  # the least point that was stored in those scans

    def areas(self) -> Array:
        """Of a Gaussian of the expected time and width over a level baseline, and so 0 where there is no peak."""
        sigma_s = self.width_s / SIGMAS_IN_WIDTH
        heights = _slopes(np.exp(-0.5 * (self.offset_s / sigma_s) ** 2), self.counts)
        return np.maximum(heights, 0) * sigma_s * np.sqrt(2 * np.pi)


# Gives None for a peak list. Each step calls it once with all that it wants, so that no run is read twice.
Extract = Callable[[Sequence[Wanted]], Sequence[Traces | None]]


def no_traces(wanted: Sequence[Wanted]) -> list[None]:
    return [None] * len(wanted)


def extract(run: MassRun, wanted: Sequence[Wanted], settings: ComponentSettings) -> list[Traces | None]:
    """From one run, mended as for its components. None where it has too few scans.

    A quadrupole meets each ion at another time, so at a few scans a peak the stored traces differ in shape and height.
    """
    points, tolerance = points_of(run, settings.full_scale or run.full_scale)
    traces: list[Traces | None] = [None] * len(wanted)
    for chromatogram, from_s, until_s in chromatograms(run.retention_s, points, tolerance, settings.width_s):
        for row, each in enumerate(wanted):
            if from_s <= each.retention_s < until_s:
                traces[row] = _cut(chromatogram, each)
    return traces


def _cut(run: Chromatogram, wanted: Wanted) -> Traces | None:
    width_s = wanted.width_s or USUAL_WIDTH_S
    own = slice(*np.searchsorted(run.retention_s, wanted.retention_s + REACH * width_s * np.array([-1, 1])))
    if own.stop - own.start < FEWEST_SCANS:
        return None
    ions, stored = wanted.tube.same_ions(run.mz, wanted.mz), run.stored[own][run.stored[own] > 0]
    offset_s, threshold = run.retention_s[own] - wanted.retention_s, float(stored.min()) if len(stored) else 0.0
    return Traces(offset_s, run.traces[own] @ ions, run.variance[own] @ ions, width_s, threshold)


class Profile(NamedTuple):
    """The elution that some ions have in common, and how each follows it."""

    offset_s: Array
    shape: Array  # from 0 to 1
    heights: Array  # of each ion above its own baseline
    errors: Array  # the standard error of each height
    correlations: Array
    least_clear: Array  # the height from which each ion can be judged

    def clear(self, heights: Array) -> Mask:
        return heights >= self.least_clear

    def gaussian_r2(self) -> float:
        """Of the best Gaussian on a level baseline."""
        span_s = np.ptp(self.offset_s)
        apex_s, sigma_s = np.meshgrid(
            np.linspace(self.offset_s[0], self.offset_s[-1], 61), span_s * np.geomspace(0.04, 0.5, 30)
        )
        models = np.exp(-0.5 * ((self.offset_s[:, None] - apex_s.ravel()) / sigma_s.ravel()) ** 2)
        return float(max(_correlations(self.shape, models).max(), 0) ** 2)

    def asymmetry(self) -> float:
        """The wider half over the narrower, at half height, about the middle of the peak's top."""
        top = np.maximum(self.shape - 0.7, 0)
        apex_s, apex = float(top @ self.offset_s / top.sum()), int(self.shape.argmax())
        halves = [abs(self._half_height_s(side) - apex_s) for side in (slice(apex, None, -1), slice(apex, None))]
        return max(halves) / max(min(halves), 0.01 * float(np.ptp(self.offset_s)))

    def _half_height_s(self, side: slice) -> float:
        return float(np.interp(-0.5, -np.minimum.accumulate(self.shape[side]), self.offset_s[side]))


def profile_of(traces: Traces, weights: Array) -> Profile | None:
    """`weights` are the ions' expected heights. None if they show no peak."""
    spans = np.ptp(traces.counts, axis=0)
    if not (spans * weights).any():
        return None
    # A median, so that an ion with another compound under it does not bend the shape that it is judged by.
    scaled = (traces.counts - traces.counts.min(axis=0)) / np.where(spans > 0, spans, 1)
    common = _weighted_median(scaled, np.sqrt(weights) * (spans > 0))
    own = _between_valleys(common, traces)
    common, counts = common[own], traces.counts[own]
    if not np.ptp(common):
        return None
    shape = (common - common.min()) / np.ptp(common)
    # Second differences leave the noise, six times over, and little of a smooth peak.
    noise = 1.4826 * np.median(np.abs(np.diff(counts - np.outer(shape, _slopes(shape, counts)), 2, 0)), 0) / 6**0.5
    least_clear = np.maximum(CLEAR * noise, ABOVE_THRESHOLD * traces.threshold)
    # Noise grows with the signal, so the flanks count for more than least squares would let them.
    scans = np.sqrt(shape) - np.sqrt(shape).mean()
    scans /= scans @ shape
    heights, errors = scans @ counts, np.sqrt(scans**2 @ traces.variance[own])
    return Profile(traces.offset_s[own], shape, heights, errors, _correlations(shape, counts), least_clear)


def _between_valleys(common: Array, traces: Traces) -> slice:
    """A neighbour that is resolved is no part of the peak. Within half a width of the apex there is no valley."""
    core = np.flatnonzero(np.abs(traces.offset_s) <= traces.width_s / 2)
    if not len(core):
        return slice(None)

    def length(outwards: Array) -> int:
        rising = outwards - np.minimum.accumulate(outwards) > VALLEY_RISE
        return int(outwards[: rising.argmax()].argmin()) if rising.any() else len(outwards) - 1

    first, last = core[0] - length(common[core[0] :: -1]), core[-1] + length(common[core[-1] :])
    return slice(first, last + 1) if last + 1 - first >= FEWEST_SCANS else slice(None)


def _weighted_median(values: Array, weights: Array) -> Array:
    order = np.argsort(values, axis=1, kind="stable")
    middle = (np.cumsum(weights[order], axis=1) >= weights.sum() / 2).argmax(axis=1)
    rows = np.arange(len(values))
    return values[rows, order[rows, middle]]


def _slopes(shape: Array, counts: Array) -> Array:
    centred = shape - shape.mean()
    return centred @ counts / max(float(centred @ centred), 1e-30)


def _correlations(shape: Array, counts: Array) -> Array:
    spread = counts.std(axis=0)
    return _slopes(shape, counts) * shape.std() / np.where(spread > 0, spread, np.inf)

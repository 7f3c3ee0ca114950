"""From a run to its components."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from ....records.gcms import Component, Route
from ....records.spectra import MassRun
from ....records.streams import Array
from .chromatogram import Chromatogram, chromatogram_of
from .crosscheck import cross_check
from .deconvolution import deconvolve
from .masses import Points, accurate_ions, points_of
from .picking import pick
from .settings import ComponentSettings
from .shapes import Peak, Shape

MOST_CELLS = 6_000_000  # of scans by ions, 48 MB. A larger run is taken in stretches.
OVERLAP = 300  # scans on either side of a stretch, so that the peaks at its ends are whole
GAUSSIAN_AREA = 1.064  # over height times width at half height
DEFAULTS = ComponentSettings()


@dataclass(frozen=True, slots=True, kw_only=True)
class Found:
    """A run's components, and what was measured to find them."""

    components: list[Component]  # in the order of retention
    noise: float  # the standard deviation of a typical ion's baseline, in the instrument's unit
    width_s: float | None  # of a typical peak at half height; None if no peak was clear enough to measure
    accurate_mass: bool
    least_area: float  # about the smallest that could have been found


def find_components(run: MassRun, settings: ComponentSettings = DEFAULTS) -> Found:
    """Find a run's components by peak picking and by deconvolution, and check each route against the other."""
    points, tolerance = points_of(run, settings.full_scale or run.full_scale)
    components, noises, widths_s, least_areas = [], [], [], []
    for chromatogram, from_s, until_s in chromatograms(run.retention_s, points, tolerance, settings.width_s):
        found = cross_check(chromatogram, pick(chromatogram), deconvolve(chromatogram), settings)
        shapes_s = [Shape(*places) for places in chromatogram.seconds([peak.shape for peak, _ in found]).tolist()]
        for (peak, route), shape_s in zip(found, shapes_s, strict=True):
            if from_s <= shape_s.apex < until_s:
                components.append(_component(chromatogram, peak, shape_s, route))
        noise, width_s, least_area = _summary(chromatogram, settings)
        noises.append(noise)
        least_areas.append(least_area)
        widths_s += [width_s] if chromatogram.width_known else []
    components.sort(key=lambda component: component.retention_s)
    return Found(
        components=[replace(component, index=index) for index, component in enumerate(components)],
        noise=_rounded(np.median(noises or [0])),
        width_s=_rounded(np.median(widths_s)) if widths_s else None,
        accurate_mass=tolerance is not None,
        least_area=_rounded(np.median(least_areas or [0])),
    )


def chromatograms(
    retention_s: Array, points: Points, tolerance: float | None, width_s: float | None
) -> Iterator[tuple[Chromatogram, float, float]]:
    """Each stretch of a run, with the times from which and until which it answers."""
    for own, read in _stretches(len(retention_s), points, tolerance):
        part = points[slice(*np.searchsorted(points.scan, (read.start, read.stop)))]
        part = Points(part.scan - read.start, part.mz, part.intensity, part.clipped)
        if chromatogram := chromatogram_of(retention_s[read], part, tolerance, width_s):
            from_s, until_s = np.r_[retention_s, np.inf][[own.start, own.stop]]
            yield chromatogram, from_s, until_s


def _stretches(scans: int, points: Points, tolerance: float | None) -> Iterator[tuple[slice, slice]]:
    """The scans that each stretch answers for, and those that it reads."""
    if len(points) < 2:
        return
    ions = np.ptp(points.mz) if tolerance is None else len(accurate_ions(points, tolerance)[0])
    count = min(int(scans * ions / MOST_CELLS), scans // (2 * OVERLAP)) + 1
    for start, stop in pairwise(np.linspace(0, scans, count + 1).astype(int).tolist()):
        yield slice(start, stop), slice(max(start - OVERLAP, 0), min(stop + OVERLAP, scans))


def _summary(run: Chromatogram, settings: ComponentSettings) -> tuple[float, float, float]:
    """The noise, the peak width and the least area."""
    baseline = np.median(run.traces[:: len(run.traces) // 100 + 1], axis=0)
    variance = float(np.median(run.noise.variance(baseline)))
    width_s = float(np.median(run.width * np.gradient(run.retention_s)))
    # The height h that meets h² = s² (variance + gain h).
    half = settings.min_signal_to_noise**2 * run.noise.gain / 2
    height = half + np.sqrt(half**2 + settings.min_signal_to_noise**2 * variance)
    return variance**0.5, width_s, GAUSSIAN_AREA * height * width_s


def _component(run: Chromatogram, peak: Peak, shape_s: Shape, route: Route) -> Component:
    ions = (peak.spectrum > 0).nonzero()[0]
    heights = peak.spectrum[ions]  # rounded below to three figures of the least
    height = float(heights.sum())
    start_s, lead_s, apex_s, trail_s, end_s = shape_s
    scan_s = (end_s - start_s) / (peak.shape.end - peak.shape.start)
    return Component(
        index=0,
        retention_s=round(apex_s, 3),
        area=_rounded(height * peak.breadth * scan_s),
        mz=run.mz[ions].round(5).tolist(),
        intensity=heights.round(2 - math.floor(math.log10(heights.min()))).tolist(),
        found_by=route,
        height=_rounded(height),
        width_s=round(trail_s - lead_s, 3),
        retention_start_s=round(start_s, 3),
        retention_end_s=round(end_s, 3),
        signal_to_noise=round(run.signal_to_noise(peak), 1),
        saturated=peak.saturated,
    )


def _rounded(value: float | np.floating) -> float:
    return float(f"{value:.5g}")

"""The shape and the ratios of a compound's main ions in one sample (section 3.6.2)."""

import numpy as np

from ....records.spectra import MassSpectrum
from ....records.streams import Array, Mask
from ...gcms.peaks import unit_mass
from .checks import Check
from .entries import main_ions
from .settings import IdentificationSettings
from .traces import ABOVE_THRESHOLD, Traces, profile_of
from .tubes import Matched

SHAPE_CRITERIA = ("gaussian", "asymmetry", "ion_shape")
NO_TRACES = "shapes need raw runs with five scans a peak"


def ions_to_check(entry: MassSpectrum, peak: Matched, settings: IdentificationSettings) -> MassSpectrum:
    """The entry's main ions among those that the run scanned."""
    mass, scanned = unit_mass(entry.mz), peak.tube.scanned
    seen = (mass >= scanned.lowest) & (mass <= scanned.highest) & (entry.intensity > 0)
    mz, intensity = (entry.mz[seen], entry.intensity[seen]) if seen.any() else (entry.mz, entry.intensity)
    if not scanned.accurate:
        mz, ion = np.unique(unit_mass(mz).astype(np.float64), return_inverse=True)
        intensity = np.bincount(ion, intensity).astype(np.float64)
    return main_ions(MassSpectrum(mz=mz, intensity=intensity), settings.main_ions)


def quality_checks(
    peak: Matched, ions: MassSpectrum, traces: Traces | None, settings: IdentificationSettings
) -> list[Check]:
    """Without traces the ratios are those of the deconvolved spectrum, and the shape is not checked."""
    if traces is None:
        heights = peak.tube.heights(peak.component, ions.mz)
        clear = ions.intensity * _size(heights, ions) >= ABOVE_THRESHOLD * min(peak.component.intensity)
        skipped = [Check.skipped(criterion, NO_TRACES) for criterion in SHAPE_CRITERIA]
        return [*skipped, _ratios(heights, np.zeros_like(heights), ions, clear, settings)]
    if (profile := profile_of(traces, ions.intensity)) is None:
        return [Check.failed(criterion, "the main ions show no peak") for criterion in (*SHAPE_CRITERIA, "ion_ratios")]
    clear = profile.clear(ions.intensity * _size(profile.heights, ions)) | (ions.intensity == 1)
    # A small ion that the ratios allow to be missing has no shape to judge.
    shown = (clear & (ions.intensity > settings.ratio_floor)) | profile.clear(profile.heights)
    worst = int(np.where(shown, profile.correlations, np.inf).argmin())
    return [
        Check.at_least("gaussian", profile.gaussian_r2(), settings.least_gaussian_r2),
        Check.within("asymmetry", profile.asymmetry(), settings.most_asymmetry),
        Check.at_least(
            "ion_shape", profile.correlations[worst], settings.least_ion_correlation, f"m/z {ions.mz[worst]:g}"
        ),
        _ratios(profile.heights, profile.errors, ions, clear, settings),
    ]


def _size(heights: Array, ions: MassSpectrum) -> float:
    """The height that the base peak should have, going by the larger ions."""
    return float(np.median((heights / ions.intensity)[ions.intensity >= np.median(ions.intensity)]))


def _ratios(heights: Array, noise: Array, ions: MassSpectrum, clear: Mask, settings: IdentificationSettings) -> Check:
    """Of the ion that is furthest out for its limit. One that is too weak to be measured may fall short."""
    base = int(ions.intensity.argmax())
    if heights[base] <= 0:
        return Check.failed("ion_ratios", f"the base peak, m/z {ions.mz[base]:g}, is missing")
    ratios = np.maximum(heights, 0) / heights[base]
    errors = np.where(clear, ratios - ions.intensity, np.maximum(ratios - ions.intensity, 0))
    # At two scans a peak, noise alone moves a ratio by 10 to 20%, and so the worst of nine past any fixed limit.
    scatter = np.hypot(noise, ions.intensity * noise[base]) / heights[base]
    limits = np.hypot(settings.ratio_tolerance * ions.intensity, settings.ratio_errors * scatter)
    limits = np.maximum(limits, settings.ratio_floor)
    worst = int((np.abs(errors) / limits).argmax())
    note = (
        f"m/z {ions.mz[worst]:g} is {ratios[worst]:.2f} of the base peak, and {ions.intensity[worst]:.2f} in the entry"
    )
    return Check.within("ion_ratios", errors[worst], round(float(limits[worst]), 4), note)

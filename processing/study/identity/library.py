"""Builds a library entry from the dilution series of an accepted standard (section 3.3)."""

from collections.abc import Sequence
from statistics import median
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from ....records.spectra import MassSpectrum
from ....records.streams import Array, Mask
from ...gcms import Library
from ...gcms.peaks import unit_mass
from .checks import Check, figure
from .correlation import correlating, rising_stretches
from .entries import Retention, one_line
from .settings import IdentificationSettings
from .standards import Judged, holding
from .traces import Extract, Traces, Wanted, profile_of
from .tubes import Matched, Tube

BASE_PEAK = 999.0
Reason = Literal["shape", "too_few_levels", "not_rising", "too_little_growth"]


class DroppedIon(msgspec.Struct, frozen=True, kw_only=True):
    mz: float
    share: float  # of the entry's base peak, at the level that the entry is from
    reason: Reason


class Entry(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="library_entry"):
    name: str
    built: bool
    level: float | None = None  # that the spectrum is from
    retention_s: float | None = None
    retention_index: float | None = None
    relative_retention: float | None = None
    relative_to: str | None = None
    mz: tuple[float, ...] = ()
    intensity: tuple[float, ...] = ()
    dropped: tuple[DroppedIon, ...] = ()  # the largest first
    checks: tuple[Check, ...]


class Built(NamedTuple):
    verdict: Entry
    spectrum: MassSpectrum | None = None


class Series(NamedTuple):
    """The levels at which a standard's peak was found unsaturated, from the lowest."""

    levels: list[float]
    peaks: list[list[Matched]]  # the replicates of each level
    mz: Array
    abundances: Array  # levels by ions
    compound: Array  # the abundance of its key ion


def build_entries(
    standards: Sequence[Judged],
    tubes: Sequence[Tube],
    reference: Library,
    extract: Extract,
    settings: IdentificationSettings,
) -> list[Built]:
    """One for each standard."""
    series = [_series(each, tubes, reference, settings) for each in standards]
    peaks = [(own.mz, replicates[0]) for own in series if own for replicates in own.peaks]
    traces = iter(extract([Wanted(peak.tube, mz, peak.retention_s, peak.component.width_s) for mz, peak in peaks]))
    return [
        _built(each, own, [next(traces) for _ in own.levels], reference, settings)
        if own
        else Built(Entry(name=each.verdict.name, built=False, checks=each.verdict.checks))
        for each, own in zip(standards, series, strict=True)
    ]


def _series(
    standard: Judged, tubes: Sequence[Tube], reference: Library, settings: IdentificationSettings
) -> Series | None:
    if not standard.verdict.accepted or (top := standard.peak) is None:
        return None
    found: dict[float, list[Matched]] = {}
    for tube in holding(standard.verdict.name, tubes):
        # A weak level matches nothing well, so it need only have the key ion at the right time.
        expected_s = tube.same_place_s(top.tube, top.retention_s)
        near = tube.near(expected_s, settings.time_tolerance_s)
        near = [each for each in near if tube.heights(each, [standard.key_mz])[0] > 0]
        peaks = tube.matches(near, reference, [top.entry])
        best = max((peak.reverse_match for peak in peaks), default=0) - tube.settings.match_margin
        peaks = [peak for peak in peaks if peak.reverse_match >= best]
        peak = min(peaks, key=lambda peak: abs(peak.retention_s - expected_s), default=None)
        if peak and tube.label.level and not peak.component.saturated:
            found.setdefault(tube.label.level, []).append(peak)
    levels = sorted(found)
    mz = _ions([peak for level in reversed(levels) for peak in found[level]])

    def abundances(mz: Array) -> Array:
        rows = [np.median([peak.tube.ion_areas(peak.component, mz) for peak in found[level]], 0) for level in levels]
        return np.array(rows).reshape(len(levels), len(mz))

    return Series(
        levels, [found[each] for each in levels], mz, abundances(mz), abundances(np.array([standard.key_mz]))[:, 0]
    )


def _ions(peaks: Sequence[Matched]) -> Array:
    """Each once, at the mass that the first peak to have it gives."""
    mz = np.empty(0)
    for peak in peaks:
        own = np.array(peak.component.mz)[np.argsort(peak.component.intensity)[::-1]]
        own = own if peak.tube.scanned.accurate else unit_mass(own).astype(np.float64)
        repeated = np.tril(peak.tube.same_ions(own, own), -1).any(axis=1) | peak.tube.same_ions(own, mz).any(axis=1)
        mz = np.r_[mz, own[~repeated]]
    return np.sort(mz)


def _built(
    standard: Judged,
    series: Series,
    traces: Sequence[Traces | None],
    reference: Library,
    settings: IdentificationSettings,
) -> Built:
    name, abundances, least = standard.verdict.name, series.abundances, settings.least_levels
    shaped = np.array([_well_shaped(*each, settings) for each in zip(traces, abundances, strict=True)], np.bool_)
    kept = correlating(abundances, series.compound, least, settings.least_growth) & shaped.reshape(abundances.shape)
    rising = max((each.stop - each.start for each in rising_stretches(series.compound, 1)), default=0)
    checks = [*standard.verdict.checks, Check.at_least("levels", rising, least, "unsaturated, and rising")]
    if not any(traces):
        checks.append(Check.skipped("ion_shape", "it needs raw runs"))
    if rising < least or not kept.any():
        checks += [Check.at_least("ions", 0, 1)] if rising >= least else []
        return Built(Entry(name=name, built=False, checks=tuple(checks)))

    row = max(range(len(kept)), key=lambda row: (kept[row].sum(), row))
    own, shares = kept[row], abundances[row] / abundances[row, kept[row]].max()
    dropped = [
        DroppedIon(mz=float(series.mz[ion]), share=figure(shares[ion]), reason=_reason(series, ion, shaped[row], least))
        for ion in np.argsort(-shares, kind="stable")
        if shares[ion] > 0 and not own[ion]
    ]
    key = int(np.where(own, shares, 0).argmax())
    retention = _retention(
        [peak for row in np.flatnonzero(kept[:, key]) for peak in series.peaks[row]], series.peaks[row][0]
    )
    source = reference.spectrum(series.peaks[row][0].entry)
    spectrum = MassSpectrum(
        mz=series.mz[own],
        intensity=np.array([figure(BASE_PEAK * share) for share in shares[own]]),
        name=one_line(name),
        inchikey=source.inchikey,
        formula=source.formula,
        retention_s=retention.time_s,
        retention_indices={series.peaks[row][0].tube.settings.column: retention.index} if retention.index else {},
        fields=retention.fields() | {"comments": f"The ions that rise with the level, at level {series.levels[row]:g}"},
    )
    verdict = Entry(
        name=name,
        built=True,
        level=series.levels[row],
        retention_s=retention.time_s,
        retention_index=retention.index,
        relative_retention=retention.relative,
        relative_to=retention.relative_to,
        mz=tuple(spectrum.mz.tolist()),
        intensity=tuple(spectrum.intensity.tolist()),
        dropped=tuple(dropped),
        checks=tuple(checks),
    )
    return Built(verdict, spectrum)


def _well_shaped(traces: Traces | None, abundances: Array, settings: IdentificationSettings) -> Mask:
    """An ion too weak to be judged is left to the correlation."""
    if traces is None or (profile := profile_of(traces, abundances**2)) is None:
        return np.ones(len(abundances), dtype=np.bool_)
    heights = abundances * (profile.heights[abundances.argmax()] / abundances.max())
    return (profile.correlations >= settings.least_ion_correlation) | ~profile.clear(heights)


def _reason(series: Series, ion: int, shaped: Mask, least_levels: int) -> Reason:
    own = series.abundances[:, ion]
    if not shaped[ion]:
        return "shape"
    if np.count_nonzero(own) < least_levels:
        return "too_few_levels"
    return "too_little_growth" if rising_stretches(own, least_levels) else "not_rising"


def _retention(peaks: Sequence[Matched], chosen: Matched) -> Retention:
    """Medians, since an overloaded level elutes late and a weak one is noisy."""
    standard, sequence = chosen.tube.nearest_standard(chosen.retention_s), chosen.tube.label.sequence
    indices = [index for peak in peaks if (index := peak.tube.index_at(peak.retention_s))]
    relatives = [relative for peak in peaks if (relative := peak.tube.relative(peak.retention_s, standard))]
    times_s = [peak.retention_s for peak in peaks if peak.tube.label.sequence == sequence]
    return Retention(
        index=round(median(indices), 1) if indices else None,
        relative=round(median(relatives), 5) if relatives else None,
        relative_to=standard,
        time_s=round(median(times_s), 3),
        sequence=sequence or None,
    )

"""Builds a library entry from the dilution series of an accepted standard (section 3.3)."""

from collections.abc import Sequence
from statistics import median
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from ....records.spectra import MassSpectrum
from ....records.streams import Array, Mask
from ...gcms import Library
from .checks import Check, figure
from .correlation import correlating, proportional, responding, rising_stretches, unflattened
from .entries import Retention, one_line
from .series import Series, series_of
from .settings import IdentificationSettings
from .standards import Judged
from .traces import Extract, Traces, Wanted, profile_of
from .tubes import Matched, Tube

BASE_PEAK = 999.0
FOREIGN = 5.0  # an ion is foreign to the reference if its share there is this many times less
Reason = Literal["shape", "too_few_levels", "not_rising", "too_little_growth", "not_proportional"]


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


def build_entries(
    standards: Sequence[Judged],
    tubes: Sequence[Tube],
    reference: Library,
    extract: Extract,
    settings: IdentificationSettings,
) -> list[Built]:
    """One for each standard."""
    series = [series_of(each, tubes, reference, settings) for each in standards]
    peaks = [(own.mz, replicates[0]) for own in series if own for replicates in own.peaks]
    traces = iter(extract([Wanted(peak.tube, mz, peak.retention_s, peak.component.width_s) for mz, peak in peaks]))
    return [
        _built(each, own, [next(traces) for _ in own.levels], reference, settings)
        if own
        else Built(Entry(name=each.verdict.name, built=False, checks=each.verdict.checks))
        for each, own in zip(standards, series, strict=True)
    ]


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
    rising, responds = responding(series.compound, np.array(series.levels), least, settings.least_growth)
    kept &= responds[:, None]
    clean = unflattened(abundances, series.compound, kept)
    erratic = np.zeros(len(series.mz), dtype=np.bool_)
    if settings.least_growth and kept.any():
        top = min(max(clean, least), np.flatnonzero(responds)[-1] + 1)
        erratic = kept.any(axis=0) & _foreign(series, top - 1, reference)
        erratic &= ~proportional(abundances[:top], series.compound[:top], least)
        kept &= ~erratic
    checks = [
        *standard.verdict.checks,
        Check.at_least("levels", rising, least, "in a row, at which it is unsaturated and grows with the level"),
    ]
    if not any(traces):
        checks.append(Check.skipped("ion_shape", "it needs raw runs"))
    if rising < least or not kept[:clean].any():
        checks += [Check.at_least("ions", 0, 1)] if rising >= least else []
        return Built(Entry(name=name, built=False, checks=tuple(checks)))

    row = max(range(clean), key=lambda row: (kept[row].sum(), row))
    chosen = series.peaks[row][0]
    own, shares = kept[row], abundances[row] / abundances[row, kept[row]].max()
    dropped = [
        DroppedIon(
            mz=float(series.mz[ion]),
            share=figure(shares[ion]),
            reason="not_proportional" if erratic[ion] else _reason(series, ion, shaped[row], least),
        )
        for ion in np.argsort(-shares, kind="stable")
        if shares[ion] > 0 and not own[ion]
    ]
    key = int(np.where(own, shares, 0).argmax())
    retention = _retention([peak for row in np.flatnonzero(kept[:, key]) for peak in series.peaks[row]], chosen)
    source = reference.spectrum(chosen.entry)
    spectrum = MassSpectrum(
        mz=series.mz[own],
        intensity=np.array([figure(BASE_PEAK * share) for share in shares[own]]),
        name=one_line(name),
        inchikey=source.inchikey,
        formula=source.formula,
        retention_s=retention.time_s,
        retention_indices={chosen.tube.settings.column: retention.retention_index} if retention.retention_index else {},
        fields=retention.fields() | {"comments": f"The ions that rise with the level, at level {series.levels[row]:g}"},
    )
    # Ours. If the series is too weak, so few ions are left that the entry is no longer the compound's spectrum.
    (ranking,) = reference.rank_among([spectrum], [chosen.entry], chosen.tube.settings, chosen.tube.scanned)
    checks.append(Check.at_least("entry_match", ranking.match[0], settings.standard_match, "on the ions that rise"))
    verdict = Entry(
        name=name,
        built=checks[-1].passed is True,
        level=series.levels[row],
        retention_s=retention.time_s,
        retention_index=retention.retention_index,
        relative_retention=retention.relative,
        relative_to=retention.relative_to,
        mz=tuple(spectrum.mz.tolist()),
        intensity=tuple(spectrum.intensity.tolist()),
        dropped=tuple(dropped),
        checks=tuple(checks),
    )
    return Built(verdict, spectrum if verdict.built else None)


def _foreign(series: Series, row: int, reference: Library) -> Mask:
    peak, own = series.peaks[row][0], series.abundances[row]
    theirs = peak.tube.heights(spectrum := reference.spectrum(peak.entry), series.mz) / spectrum.intensity.max()
    return own / series.compound[row] >= FOREIGN * theirs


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
        retention_index=round(median(indices), 1) if indices else None,
        relative=round(median(relatives), 5) if relatives else None,
        relative_to=standard,
        time_s=round(median(times_s), 3),
        sequence=sequence or None,
    )

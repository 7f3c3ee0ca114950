"""The features of a study that might be a library's compound: peaks like it, grouped across samples by retention."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from ....records.spectra import MassSpectrum
from ...gcms import Library
from ...gcms.similarity import TopIons, similarity
from .checks import Check
from .entries import Retention
from .settings import IdentificationSettings
from .tubes import Matched, Tube

SPREAD = 2.0  # tolerances: two peaks that could both pass are no further apart


class Sought(NamedTuple):
    """A library's compound, and what is known of its retention in this study."""

    entry: int
    spectrum: MassSpectrum
    retention: Retention
    sequence_s: dict[str, float]  # its standard's time in each sequence that had one

    def expected(self, tube: Tube, settings: IdentificationSettings) -> tuple[float, float] | None:
        """Its time in that run and the tolerance, in seconds, from the best measure that both have."""
        own = self.retention
        if own.retention_index and (time_s := tube.time_of_s(own.retention_index)):
            ends_s = [
                tube.time_of_s(own.retention_index + side * settings.index_tolerance) or time_s for side in (-1, 1)
            ]
            return time_s, max(abs(end_s - time_s) for end_s in ends_s)
        if own.relative and (marker := tube.internal_standards.get(own.relative_to or "")):
            return own.relative * marker.retention_s, settings.relative_tolerance * marker.retention_s
        time_s = self.sequence_s.get(tube.label.sequence, own.time_s)
        return None if time_s is None else (time_s, settings.time_tolerance_s)

    def retention_checks(self, peak: Matched, settings: IdentificationSettings) -> list[Check]:
        """The index, or outside the ladder the relative retention; and within a standard's sequence the time too."""
        own, tube, checks = self.retention, peak.tube, []
        if own.retention_index and (index := tube.index_at(peak.retention_s)):
            checks.append(Check.within("index", round(index - own.retention_index, 1), settings.index_tolerance))
        elif own.relative and (relative := tube.relative(peak.retention_s, own.relative_to)):
            checks.append(Check.within("relative_retention", relative - own.relative, settings.relative_tolerance))
        if (time_s := self.sequence_s.get(tube.label.sequence)) is not None:
            checks.append(Check.within("time_s", peak.retention_s - time_s, settings.time_tolerance_s))
        return checks


class Suspect(NamedTuple):
    """One feature."""

    peaks: list[Matched]  # at most one of each sample, from the most abundant
    times_s: dict[Tube, float]  # where it is or would be, in every sample
    offset_s: float  # from where the compound should be


def with_standards(sought: Sought, tubes: Sequence[Tube], library: Library, settings: IdentificationSettings) -> Sought:
    """With its times in the study's own standards, which were run alongside the samples."""
    times_s: dict[str, list[float]] = {}
    for tube in tubes:
        if expected := sought.expected(tube, settings):
            peaks = tube.matches(tube.near(expected[0], settings.search_s), library, [sought.entry])
            unanchored = sought._replace(sequence_s={})
            peaks = [
                peak
                for peak in peaks
                if peak.match >= settings.sample_match
                and all(check.passed for check in unanchored.retention_checks(peak, settings))
            ]
            if peak := max(peaks, key=lambda peak: peak.match, default=None):
                times_s.setdefault(tube.label.sequence, []).append(peak.retention_s)
    return sought._replace(sequence_s=sought.sequence_s | {key: median(own) for key, own in times_s.items()})


def find_suspects(
    sought: Sought, tubes: Sequence[Tube], library: Library, settings: IdentificationSettings
) -> list[Suspect]:
    """The best match that is left gathers its like from each sample, until no breath has a look-alike."""
    expected = {tube: own for tube in tubes if (own := sought.expected(tube, settings))}
    free = {
        tube: tube.matches(tube.near(time_s, max(settings.search_s, SPREAD * reach_s)), library, [sought.entry])
        for tube, (time_s, reach_s) in expected.items()
    }
    seeds = [peak for tube, peaks in free.items() for peak in peaks if tube.label.role == "breath"]
    seeds = [peak for peak in seeds if peak.reverse_match >= settings.suspect_match]
    suspects = []
    for seed in sorted(seeds, key=lambda peak: (-peak.match, -peak.component.area, peak.tube.label.name)):
        if not any(peak is seed for peak in free[seed.tube]):
            continue
        offset_s = seed.retention_s - expected[seed.tube][0]
        reach_s = max(SPREAD * expected[seed.tube][1], (seed.component.width_s or 0) / 2)
        peaks, unlike = [seed], []
        for tube, (time_s, _) in expected.items():
            if tube is not seed.tube:
                near = [peak for peak in free[tube] if abs(peak.retention_s - time_s - offset_s) <= reach_s]
                if peak := _look_alike(near, time_s + offset_s, settings):
                    peaks.append(peak)
                else:
                    unlike += near
        peaks += _aligned(seed, unlike)
        for peak in peaks:
            free[peak.tube] = [other for other in free[peak.tube] if other is not peak]
        offset_s = median(peak.retention_s - expected[peak.tube][0] for peak in peaks)
        times_s = {tube: time_s + offset_s for tube, (time_s, _) in expected.items()}
        times_s |= {peak.tube: peak.retention_s for peak in peaks}
        peaks.sort(key=lambda peak: (-abundance(peak, sought.spectrum), peak.tube.label.name))
        suspects.append(Suspect(peaks, times_s, offset_s))
    return suspects


def abundance(peak: Matched, entry: MassSpectrum) -> float:
    """The area of the ions that the entry has, so that a foreign one does not make a sample the strongest."""
    shared = peak.tube.same_ions(peak.component.mz, entry.mz).any(axis=1)
    return peak.component.area * float(np.dot(shared, peak.component.intensity)) / sum(peak.component.intensity)


def _look_alike(near: Sequence[Matched], time_s: float, settings: IdentificationSettings) -> Matched | None:
    """The nearest of the best."""
    if not (alike := [peak for peak in near if peak.reverse_match >= settings.suspect_match]):
        return None
    least = max(peak.reverse_match for peak in alike) - alike[0].tube.settings.match_margin
    return min((peak for peak in alike if peak.reverse_match >= least), key=lambda peak: abs(peak.retention_s - time_s))


def _aligned(seed: Matched, others: Sequence[Matched]) -> list[Matched]:
    """In each sample, the peak that an alignment would put with the seed, though it is unlike the entry."""
    if not others:
        return []
    gcms, accurate = seed.tube.settings, all(peak.tube.scanned.accurate for peak in (seed, *others))
    rows = [[each[peak.component.index] for each in peak.tube.top_ions[accurate]] for peak in (seed, *others)]
    ions, count = TopIons(*np.swapaxes(rows, 0, 1)), len(others)
    ours, theirs = ions.rows(np.zeros(count, dtype=np.intp)), ions.rows(np.arange(1, count + 1))
    scores = similarity(ours, theirs, gcms.mass_tolerance_da if accurate else 0.0)
    best = {others[row].tube: others[row] for row in np.argsort(scores).tolist() if scores[row] > gcms.least_similarity}
    return list(best.values())

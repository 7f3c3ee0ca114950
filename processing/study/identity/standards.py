"""Finds each candidate's peak in the runs of its mix, and accepts it or says why not (section 3.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from ...gcms import Library
from ...gcms.retention import rounded
from ...scoring.metrics import LARGEST_RATIO
from .checks import Check, none_failed
from .settings import IdentificationSettings
from .tubes import Matched, Tube

IMPURITY_SHARE = 0.1  # the paper's standards are 95% pure, so a look-alike below this is not the compound


class Standard(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="standard"):
    name: str
    accepted: bool
    sample: str | None = None  # the run that it was judged in
    retention_s: float | None = None
    retention_index: float | None = None
    checks: tuple[Check, ...]


class Judged(NamedTuple):
    verdict: Standard
    peak: Matched | None
    key_mz: float = 0.0  # the largest ion that the peak and the reference spectrum share


def judge_standards(
    names: Sequence[str],
    tubes: Sequence[Tube],
    reference: Library,
    settings: IdentificationSettings,
    to_be_cleaned: bool = False,
) -> list[Judged]:
    """One for each name. A peak is given to one compound only, the one that it fits best.

    A contaminant lowers the match but not the reverse match. In a spectrum that is `to_be_cleaned`, the match can wait.
    """
    options = {name: _options(name, tubes, reference, settings, False) for name in names}
    for name in names:
        if to_be_cleaned and not options[name][0].verdict.checks[0].passed:
            second = _options(name, tubes, reference, settings, True)
            options[name] = second if second[0].verdict.accepted else options[name]
    chosen: dict[str, Judged] = {}
    holders: dict[tuple[Tube, int], str] = {}
    accepted = [(name, each) for name in names for each in options[name] if each.verdict.accepted]
    for name, each in sorted(accepted, key=lambda pair: (_preference(pair[1], reference), pair[0])):
        if name not in chosen and each.peak and holders.setdefault(_place(each.peak), name) == name:
            chosen[name] = each
    for name in names:
        if name not in chosen:
            chosen[name] = best = options[name][0]
            if best.verdict.accepted and best.peak:
                checks = (
                    *best.verdict.checks,
                    Check.failed("own_peak", f"it fits {holders[_place(best.peak)]} better"),
                )
                chosen[name] = best._replace(
                    verdict=msgspec.structs.replace(best.verdict, accepted=False, checks=checks)
                )
    return [chosen[name] for name in names]


def holding(name: str, tubes: Sequence[Tube]) -> list[Tube]:
    """The standards that have this compound, or may, from the highest level down."""
    held = [
        tube
        for tube in tubes
        if tube.label.role == "standard"
        and (tube.label.compounds is None or name.casefold() in map(str.casefold, tube.label.compounds))
    ]
    return sorted(held, key=lambda tube: (-(tube.label.level or 0), tube.label.name))


def weaker_reach_s(peak: Matched, settings: IdentificationSettings) -> float:
    """How far off less of the same compound may elute. An overloaded peak's apex is late by up to its width."""
    return settings.time_tolerance_s + (peak.component.width_s or settings.time_tolerance_s)


def _options(
    name: str, tubes: Sequence[Tube], reference: Library, settings: IdentificationSettings, by_reverse: bool
) -> list[Judged]:
    """The acceptable peaks of the strongest run that has one unsaturated, or else the nearest miss."""
    if not (entries := reference.named(name)):
        return [_absent(name, "the reference library has no spectrum of that name")]
    saturated, misses = [], []
    for tube in holding(name, tubes):
        peaks = sorted(tube.matches(tube.components, reference, entries), key=lambda peak: -peak.match)
        least = settings.standard_match
        alike = [peak for peak in peaks if (peak.reverse_match if by_reverse else peak.match) >= least] or peaks[:1]
        judged = [_judged(name, peak, tubes, reference, settings, by_reverse) for peak in alike]
        misses += judged[:1]
        if accepted := [(each, each.peak.component) for each in judged if each.verdict.accepted and each.peak]:
            largest = max((component for _, component in accepted), key=lambda component: component.area)
            major = [each for each, component in accepted if component.area >= IMPURITY_SHARE * largest.area]
            if not largest.saturated:
                return major
            saturated = major
    nearest = sorted(misses, key=lambda each: each.verdict.checks[0].missed_by or 0)[:1]
    return saturated or nearest or [_absent(name, "no run of its mix has a peak")]


def _judged(
    name: str,
    peak: Matched,
    tubes: Sequence[Tube],
    reference: Library,
    settings: IdentificationSettings,
    by_reverse: bool,
) -> Judged:
    tube, component = peak.tube, peak.component
    shared = tube.heights(reference.spectrum(peak.entry), component.mz) * component.intensity
    key_mz = component.mz[int(np.argmax(shared if shared.any() else component.intensity))]
    checks = (
        Check.skipped("match", "foreign ions lower it, so the cleaned entry was matched instead")
        if by_reverse
        else Check.at_least("match", peak.match, settings.standard_match),
        Check.at_least("reverse_match", peak.reverse_match, settings.standard_match),
        _against_blanks(peak, key_mz, tubes, settings),
    )
    index = tube.index_at(peak.retention_s)
    verdict = Standard(
        name=name,
        accepted=none_failed(checks),
        sample=tube.label.name,
        retention_s=peak.retention_s,
        retention_index=index and rounded(index),
        checks=checks,
    )
    return Judged(verdict, peak, key_mz)


def _against_blanks(peak: Matched, mz: float, tubes: Sequence[Tube], settings: IdentificationSettings) -> Check:
    """On one ion, since a trace in a blank has lost its small ones. The dirtiest blank counts."""
    every = [tube for tube in tubes if tube.label.role == "blank"]
    blanks = [tube for tube in every if tube.label.sequence == peak.tube.label.sequence]
    if not (blanks := blanks or [tube for tube in every if not tube.label.sequence]):  # as with ladders
        return Check.skipped("blank", "its sequence has no blank")
    areas = [
        float(blank.ion_areas(component, [mz])[0])
        for blank in blanks
        for component in blank.near(peak.retention_s, weaker_reach_s(peak, settings))
    ]
    if not any(areas):
        return Check(criterion="blank", passed=True, limit=settings.blank_multiple, note="no blank has the peak")
    ratio = min(float(peak.tube.ion_areas(peak.component, [mz])[0]) / max(areas), LARGEST_RATIO)
    return Check.at_least("blank", ratio, settings.blank_multiple, f"on m/z {mz:g}")


def _preference(judged: Judged, reference: Library) -> tuple[bool, float]:
    """Lowest for the best, weighing match against index as the naming of components does."""
    peak = judged.peak
    assert peak is not None
    index = judged.verdict.retention_index
    error = reference.index_error(peak.entry, index, peak.tube.settings)
    percent = 100 * abs(error) / max(index - error, 1) if index and error else 0.0
    return not judged.verdict.checks[0].passed, peak.tube.settings.match_per_index_percent * percent - peak.match


def _place(peak: Matched) -> tuple[Tube, int]:
    return peak.tube, peak.component.index


def _absent(name: str, why: str) -> Judged:
    return Judged(Standard(name=name, accepted=False, checks=(Check.failed("match", why),)), None)

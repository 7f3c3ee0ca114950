"""Confirms a library's compounds in a study's samples, or says what failed (sections 3.5, 3.6, 4.3 and 4.4)."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import msgspec

from ....records.scores import OnBreath
from ....records.spectra import MassSpectrum
from ...gcms import Library
from ...scoring import ScoringSettings
from .checks import Check, deciding, figure, none_failed
from .entries import Retention, one_line
from .quality import ions_to_check, quality_checks
from .reference_ion import Ions, choose_ions, pairs_of, reference_check, rescore
from .settings import IdentificationSettings
from .standards import holding
from .suspects import Sought, Suspect, abundance, find_suspects, with_standards
from .traces import Extract, Traces, Wanted
from .tubes import Matched, Tube

MATCH_STEP = 50  # chooses which failure is told, and never a verdict


class Evidence(msgspec.Struct, frozen=True, kw_only=True):
    """One of the strongest samples."""

    sample: str
    retention_s: float
    retention_index: float | None
    area: float  # of the entry's ions
    passed: bool  # on spectrum and retention
    checks: tuple[Check, ...]


class Identity(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="identity"):
    name: str
    inchikey: str | None
    confirmed: bool
    retention_s: float | None = None  # the median of the strongest samples
    retention_index: float | None = None
    detected: int = 0  # the breaths that have the feature
    reference_mz: float | None = None
    scored_mz: float | None = None  # the same, unless the entry lacks that
    on_breath: OnBreath | None = None  # on `scored_mz`
    checks: tuple[Check, ...]
    samples: tuple[Evidence, ...] = ()


class Overlay(NamedTuple):
    """The main ions in one sample, for a drawing."""

    sample: str
    retention_s: float
    ions: MassSpectrum  # as the entry has them
    traces: Traces


class Confirmation(NamedTuple):
    verdict: Identity
    overlays: tuple[Overlay, ...] = ()


class Case(NamedTuple):
    """A compound against one feature, as far as spectrum and retention go."""

    sought: Sought
    suspect: Suspect
    strongest: list[Matched]
    checks: list[list[Check]]  # of each of those

    @property
    def passing(self) -> int:
        return sum(map(none_failed, self.checks))


def confirm_identities(
    entries: Sequence[MassSpectrum],
    tubes: Sequence[Tube],
    extract: Extract,
    settings: IdentificationSettings,
    scoring: ScoringSettings,
    same_sequence: bool = False,
) -> list[Confirmation]:
    """One for each entry. `same_sequence` says that the entries' standards were run with all of these samples."""
    library, tubes = Library.build(entries), sorted(tubes, key=lambda tube: tube.label.name)
    samples = [tube for tube in tubes if tube.label.role in ("breath", "background")]
    cases: list[Case | Identity] = []
    for number, entry in enumerate(entries):
        own = Retention.of(entry, tubes[0].settings.column)
        shared = {
            tube.label.sequence for tube in tubes if same_sequence or one_line(tube.label.sequence) == own.sequence
        }
        sought = Sought(number, entry, own, dict.fromkeys(shared, own.time_s) if own.time_s else {})
        sought = with_standards(sought, holding(entry.name, tubes), library, settings)
        cases.append(_best_case(sought, samples, library, settings))

    wanted = {number: _wanted(case, settings) for number, case in enumerate(cases) if isinstance(case, Case)}
    traces = iter(extract([each for _, shapes, gaps in wanted.values() for each in (*shapes, *gaps)]))
    verdicts = []
    for number, case in enumerate(cases):
        if isinstance(case, Case):
            ions, shapes, gaps = wanted[number]
            shaped, filled = [next(traces) for _ in shapes], {each.tube: next(traces) for each in gaps}
            verdicts.append(_verdict(case, ions, shaped, rescore(case.suspect, ions, filled, scoring), settings))
        else:
            verdicts.append(Confirmation(case))
    return verdicts


def _best_case(
    sought: Sought, tubes: Sequence[Tube], library: Library, settings: IdentificationSettings
) -> Case | Identity:
    """The feature that most samples speak for, or else the nearest miss."""
    cases = []
    for suspect in find_suspects(sought, tubes, library, settings):
        strongest = [peak for peak in suspect.peaks if peak.tube.label.role == "breath"][: settings.strongest_samples]
        cases.append(Case(sought, suspect, strongest, [_sample_checks(sought, peak, settings) for peak in strongest]))
    if cases:
        return max(cases, key=_merit)
    if any(sought.expected(tube, settings) for tube in tubes):
        note = f"no peak within {settings.search_s:g} s has a reverse match of {settings.suspect_match}"
        check = Check.at_least("samples", 0, settings.least_samples, note)
    else:
        check = Check.failed("retention", "the entry has no retention that these samples can be compared with")
    return Identity(name=sought.spectrum.name, inchikey=sought.spectrum.inchikey, confirmed=False, checks=(check,))


def _merit(case: Case) -> tuple[int, float, float]:
    """A tolerance too many weighs as much as `MATCH_STEP` points of match too few."""

    def missed(check: Check) -> float:
        return (check.missed_by or 0) / (check.limit if check.limit and check.limit_is == "most" else MATCH_STEP)

    return case.passing, -median(sum(map(missed, checks)) for checks in case.checks), -abs(case.suspect.offset_s)


def _sample_checks(sought: Sought, peak: Matched, settings: IdentificationSettings) -> list[Check]:
    nothing = Check.failed("retention", "the sample shares no ladder, internal standard or sequence with the entry")
    return [
        Check.at_least("match", peak.match, settings.sample_match),
        Check.at_least("reverse_match", peak.reverse_match, settings.sample_match),
        *(sought.retention_checks(peak, settings) or [nothing]),
    ]


def _wanted(case: Case, settings: IdentificationSettings) -> tuple[Ions, list[Wanted], list[Wanted]]:
    """The traces for the shapes, and those for the gaps in the paired samples."""
    entry, times_s, width_s = case.sought.spectrum, case.suspect.times_s, case.strongest[0].component.width_s
    ions = choose_ions(case.suspect, entry)
    shapes = [
        Wanted(peak.tube, ions_to_check(entry, peak, settings).mz, peak.retention_s, peak.component.width_s)
        for peak in _for_shapes(case, settings)
    ]
    paired = dict.fromkeys(tube for pair in pairs_of(list(times_s)) for tube in pair)
    return ions, shapes, [Wanted(tube, ions.as_array(), times_s[tube], width_s) for tube in paired]


def _for_shapes(case: Case, settings: IdentificationSettings) -> list[Matched]:
    """The strongest, but a clipped peak has neither its shape nor its ratios, so those come last."""
    return sorted(case.strongest, key=lambda peak: peak.component.saturated)[: settings.shape_samples]


def _verdict(
    case: Case,
    ions: Ions,
    traces: Sequence[Traces | None],
    scores: list[OnBreath] | None,
    settings: IdentificationSettings,
) -> Confirmation:
    entry, shapes, overlays = case.sought.spectrum, {}, []
    for peak, own in zip(_for_shapes(case, settings), traces, strict=True):
        main = ions_to_check(entry, peak, settings)
        shapes[peak.tube] = quality_checks(peak, main, own, settings)
        overlays += [Overlay(peak.tube.label.name, peak.retention_s, main, own)] if own else []
    samples = Check.at_least("samples", case.passing, settings.least_samples, f"of the {len(case.strongest)} strongest")
    later = [reference_check(ions, scores), *deciding(list(shapes.values()), len(shapes) // 2 + 1)]
    evidence = tuple(
        Evidence(
            sample=peak.tube.label.name,
            retention_s=peak.retention_s,
            retention_index=(index := peak.tube.index_at(peak.retention_s)) and round(index, 1),
            area=figure(abundance(peak, entry)),
            passed=none_failed(checks),
            checks=(*checks, *shapes.get(peak.tube, ())),
        )
        for peak, checks in zip(case.strongest, case.checks, strict=True)
    )
    indices = [each.retention_index for each in evidence if each.retention_index]
    earlier = deciding(case.checks, settings.least_samples)
    verdict = Identity(
        name=entry.name,
        inchikey=entry.inchikey,
        confirmed=none_failed([samples, *later]),
        retention_s=round(median(each.retention_s for each in evidence), 3),
        retention_index=round(median(indices), 1) if indices else None,
        detected=sum(peak.tube.label.role == "breath" for peak in case.suspect.peaks),
        reference_mz=ions.reference_mz,
        scored_mz=ions.own_mz,
        on_breath=scores[1] if scores else None,
        checks=(samples, *earlier, *later),
        samples=evidence,
    )
    return Confirmation(verdict, tuple(overlays))

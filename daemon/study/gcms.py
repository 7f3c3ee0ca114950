"""The table of GC-MS runs and peak lists. A raw run is read twice: for its components, and then to fill its gaps."""

import math
from dataclasses import dataclass

import msgspec
import numpy as np

from ...processing import Analysis
from ...processing.gcms import GcmsSettings, RunContext
from ...processing.gcms.across.alignment import Alignment, align_runs
from ...processing.gcms.across.lists import PeakList
from ...processing.gcms.across.placing import Placed
from ...processing.study.gcms_rows import UNALIGNED, detected_areas, gap_areas, gcms_features
from ...processing.study.table import Feature, StudyTable
from ...records.spectra import MassRun
from ...records.streams import Array, some_of
from .samples import Sample
from .sources import Opened
from .table import FeatureTable
from .work import Work

LEAST_SHARED = 0.25  # of the peaks. Even the runs of unlike samples share the compounds of the tubes and the column.
NAMED = 3  # features in one warning


class Peaks(msgspec.Struct):
    peaks: PeakList
    times_s: Array  # with the next, a raw run's total ion current
    totals: Array


class _Gaps(msgspec.Struct):
    features: list[Feature]
    peaks: PeakList
    placed: Placed
    settings: GcmsSettings


class _Areas(msgspec.Struct):
    areas: Array


@dataclass(eq=False, kw_only=True)
class GcmsTable(FeatureTable):
    runs: dict[str, tuple[Peaks, Placed]]  # by the sample's name


def gcms_table(samples: list[Sample], work: Work, analysis: Analysis, context: RunContext) -> GcmsTable:
    study, progress, settings = work.study, work.report.progress, analysis.gcms
    own = {sample: _for_peaks(work.analysis_of(sample, analysis).gcms) for sample in samples}
    found = work.each(_find_peaks, Peaks, own, (0, 0.6))
    if not found:
        raise study.sheet.error("none of the samples could be read")
    alignment = align_runs([each.peaks for each in found.values()], settings, lambda done: progress(0.6 + 0.2 * done))
    features, placed = gcms_features(alignment, settings, context), dict(zip(found, alignment.runs, strict=True))
    _warn(work, found, alignment, settings)

    fill = settings.alignment.fill_gaps
    raw = [sample for sample, each in found.items() if fill and each.peaks.raw and (placed[sample].peak < 0).any()]
    gaps = {sample: _Gaps(features, found[sample].peaks, placed[sample], settings) for sample in raw}
    filled = work.each(_fill_gaps, _Areas, gaps, (0.8, 1))
    kept = [sample for sample in found if sample in filled or sample not in gaps]
    values = np.array([detected_areas(found[sample].peaks, placed[sample]) for sample in kept])
    values = values.reshape(len(kept), len(features))
    detected = ~np.isnan(values)
    for row, sample in enumerate(kept):
        if sample in filled:
            values[row] = np.where(detected[row], values[row], filled[sample].areas)
            if empty := [features[column].label for column in np.flatnonzero(np.isnan(values[row]))]:
                work.warn(sample, f"{some_of(empty, NAMED)} left empty, since the run did not measure there")
    table = StudyTable([study.info(sample) for sample in kept], features, values, detected, "gcms")
    return GcmsTable(study, table, runs={sample.name: (found[sample], placed[sample]) for sample in kept})


def _for_peaks(settings: GcmsSettings) -> GcmsSettings:
    """Only those that decide a run's own peaks, so that a change of the others leaves them cached."""
    return GcmsSettings(
        components=settings.components, column=settings.column, mass_tolerance_da=settings.mass_tolerance_da
    )


def _find_peaks(opened: Opened, settings: GcmsSettings) -> Peaks:
    content = opened.gcms(lesser=True)
    trace = (content.retention_s, content.total_ion_current()) if isinstance(content, MassRun) else np.empty((2, 0))
    return Peaks(PeakList.of(content, settings), *trace)


def _fill_gaps(opened: Opened, given: _Gaps) -> _Areas:
    run = opened.gcms()
    assert isinstance(run, MassRun)
    return _Areas(gap_areas(given.features, run, given.peaks, given.placed, given.settings))


def _warn(work: Work, found: dict[Sample, Peaks], alignment: Alignment, settings: GcmsSettings) -> None:
    def of_all(cause: str) -> None:
        work.report.warn(str(work.study.sheet.error(cause)))

    lists = {sample: each.peaks for sample, each in found.items()}
    some_aligned = any(run.landmarks for run in alignment.runs)
    for (sample, peaks), run in zip(lists.items(), alignment.runs, strict=True):
        if not len(peaks):
            work.warn(sample, "no compound was found in it")
        elif some_aligned and not run.landmarks:
            work.warn(sample, UNALIGNED)
    if not math.isnan(alignment.scatter_da):
        scatter = f"masses differ between runs by up to {alignment.scatter_da:.2g} Da or so"
        remedy = "a wider mass_tolerance_da under [analysis.gcms.alignment] compares them accurately"
        of_all(f"{scatter}, and were compared as unit masses; {remedy}")
    elif not alignment.accurate and any(peaks.accurate and len(peaks) for peaks in lists.values()):
        unit = min((each for each in lists if len(lists[each])), key=lambda s: (lists[s].decimals, lists[s].accurate))
        work.warn(unit, "it has unit masses, so the accurate masses of other runs were compared as unit masses too")
    if len({peaks.raw for peaks in lists.values()}) > 1:
        of_all("raw runs and peak lists are mixed, and the areas of two programs are seldom on one scale")
    runs = alignment.columns.share * len(lists)
    if len(lists) > 1 and runs[runs > 1.5].sum() < LEAST_SHARED * runs.sum():
        masses = f"; or masses may scatter by more than {settings.alignment.mass_tolerance_da} Da" * alignment.accurate
        of_all(f"most peaks are in one run alone. Retention may drift too far to be followed{masses}")

"""The table of GC-IMS runs. Each is read twice: for its peaks, and then for the boxes that all the runs agree on."""

from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec.structs import replace

from ...processing import Analysis, ImsSettings, Pipeline, Setup
from ...processing.ims.across import MatchingSettings
from ...processing.ims.across.matching import MatchedRun, Matching, match_runs
from ...processing.study.gcms_rows import UNALIGNED
from ...processing.study.ims_rows import NAMED, box_volumes, ims_features, volume_row
from ...processing.study.table import StudyTable
from ...records import InputError
from ...records.ims import ImsPeak, ImsRun
from ...records.streams import Array, some_of
from .samples import Sample
from .sources import Opened
from .table import FeatureTable
from .work import Work

PEAKS_SHARE = 0.6  # of the time that both passes take, for the progress bar


class _Found(msgspec.Struct):
    peaks: list[ImsPeak]
    summary: ImsRun


class _Boxes(msgspec.Struct):
    boxes: Array
    settings: ImsSettings


class _Volumes(msgspec.Struct):
    volumes: Array
    covered: Array


@dataclass(eq=False, kw_only=True)
class ImsTable(FeatureTable):
    matching: Matching


def ims_table(samples: list[Sample], work: Work, analysis: Analysis) -> ImsTable:
    # Matching changes no run's own results, and so is left out of what they are cached under.
    settings = {each: replace(work.analysis_of(each, analysis).ims, matching=MatchingSettings()) for each in samples}
    found = work.each(_find_peaks, _Found, settings, (0, PEAKS_SHARE))
    matching = match_runs([each.peaks for each in found.values()], analysis.ims.matching)
    features, runs = ims_features(matching), dict(zip(found, matching.runs, strict=True))
    boxes = {
        sample: _Boxes(runs[sample].boxes(matching.features) * (1, 1, *[each.summary.rip_ms] * 2), settings[sample])
        for sample, each in found.items()
    }
    volumes = work.each(_integrate, _Volumes, boxes, (PEAKS_SHARE, 1))
    values, detected = np.zeros((len(volumes), len(features))), np.zeros((len(volumes), len(features)), dtype=bool)
    for row, (sample, each) in enumerate(volumes.items()):
        detected[row, list(runs[sample].ions)] = True
        values[row], _, _, doubts = volume_row(features, each.volumes, each.covered, detected[row])
        for cause in filter(None, [_of_alignment(runs[sample], matching.runs, analysis), *doubts]):
            work.warn(sample, cause)
    return ImsTable(
        work.study,
        StudyTable([work.study.info(sample) for sample in volumes], features, values, detected, "ims"),
        rip_heights={sample.name: each.summary.rip_height for sample, each in found.items()},
        matching=Matching(matching.features, [runs[sample] for sample in volumes]),
    )


def _find_peaks(opened: Opened, settings: ImsSettings) -> _Found:
    description, events, _ = opened.stream()
    pipeline = Pipeline(description, Setup(analysis=Analysis(ims=settings)))
    results = [each for event in events for each in pipeline.feed(event) if each.stored] + pipeline.finish()
    summaries = [each for each in results if isinstance(each, ImsRun)]
    if not summaries:
        raise InputError("the run has no spectra")
    return _Found([each for each in results if isinstance(each, ImsPeak)], summaries[0])


def _integrate(opened: Opened, given: _Boxes) -> _Volumes:
    description, events, _ = opened.stream()
    volumes = box_volumes(given.boxes, description, events, given.settings)
    return _Volumes(volumes.volumes, volumes.covered)


def _of_alignment(run: MatchedRun, others: list[MatchedRun], analysis: Analysis) -> str | None:
    references = analysis.ims.matching.references
    unused = [f"{r.retention_s:g}:{r.rip_relative:g}" for n, r in enumerate(references) if n not in run.warp.used]
    if unused:
        outcome = "aligned on the others" if run.warp.used else "not aligned"
        return f"no peak fits the reference {some_of(unused, NAMED)}, so it was {outcome}"
    return UNALIGNED if not run.warp.used and any(other.warp.used for other in others) else None

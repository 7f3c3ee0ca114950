"""The table of a spectrometer's traces or of capnograms: a column for each channel, from each trace's breaths."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

import msgspec
import numpy as np
from msgspec.structs import replace

from ...processing import Analysis, Setup
from ...processing.gcms import GcmsSettings
from ...processing.ims import ImsSettings
from ...processing.study.table import Breaths, Feature, MisfitError, StudyTable
from ...processing.study.trace_digest import TraceDigest, digest_air, digest_breaths
from ...processing.study.trace_rows import NAMED, NoBreathError, into_columns
from ...records import Channel
from ...records.features import unique_label
from ...records.streams import Kind, some_of
from .samples import SOURCES, STANDARD, Sample, Study
from .sources import Opened
from .table import FeatureTable
from .work import Work


class _Asked(msgspec.Struct):
    analysis: Analysis | None  # None for a recording without breaths


def trace_table(samples: list[Sample], work: Work, analysis: Analysis, kind: Kind) -> FeatureTable:
    study = work.study
    asked = {sample: _asked(sample, work, analysis, kind) for sample in samples}
    digests = work.each(_digest, TraceDigest, asked)
    for sample in [each for each, digest in digests.items() if each.role == "breath" and not len(digest.exhaled)]:
        how = f" with the method {analysis.method}" if kind == "ms" else ""
        cause = f"no breath was found in it{how}; if it is of air, give it the role 'background'"
        work.report.fail(NoBreathError(str(study.error(sample, cause))))
        del digests[sample]

    features = _features((each.channels for each in digests.values()), study, kind)
    infos, rows, breaths = [], [], []
    for sample, each in digests.items():
        parts = (
            each.values,
            each.air,
            each.exhaled,
            each.inspired,
            each.scans,
            each.air_scans,
            np.zeros(len(each.air)),
        )
        try:
            values, air, *behind, own = (into_columns(features, each.channels, part) for part in parts)
        except MisfitError as error:
            work.report.fail(study.error(sample, error))
            continue
        if lacking := [features[column].label for column in np.flatnonzero(np.isnan(own))]:
            work.warn(sample, f"{some_of(lacking, NAMED)} left empty, since it has no such channel")
        for doubt in each.doubts:
            work.warn(sample, doubt)
        infos.append(study.info(sample, has_own_air(sample, kind)))
        rows.append((values, air))
        breaths.append(Breaths(*behind))
    values, air = np.array(rows).reshape(len(rows), 2, len(features)).transpose(1, 0, 2).copy()
    table = StudyTable(infos, features, values, ~np.isnan(values), kind, (), air if kind == "ms" else None, breaths)
    return FeatureTable(study, table)


def has_own_air(sample: Sample, kind: Kind | None) -> bool:
    return kind == "ms" and sample.role == "breath"


def _asked(sample: Sample, work: Work, analysis: Analysis, kind: Kind) -> _Asked:
    if sample.role != "breath":
        return _Asked(None)
    own = work.analysis_of(sample, analysis)
    if own.method != analysis.method and kind == "ms":
        work.warn(
            sample, f"it was reprocessed with {own.method}, but a table has one method; give --method to use that"
        )
    # Less the settings that bear on no trace, so that a change of them leaves it cached.
    return _Asked(replace(own, method=analysis.method, ims=ImsSettings(), gcms=GcmsSettings()))


def _digest(opened: Opened, asked: _Asked) -> TraceDigest:
    description, events, gated = opened.stream()
    if asked.analysis is None:
        return digest_air(description, events)
    return digest_breaths(description, events, Setup(analysis=asked.analysis, gated=gated))


def _spelled_alike(traces: list[tuple[Channel, ...]]) -> list[Channel]:
    """Labels that differ only in letter case are one, unless some trace has both."""
    channels = [channel for own in traces for channel in own]
    apart = {key for own in traces for key, count in Counter(c.label.casefold() for c in own).items() if count > 1}
    spelling = {
        label.casefold(): label for label in sorted({each.label for each in channels}) if label.casefold() not in apart
    }
    return [replace(each, label=spelling.get(each.label.casefold(), each.label)) for each in channels]


def _features(traces: Iterable[tuple[Channel, ...]], study: Study, kind: Kind) -> list[Feature]:
    """Every channel of any trace, in the unit that most of them state. A spectrometer's are in the order of mass."""
    units, masses = defaultdict[str, Counter[str]](Counter), dict[str, float]()
    for channel in _spelled_alike(list(traces)):
        units[channel.label].update([channel.unit] if channel.unit else [])
        masses[channel.label] = min(channel.mz or math.inf, masses.get(channel.label, math.inf))
    headings = {heading.casefold() for heading in (*STANDARD, *SOURCES, *study.descriptive)}
    features, taken = [], set(units)
    for label in sorted(units, key=lambda label: (masses[label], label)) if kind == "ms" else units:
        unit = max(sorted(units[label]), key=units[label].__getitem__, default="")
        if label.casefold() in headings:  # or the written table would not read back
            features.append(Feature(label=unique_label(label, taken), channel=label, unit=unit))
        else:
            features.append(Feature(label=label, unit=unit))
    return features

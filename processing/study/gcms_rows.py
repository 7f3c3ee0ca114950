"""GC-MS columns as `Feature`s, and one run's values in them: a run of the study, or a new one."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ...records.features import unique_label
from ...records.gcms import Component
from ...records.spectra import MassRun, MassSpectrum
from ...records.streams import Array
from ..gcms import GcmsSettings, RunContext, analyse_run
from ..gcms.across.alignment import Alignment
from ..gcms.across.filling import filled_areas
from ..gcms.across.lists import Compounds, PeakList
from ..gcms.across.placing import Matcher, Placed
from ..gcms.peaks import Peaks, unit_mass
from ..gcms.similarity import TopIons
from .table import Feature, MisfitError, Row
from .usual import require_usual


def gcms_features(alignment: Alignment, settings: GcmsSettings, context: RunContext) -> list[Feature]:
    """Each is labelled by its time and base peak, and named, indexed and flagged as a run's component would be."""
    columns, spectra = alignment.columns, alignment.spectra
    bounds, labels = np.searchsorted(spectra.owner, np.arange(columns.size + 1)), set[str]()
    features, listed = [], []
    for column, (time_s, area, share) in enumerate(zip(*(each.tolist() for each in columns[:3]), strict=True)):
        mz, intensity = (each[bounds[column] : bounds[column + 1]] for each in (spectra.mz, spectra.intensity))
        base, width_s, index = mz[intensity.argmax()], alignment.width_s[column], alignment.retention_index[column]
        stem = f"rt{time_s:.1f}_mz{f'{base:.3f}' if alignment.accurate else unit_mass(base)}"
        feature = Feature(
            label=unique_label(stem, labels),
            retention_s=time_s,
            mz=tuple(mz.tolist()),
            intensity=tuple(intensity.tolist()),
            accurate=alignment.accurate,
            area=area,
            share=share,
            width_s=None if math.isnan(width_s) else float(width_s),
        )
        features.append(feature)
        indices = {} if math.isnan(index) else {"": float(index)}
        listed.append(
            MassSpectrum(mz=mz, intensity=intensity, retention_s=time_s, area=area, retention_indices=indices)
        )
    results = analyse_run(listed, settings, context) if listed else []
    components = [each for each in results if isinstance(each, Component)]
    return [
        replace(
            feature,
            retention_index=each.retention_index,
            name=each.name,
            artefact=each.artefact,
            internal_standard=each.internal_standard,
        )
        for feature, each in zip(features, components, strict=True)
    ]


def gcms_row(
    features: Sequence[Feature],
    content: MassRun | Sequence[MassSpectrum],
    settings: GcmsSettings,
    peaks: PeakList | None = None,
) -> Row:
    """A new run or peak list in all the columns of a table. `peaks` saves finding them again.

    A run of the table itself gets exactly its row. Raises MisfitError.
    """
    if not features or not all(each.mz and each.retention_s is not None for each in features):
        raise MisfitError("the features have no mass spectra, by which to find them in a GC-MS run")
    raw = isinstance(content, MassRun)
    if raw and all(each.width_s is None for each in features):
        raise MisfitError("this is a raw run, and the features are from peak lists, whose areas are on another scale")
    if not raw and all(each.width_s is not None for each in features):
        raise MisfitError("this is a peak list, and the features are from raw runs, whose areas are on another scale")
    peaks = PeakList.of(content, settings) if peaks is None else peaks
    matcher = Matcher(settings, features[0].accurate)
    if matcher.accurate and len(peaks) and not peaks.decimals:
        raise MisfitError("the run has unit masses, and the features have accurate ones")
    placed = matcher.place(Compounds.of(peaks, matcher.accurate), _columns(features))
    values = detected_areas(peaks, placed)
    detected = ~np.isnan(values)
    require_usual(features, detected, "compounds")
    measured = np.ones(len(features), dtype=np.bool_)
    if isinstance(content, MassRun) and settings.alignment.fill_gaps:
        values = np.where(detected, values, gap_areas(features, content, peaks, placed, settings))
        measured = ~np.isnan(values)
    unaligned = settings.alignment.align and not placed.landmarks
    return Row(values, detected, measured, (UNALIGNED,) if unaligned else ())


UNALIGNED = "it shares too few peaks with the other runs to be aligned, so its retention times were taken as they are"


def detected_areas(peaks: PeakList, placed: Placed) -> Array:
    return np.append(peaks.area, np.nan)[placed.peak]


def gap_areas(
    features: Sequence[Feature], run: MassRun, peaks: PeakList, placed: Placed, settings: GcmsSettings
) -> Array:
    """NaN for the features that were detected, and for those that the run did not scan."""
    width_s = np.array([each.width_s for each in features], dtype=np.float64)
    base_share = np.array([max(each.intensity) / sum(each.intensity) for each in features])
    matcher = Matcher(settings, features[0].accurate)
    return filled_areas(run, peaks, placed, _columns(features), width_s, base_share, matcher)


def _columns(features: Sequence[Feature]) -> Compounds:
    retention_s, area, share = np.array([(each.retention_s, each.area or 0, each.share or 1) for each in features]).T
    return Compounds(retention_s, area, share, TopIons.of_peaks(Peaks.of(features), features[0].accurate))

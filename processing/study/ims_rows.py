"""GC-IMS columns as `Feature`s, and one run's volumes in them: a run of the study, or a new one."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...records import Description, Gap, Scans
from ...records.events import Event
from ...records.ims import ImsPeak, ImsRun
from ...records.streams import Array, Mask, some_of
from ..ims import Corrector, ImsSettings
from ..ims.across import matching
from ..ims.across.alignment import Warp, align_to_found, align_to_given
from ..ims.across.lobes import join_lobes
from ..ims.across.spots import Spots, match_costs, pair_up
from ..ims.across.volumes import BoxVolumes
from ..timeline import Timeline
from .table import Feature, MisfitError, Row
from .usual import require_usual

LEAST_COVERED = 0.5  # of a box. With less, its apex was probably not measured.
WELL_COVERED = 0.8  # with less, more than the skirts of a peak is missing
NAMED = 3  # features in one warning


def ims_features(found: matching.Matching) -> list[Feature]:
    return [
        Feature(
            label=each.label,
            retention_s=each.retention_s,
            rip_relative=each.rip_relative,
            box=(each.box[0], each.box[1], each.box[2], each.box[3]),
            share=each.detected / len(found.runs),
            width_s=each.width_s,
            width_relative=each.width_relative,
        )
        for each in found.features
    ]


def ims_row(
    features: Sequence[Feature],
    peaks: Sequence[ImsPeak],
    summary: ImsRun,
    description: Description,
    events: Iterable[Event],
    settings: ImsSettings,
) -> Row:
    """A new run in all the columns of a table, from its results and a second reading of its spectra.

    For `--normalise rip`, divide the values by `summary.rip_height`. Raises MisfitError.
    """
    columns = [
        matching.Feature(f.label, f.retention_s, f.rip_relative, matching.Box(*f.box), 0, f.width_s, f.width_relative)
        for f in features
        if f.retention_s is not None and f.rip_relative and f.box and f.width_s and f.width_relative
    ]
    if not columns or len(columns) < len(features):
        raise MisfitError("the features have no boxes, in which to measure a GC-IMS run")
    shares, rules = np.array([each.share or 1.0 for each in features]), settings.matching
    known = Spots.of_rows((f.retention_s, f.rip_relative, f.width_s, f.width_relative, 1.0) for f in columns)
    ions = join_lobes(peaks, rules)
    spots, warp = Spots.of_peaks(ion.peak for ion in ions), Warp()
    if rules.references:
        warp = align_to_given(spots, rules)
    elif rules.align:
        warp = align_to_found(spots, known[shares >= matching.COMMON], rules)
    # A feature that few runs had must be much the nearer to take a peak from a common one.
    rows, partners = pair_up(match_costs(warp.moved(spots), known, rules) / 2 + (1 - shares) / 2)
    run = matching.MatchedRun(warp, {int(column): ions[row] for row, column in zip(rows, partners, strict=True)})
    detected = np.isin(np.arange(len(columns)), partners)
    require_usual(features, detected, "peaks")
    volumes = box_volumes(run.boxes(columns) * (1, 1, summary.rip_ms, summary.rip_ms), description, events, settings)
    row = volume_row(features, volumes.volumes, volumes.covered, detected)
    unaligned = (
        ("it shares too few peaks with the study's runs to be aligned",) if rules.align and not warp.used else ()
    )
    return row._replace(doubts=(*unaligned, *row.doubts))


def box_volumes(boxes: Array, description: Description, events: Iterable[Event], settings: ImsSettings) -> BoxVolumes:
    corrector, volumes, timeline = Corrector(description, settings), BoxVolumes(boxes), Timeline()
    # With the unannounced gaps that a `Pipeline` finds, so that the run is corrected as it was for its peaks.
    parts = (part for event in events if isinstance(event, Scans | Gap) for part in timeline.place(event))
    for event in map(timeline.restore, parts):
        if isinstance(event, Gap):
            volumes.skip(event.start_s, event.end_s)
        corrected = corrector.push(event)
        volumes.add(corrected.retention_s, corrected.drift_ms, corrected.values)
    corrected = corrector.flush()
    volumes.add(corrected.retention_s, corrected.drift_ms, corrected.values)
    return volumes


def volume_row(features: Sequence[Feature], volumes: Array, covered: Array, detected: Mask) -> Row:
    measured = detected | (covered >= LEAST_COVERED)
    causes = {
        "left empty, since the run did not measure there": ~measured,
        "may be too low, since the run measured only part of the box": measured & (covered < WELL_COVERED),
    }
    doubts = tuple(
        f"{some_of([features[column].label for column in np.flatnonzero(columns).tolist()], NAMED)} {cause}"
        for cause, columns in causes.items()
        if columns.any()
    )
    return Row(np.where(measured, np.maximum(volumes, 0), np.nan), detected, measured, doubts)

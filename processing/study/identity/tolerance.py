"""How far retention may stray, from the scatter of quality control runs (sections 4.3 and 4.4)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import median
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from ....records.features import GcmsFeature
from ....records.streams import Array
from ...gcms import Library
from ...gcms.features import match_features
from ...gcms.naming import with_name
from ...gcms.retention import Scale
from .checks import figure
from .settings import IdentificationSettings
from .tubes import Tube

MAD_TO_SD = 1.4826  # for a normal distribution
LEAST_PRESENCE = 0.5  # of the runs, for a peak to be taken for a compound of the control
MOST_PEAKS = 100  # the largest of a run. The paper's control has 97, and a trace's time is no test of the method.

Setting = Literal["index_tolerance", "relative_tolerance", "time_tolerance_s"]
Track = list[tuple[Tube, float]]  # one compound's retention time in each run that has it


class Tolerance(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="tolerance"):
    setting: Setting
    index_from: str | None = None  # the ladder, for an index
    tolerance: float
    mad: float
    covered: float  # the share of all the deviations that is within the tolerance
    compounds: int
    deviations: int


class Spread(NamedTuple):
    tolerance: float
    mad: float


def spread_of(deviations: Array, settings: IdentificationSettings) -> Spread:
    """The paper's formula: the median absolute deviation of the central 80%, as a standard deviation, three times."""
    cut = int(round(len(deviations) * (1 - settings.central_share) / 2, 6))
    central = np.sort(deviations)[cut : len(deviations) - cut]
    mad = float(np.median(np.abs(central - np.median(central))))
    return Spread(settings.sd_multiple * MAD_TO_SD * mad, mad)


def deviations_of(values: Sequence[float]) -> Array:
    """From their median. Of an odd number one is the median itself, and its 0 says nothing of the scatter."""
    deviations = np.sort(values) - median(values)
    return np.delete(deviations, len(values) // 2) if len(values) % 2 else deviations


def track_compounds(tubes: Sequence[Tube], library: Library | None) -> list[Track]:
    """The clear peaks that half of the runs have. With a library, only those that it names, and internal standards."""
    known: list[GcmsFeature] = []
    tracks: dict[str, Track] = defaultdict(list)
    for tube in sorted(tubes, key=lambda tube: tube.label.name):
        gcms = tube.settings
        clear = [each for each in tube.components if (each.signal_to_noise or np.inf) >= gcms.least_signal_to_noise]
        if library is not None:
            markers = {marker.retention_s for marker in tube.internal_standards.values()}
            named = zip(clear, library.rank(clear, 1, gcms, tube.scanned), strict=True)
            clear = [
                each
                for each, ranked in named
                if with_name(each, ranked, library, gcms).name or each.retention_s in markers
            ]
        clear = sorted(sorted(clear, key=lambda each: -each.area)[:MOST_PEAKS], key=lambda each: each.index)
        matched = match_features(clear, known, tube.scale, tube.scanned.accurate, gcms)
        known += matched.new
        for component, feature in zip(clear, matched.features, strict=True):
            if not component.saturated:
                tracks[feature.feature].append((tube, component.retention_s))
    return [track for track in tracks.values() if len(track) >= LEAST_PRESENCE * len(tubes)]


def tolerances(
    tracks: Sequence[Track], scales: dict[str, dict[Tube, Scale | None]], settings: IdentificationSettings
) -> list[Tolerance]:
    """Those that the runs allow. `scales` has each way of indexing the runs that is to be compared, by its name."""
    results = []
    for name, own in scales.items():
        tubes = {tube: replace(tube, scale=scale) for tube, scale in own.items()}
        indices = [
            [[tubes[tube].index_at(time_s) for tube, time_s in track if not _is_rung(tubes[tube], time_s)]]
            for track in tracks
        ]
        results += _tolerance("index_tolerance", name, indices, settings)
    results += _tolerance("relative_tolerance", None, [[_relatives(track)] for track in tracks], settings)
    return [*results, *_tolerance("time_tolerance_s", None, map(_by_sequence, tracks), settings)]


def _is_rung(tube: Tube, retention_s: float) -> bool:
    """A sample's own alkane has its index by definition."""
    return tube.scale is not None and tube.scale.source == "sample" and retention_s in tube.scale.retention_s


def _relatives(track: Track) -> list[float | None]:
    """Against one internal standard in all runs, and none for that standard itself."""
    standard = next(filter(None, (tube.nearest_standard(time_s) for tube, time_s in track)), None)
    return [relative for tube, time_s in track if (relative := tube.relative(time_s, standard)) != 1]


def _by_sequence(track: Track) -> list[list[float | None]]:
    times_s = defaultdict(list)
    for tube, time_s in track:
        times_s[tube.label.sequence].append(time_s)
    return list(times_s.values())


def _tolerance(
    setting: Setting,
    index_from: str | None,
    compounds: Iterable[list[list[float | None]]],
    settings: IdentificationSettings,
) -> Iterator[Tolerance]:
    """Each compound has groups of values that should agree. Gives nothing if none has enough."""
    pooled, count = [], 0
    for groups in compounds:
        groups = [[value for value in group if value is not None] for group in groups]
        own = [deviations_of(group) for group in groups if len(group) >= settings.least_runs]
        pooled, count = pooled + own, count + bool(own)
    if pooled:
        deviations = np.concatenate(pooled)
        spread = spread_of(deviations, settings)
        yield Tolerance(
            setting=setting,
            index_from=index_from,
            tolerance=figure(spread.tolerance),
            mad=figure(spread.mad),
            covered=figure(float(np.mean(np.abs(deviations) <= spread.tolerance))),
            compounds=count,
            deviations=len(deviations),
        )

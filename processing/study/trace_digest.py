"""All that a study needs of one trace, from one pass over it."""

from collections.abc import Iterable

import msgspec
import numpy as np

from ...records import Breath, Channel, Description, Scans
from ...records.co2 import co2_column
from ...records.events import Event
from ...records.streams import Array, measured
from ..pipeline import Pipeline
from ..sample import BreathSample
from ..scoring.moments import Moments
from ..settings import Setup
from .trace_rows import breath_values, channels_of, counting, over_breaths, poor_breaths

MOST_SCANS = 1000  # that are kept singly: ten times what Rosenthal et al. (2019) draw for one resample


class TraceDigest(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """Arrays have a column for each channel. The last four are those of `Breaths`."""

    channels: tuple[Channel, ...]
    doubts: tuple[str, ...] = ()
    values: Array
    air: Array
    exhaled: Array
    inspired: Array
    scans: Array
    air_scans: Array


class _Thinned:
    """Every nth of the rows that it is given, with n doubling to bound their number."""

    def __init__(self, width: int) -> None:
        self.rows, self._seen, self._step = np.empty((0, width)), 0, 1

    def add(self, rows: Array) -> None:
        self.rows = np.concatenate([self.rows, rows[-self._seen % self._step :: self._step]])
        self._seen += len(rows)
        while len(self.rows) > MOST_SCANS:
            self.rows, self._step = self.rows[::2], 2 * self._step


def digest_breaths(description: Description, events: Iterable[Event], setup: Setup) -> TraceDigest:
    """It has no rows in `exhaled` if no breath was found."""
    width, airs = description.width, dict[int, tuple[Array, Array]]()
    kept = {quality: (_Thinned(width), _Thinned(width)) for quality in ("good", "poor")}

    def watch(sample: BreathSample) -> None:
        breath, inspired = sample.breath, measured(sample.inspired)
        air = Moments.of(inspired)
        airs[breath.index] = air.mean_or_nan, air.count
        if breath.air_sum is not None and breath.points is not None:  # drawn from the air to match the breath's points
            drawn = {label: total / breath.points[label] for label, total in breath.air_sum.items()}
            means = np.array([drawn.get(label) for label in description.labels], dtype=np.float64)
            airs[breath.index] = np.where(np.isnan(means), air.mean_or_nan, means), np.ones(width)
        else:
            kept[breath.quality][0].add(measured(sample.exhaled))
        kept[breath.quality][1].add(inspired)

    pipeline = Pipeline(description, setup, watch=watch if description.kind == "ms" else None)
    breaths = [each for event in events for each in pipeline.feed(event) if isinstance(each, Breath)]
    used = counting(breaths + [each for each in pipeline.finish() if isinstance(each, Breath)])
    exhaled = breath_values(description, used)
    inspired, counts = np.full(exhaled.shape, np.nan), np.zeros(exhaled.shape)
    scans = air_scans = exhaled[:0]
    if description.kind == "ms" and used:
        inspired, counts = (np.array([airs[breath.index][part] for breath in used]) for part in range(2))
        scans, air_scans = (each.rows for each in kept[used[0].quality])
    total = counts.sum(axis=0)
    return TraceDigest(
        channels=channels_of(description, used[0].co2_unit if used else None),
        doubts=poor_breaths(used),
        values=over_breaths(description, used, exhaled),
        air=np.where(total > 0, np.nansum(counts * inspired, axis=0) / np.maximum(total, 1), np.nan),
        exhaled=exhaled,
        inspired=inspired,
        scans=scans,
        air_scans=air_scans,
    )


def digest_air(description: Description, events: Iterable[Event]) -> TraceDigest:
    """For a recording without breaths, such as a background: the mean of all its scans."""
    moments, kept = Moments.empty(description.width), _Thinned(description.width)
    for event in events:
        if isinstance(event, Scans):
            moments.merge(Moments.of(values := measured(event.values)))
            kept.add(values)
    channels, values, air_scans = channels_of(description), moments.mean_or_nan, kept.rows
    none = np.empty((0, len(channels)))
    if description.kind == "co2":
        level = values[co2_column(description)]
        values, air_scans = np.array([level if each.label == "inspired_co2" else np.nan for each in channels]), none
    return TraceDigest(
        channels=channels,
        values=values,
        air=np.full(len(channels), np.nan),
        exhaled=none,
        inspired=none,
        scans=none,
        air_scans=air_scans,
    )

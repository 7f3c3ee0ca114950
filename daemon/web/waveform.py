"""One channel of a stored recording, thinned so that every peak and trough stays."""

import math
from array import array
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from ...records import Description, InputError, Scans
from ...records.streams import RUN_KINDS, Array, Rows, measured
from ...storage.history import History
from ...storage.rows import RecordingRow
from .archive import find
from .route import Fields

# What one request may read, which takes a second or two. Of a longer window, evenly spread stretches are read.
MOST_SCANS = 100_000
MOST_VALUES = 50_000_000
STRETCHES = 250
MOST_GAPS = 20_000

Seconds = Annotated[float, Meta(ge=-1e12, le=1e12)]


class WaveformQuery(Fields, frozen=True, kw_only=True):
    channel: Annotated[str | None, Meta(description="The default is the last breath's tracer.")] = None
    points: Annotated[int, Meta(ge=2, le=20_000, description="At most so many, besides the holes.")] = 2000
    start_s: Seconds | None = None
    end_s: Seconds | None = None


class Waveform(msgspec.Struct, frozen=True, kw_only=True):
    """A null `value` is a hole, which no line should cross."""

    recording: str
    channel: str
    unit: str
    t_s: list[float]
    value: list[float | None]
    thinned: bool
    sampled: bool


def waveform(history: History, recording: str, query: WaveformQuery) -> Waveform:
    row = find(history, recording)
    if row.stream is None:
        raise InputError(f"recording {row.id} has no scans")
    description, origin_s = history.description(row.stream), row.origin_s or 0.0
    if description.kind in RUN_KINDS:
        raise InputError(f"recording {row.id} is a GC run, which has no waveform")
    if None not in (query.start_s, query.end_s) and (query.start_s or 0) >= (query.end_s or 0):
        raise InputError("start_s must be less than end_s")
    start_s = max(query.start_s or 0.0, 0.0)
    end_s = row.duration_s if query.end_s is None else min(query.end_s, row.duration_s)
    column = _column(history, row, description, query.channel)

    numbers = history.event_numbers(row.id, origin_s + start_s - 1e-6, origin_s + end_s + 1e-6)
    allowed = min(MOST_SCANS, MOST_VALUES // description.width)
    sampled = row.scans * (end_s - start_s) > allowed * row.duration_s
    blocks = _stretches(history, row.id, numbers, allowed) if sampled else history.scans_in(row.id, numbers)
    t_s, values = _one_channel(blocks, column)
    inside = ((t_s := t_s - origin_s) >= start_s) & (t_s <= end_s)
    t_s, values = t_s[inside], measured(values[inside])

    shown = extremes(t_s, values, query.points)
    thinned = len(shown) < int(np.isfinite(values).sum())
    least_s = 2 * (end_s - start_s) / query.points if thinned else 0.0  # a shorter dropout would not show
    holes_s = np.sort(np.concatenate([_gaps_s(history, row.id), _dropouts_s(t_s, values, least_s)]))
    times_s, line = _broken(t_s[shown], values[shown], holes_s)
    channel = description.channels[column]
    return Waveform(
        recording=row.id,
        channel=channel.label,
        unit=channel.unit,
        t_s=times_s.tolist(),
        value=[None if math.isnan(value) else value for value in line.tolist()],
        thinned=thinned or sampled,
        sampled=sampled,
    )


def extremes(t_s: Array, values: Array, points: int) -> Rows:
    """The rows of the lowest and the highest value in each of `points / 2` equal spans of time, or all if they fit."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) <= points:
        return rows
    edges_s = np.linspace(t_s[rows[0]], t_s[rows[-1]], points // 2 + 1)[1:-1]
    spans = [span for span in np.split(rows, np.searchsorted(t_s[rows], edges_s)) if len(span)]
    return np.unique([span[pick(values[span])] for span in spans for pick in (np.argmin, np.argmax)])


def _column(history: History, row: RecordingRow, description: Description, wanted: str | None) -> int:
    if wanted is not None:
        return description.find(wanted)
    breath = history.latest_result(row.id, "breath")
    tracer = msgspec.json.decode(breath)["tracer"] if breath else None
    if tracer is not None and tracer not in description.labels:  # the breaths were found on CO2, or on the total
        scores = map(msgspec.json.decode, history.results_of(row.id, "on_breath"))
        latest = {score["feature"]: score["signal_to_noise"] for score in scores}
        tracer = max(latest, key=latest.__getitem__, default=None)
    return description.labels.index(tracer) if tracer in description.labels else 0


def _stretches(history: History, recording: str, numbers: range, allowed: int) -> Iterator[Scans]:
    edges = sorted({numbers.start + len(numbers) * i // STRETCHES for i in range(STRETCHES + 1)})
    for start, stop in pairwise(edges):
        left = allowed / STRETCHES / 2
        for scans in history.scans_in(recording, range(start, stop), at_once=4):
            yield scans
            if (left := left - len(scans)) <= 0:
                break


def _one_channel(blocks: Iterator[Scans], column: int) -> tuple[Array, Array]:
    t_s, values = array("d"), array("d")
    for scans in blocks:
        t_s.frombytes(scans.t_s.tobytes())
        values.frombytes(scans.values[:, column].tobytes())
    return np.array(t_s), np.array(values)


def _gaps_s(history: History, recording: str) -> Array:
    gaps = (msgspec.json.decode(row.payload) for row in history.results_in(recording, ["gap"], last=MOST_GAPS))
    return np.array([(gap["start_s"] + gap["end_s"]) / 2 for gap in gaps])


def _dropouts_s(t_s: Array, values: Array, least_s: float) -> Array:
    """The middles of the stretches in which this channel was not measured."""
    rows = np.flatnonzero(np.isfinite(values))
    before_s, after_s = t_s[rows[:-1]], t_s[rows[1:]]
    return ((before_s + after_s) / 2)[(np.diff(rows) > 1) & (after_s - before_s > least_s)]


def _broken(t_s: Array, values: Array, holes_s: Array) -> tuple[Array, Array]:
    """With one NaN between each two points that have a hole between them."""
    places, first = np.unique(np.searchsorted(t_s, holes_s, "right"), return_index=True)
    between = (places > 0) & (places < len(t_s))
    return np.insert(t_s, places[between], holes_s[first[between]]), np.insert(values, places[between], np.nan)

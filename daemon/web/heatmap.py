"""A stored GC-IMS run as a picture. It is corrected again as its peaks were, so their boxes lie on it."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from ...processing.ims.corrector import Corrected, Corrector
from ...processing.settings import Setup
from ...processing.timeline import Timeline
from ...records import Gap, InputError, Scans
from ...records.streams import Array, measured
from ...storage.history import History
from ...storage.rows import RecordingRow
from ..host import PlannedSetup
from .archive import find
from .route import Fields

FIGURES = 5  # of the tallest value, which leaves the noise its texture and halves the JSON

Cells = Annotated[int, Meta(ge=1, le=1000, description="At most so many, besides the rows of gaps.")]


class HeatmapQuery(Fields, frozen=True, kw_only=True):
    rows: Cells = 400
    columns: Cells = 400


class Heatmap(msgspec.Struct, frozen=True, kw_only=True):
    """`values[i][j]` is the highest value near `retention_s[i]` and `drift_ms[j]`, and null in a gap."""

    recording: str
    corrected: bool
    rip_ms: float | None
    retention_s: list[float]
    drift_ms: list[float]
    values: list[list[float | None]]


class _Picture:
    """Spectra are cut down as they pass, so a run is never held whole."""

    def __init__(self, run: RecordingRow, query: HeatmapQuery) -> None:
        self.retention_s: list[float] = []
        self.rows: list[Array] = []
        self.drift_ms = np.empty(0)
        self._pooled, self._columns = math.ceil(run.scans / query.rows), query.columns
        self._row_s = run.duration_s / query.rows
        self._in_last = 0  # how many spectra the last row stands for, while it can take more

    def add(self, retention_s: Array, drift_ms: Array, values: Array) -> None:
        if not len(retention_s):
            return
        starts = np.arange(0, len(drift_ms), math.ceil(len(drift_ms) / self._columns))
        if not self.rows:
            self.drift_ms = np.add.reduceat(drift_ms, starts) / np.diff(starts, append=len(drift_ms))
        for t_s, row in zip(retention_s.tolist(), np.fmax.reduceat(values, starts, axis=1), strict=True):
            if self._in_last:
                self.rows[-1] = np.fmax(self.rows[-1], row)
                self.retention_s[-1] += (t_s - self.retention_s[-1]) / (self._in_last + 1)
            else:
                self.rows.append(row.copy())
                self.retention_s.append(t_s)
            self._in_last = (self._in_last + 1) % self._pooled

    def add_gap(self, gap: Gap) -> None:
        """An empty row near each end, since a plot stretches a row halfway to the next. A short gap would not show."""
        span_s = gap.end_s - gap.start_s
        if self.rows and span_s > self._row_s and not np.isnan(self.rows[-1]).all():
            self.retention_s += [gap.start_s + 0.01 * span_s, gap.end_s - 0.01 * span_s]
            self.rows += [np.full_like(self.rows[-1], np.nan)] * 2
            self._in_last = 0


def heatmap(history: History, recording: str, query: HeatmapQuery) -> Heatmap:
    row = find(history, recording)
    if row.stream is None or (description := history.description(row.stream)).kind != "ims":
        raise InputError(f"recording {row.id} is not a GC-IMS run")
    planned = history.setup(row.id)
    settings = (msgspec.json.decode(planned, type=PlannedSetup).setup if planned else Setup()).analysis.ims
    picture, rip_ms = _Picture(row, query), None
    with contextlib.suppress(InputError):  # it has no RIP, and the recording's error says so
        rip_ms = _correct(picture, Corrector(description, settings), _events(history, row.id, row.scans))
    if rip_ms is None:
        picture, drift_ms = _Picture(row, query), np.array(description.drift_ms)
        for event in _events(history, row.id, row.scans):
            if isinstance(event, Gap):
                picture.add_gap(event)
            else:
                picture.add(event.t_s, drift_ms, event.values)
    return Heatmap(
        recording=row.id,
        corrected=rip_ms is not None,
        rip_ms=rip_ms,
        retention_s=picture.retention_s,
        drift_ms=picture.drift_ms.tolist(),
        values=_rounded(np.array(picture.rows)) if picture.rows else [],
    )


def _events(history: History, recording: str, scans: int) -> Iterator[Scans | Gap]:
    """The first so many scans, as the pipeline gives them to its peak finder."""
    timeline = Timeline()
    for _, _, event in history.events(recording):
        if scans <= 0:
            return
        if isinstance(event, Scans):
            event, scans = Scans(event.t_s, measured(event.values)), scans - len(event)
        if isinstance(event, Scans | Gap):
            yield from map(timeline.restore, timeline.place(event))


def _correct(picture: _Picture, corrector: Corrector, events: Iterable[Scans | Gap]) -> float | None:
    """The RIP's drift time, or None if there is nothing to show."""

    def add(done: Corrected) -> float:
        if len(done.retention_s):
            first = corrector.grid.first  # nothing before it is searched, or shown live
            picture.add(done.retention_s, done.drift_ms[first:], done.values[:, first:])
        return done.rip_ms

    for event in events:
        add(corrector.push(event))
        if isinstance(event, Gap):
            picture.add_gap(event)
    rip_ms = add(corrector.flush())
    return rip_ms if picture.rows else None


def _rounded(values: Array) -> list[list[float | None]]:
    """msgspec writes NaN as null."""
    tallest = float(np.abs(np.nan_to_num(values)).max()) or 1.0
    return (values.round(FIGURES - 1 - math.floor(math.log10(tallest))) + 0.0).tolist()

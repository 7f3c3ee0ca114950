"""The waveform and the heat map so far, for a page that has just loaded. They are held in memory only."""

from collections import deque
from typing import Annotated, Any

import msgspec
import numpy as np
import numpy.typing as npt

from ..news import News
from .route import payload

TRACE_POINTS = 1500  # a minute at the fastest
WAVEFORM_POINTS = 750
SPECTRUM_ROWS = 800  # about a heat map's pixels
MOST_RESTING = 50  # instruments that have stopped and keep their views, which take most of a megabyte each

View = dict[str, Any]


class Views(msgspec.Struct, frozen=True, kw_only=True):
    """The views of an instrument's latest recording, oldest first."""

    instrument: str
    recording: str | None
    trace: list[Annotated[View, payload("trace")]]
    ims_spectrum: list[Annotated[View, payload("ims_spectrum")]]


class RecentWaveform(msgspec.Struct, frozen=True):
    """The fields of the latest `trace` points, as lists."""

    t_s: list[float]
    value: list[float]
    phase: list[str]
    channel: list[str]


class _Recent:
    """A run of any length fits, since neighbouring rows are pooled by their highest values whenever it is full."""

    def __init__(self, recording: str | None) -> None:
        self.recording = recording
        self.trace: deque[View] = deque(maxlen=TRACE_POINTS)
        self.rows: list[tuple[View, npt.NDArray[np.float64]]] = []  # each with the last view that it stands for
        self._pooled, self._room = 1, 0  # how many views make a row, and how many more the last one takes

    def add(self, view: View) -> None:
        if view["kind"] == "trace":
            if not self.trace or view["t_s"] > self.trace[-1]["t_s"]:  # a backlog repeats what came as previews
                self.trace.append(view)
            return
        if self.rows and view["retention_s"] <= self.rows[-1][0]["retention_s"]:
            return
        head, values = view | {"values": None}, np.array(view["values"], dtype=np.float64)
        if self._room:
            self.rows[-1], self._room = (head, np.maximum(self.rows[-1][1], values)), self._room - 1
            return
        if len(self.rows) == SPECTRUM_ROWS:
            pairs = zip(self.rows[::2], self.rows[1::2], strict=True)
            self.rows = [(later, np.maximum(first, second)) for (_, first), (later, second) in pairs]
            self._pooled *= 2
        self.rows.append((head, values))
        self._room = self._pooled - 1


class RecentViews:
    def __init__(self) -> None:
        self._instruments: dict[str, _Recent] = {}
        self._resting: dict[str, None] = {}  # in the order that they stopped
        self._passed: deque[str | None] = deque(maxlen=100)  # one that waits for its capnograph outlasts its turn

    def hear(self, news: News) -> None:
        for view in news.views:
            if view["recording"] not in self._passed:
                self._of(view["instrument"], view["recording"]).add(view)
        for info in news.infos:
            if info.recording is not None:
                self._of(info.instrument, info.recording)
            self._resting.pop(info.instrument, None)
            if info.state != "connected" and info.instrument in self._instruments:
                self._resting[info.instrument] = None
        for instrument in list(self._resting)[:-MOST_RESTING]:
            del self._resting[instrument], self._instruments[instrument]

    def _of(self, instrument: str, recording: str) -> _Recent:
        recent = self._instruments.get(instrument)
        if recent is None or recent.recording != recording:
            self._passed.append(recent and recent.recording)
            recent = self._instruments[instrument] = _Recent(recording)
        return recent

    async def views(self, instrument: str) -> Views:
        recent = self._instruments.get(instrument) or _Recent(None)
        rows = [head | {"values": values.tolist()} for head, values in recent.rows]
        return Views(instrument=instrument, recording=recent.recording, trace=list(recent.trace), ims_spectrum=rows)

    async def waveforms(self) -> dict[str, RecentWaveform]:
        latest = {name: list(recent.trace)[-WAVEFORM_POINTS:] for name, recent in self._instruments.items()}
        return {
            name: RecentWaveform(*([point[field] for point in points] for field in RecentWaveform.__struct_fields__))
            for name, points in latest.items()
            if points
        }

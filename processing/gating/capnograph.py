"""The paired capnograph as gating sees it: its breaths, its recent waveform, and whether it is there at all."""

import math

import msgspec
import numpy as np
from msgspec.structs import replace

from ...records import Breath, Channel, Description, Gap, Scans, Trace
from ...records.co2 import co2_unit, convert_co2
from ...records.streams import Array, Mask
from ..breath.history import History, HistoryState
from ..capnogram import Capnogram, CapnogramSettings, CapnogramState
from ..timeline import Timeline
from .backlog import Co2Block
from .waveform import HOLE_S, Waveform

LABEL = "co2"


class CapnographState(msgspec.Struct, kw_only=True):
    history: HistoryState = msgspec.field(default_factory=lambda: HistoryState.empty(1))
    timeline: Timeline = msgspec.field(default_factory=Timeline)
    capnogram: CapnogramState | None = None
    unit: str = ""
    spans_s: list[tuple[float, float]] = []  # of the exhalations in the history
    cycle_s: float = 0.0  # 0 while it is not known
    exhaling_since_s: float | None = None
    last_s: float = -math.inf  # the latest measured value
    unbroken_since_s: float = math.inf


class Capnograph:
    def __init__(self, settings: CapnogramSettings, state: CapnographState) -> None:
        self.state, self._settings = state, settings
        self._history = History(state.history)
        self._capnogram = state.capnogram and self._make_capnogram(state.capnogram)

    def take(self, block: Co2Block) -> list[Breath]:
        """The breaths that the block completes, on the spectrometer's clock."""
        state, breaths = self.state, []
        if not len(block.values):
            state.timeline.announced = True
            return self.interrupt()
        if self._capnogram is None or block.unit != state.unit:
            breaths += self.interrupt()
            self._change_unit(block.unit)
        for part in state.timeline.place(Scans(block.t_s, block.values[:, None])):
            breaths += self.interrupt() if isinstance(part, Gap) else self._follow(part)
        return breaths

    def interrupt(self) -> list[Breath]:
        state = self.state
        found = self._capnogram.feed(Gap(start_s=0, end_s=0, reason="")) if self._capnogram else []
        state.exhaling_since_s, state.unbroken_since_s = None, math.inf
        return [self._place(each) for each in found if isinstance(each, Breath)]

    def waveform(self, first_s: float, last_s: float) -> Waveform:
        near = self._history.between(first_s - HOLE_S, last_s + HOLE_S)
        return Waveform(near.t_s, near.values[:, 0], first_s, last_s)

    def covers(self, first_s: float, last_s: float) -> bool:
        return bool(self.waveform(first_s, last_s).covers(np.array(first_s), np.array(last_s)))

    def near_breaths(self, t_s: Array, earliest_s: float, latest_s: float) -> Mask:
        """Which times lie in an exhalation whose start is moved by `earliest_s`, and its end by `latest_s`."""
        starts_s, ends_s = np.array(self.state.spans_s).reshape(-1, 2).T
        return (starts_s + earliest_s).searchsorted(t_s) > (ends_s + latest_s).searchsorted(t_s)

    def forget_before(self, t_s: float) -> None:
        self._history.forget_before(t_s, keep=0)
        while self.state.spans_s and self.state.spans_s[0][1] < t_s:
            del self.state.spans_s[0]

    def _follow(self, scans: Scans) -> list[Breath]:
        assert self._capnogram
        state, breaths = self.state, []
        restored = state.timeline.restore(scans)
        assert isinstance(restored, Scans)
        self._history.append(restored)
        state.last_s = float(restored.t_s[-1])
        state.unbroken_since_s = min(state.unbroken_since_s, float(restored.t_s[0]))
        for found in self._capnogram.feed(scans):
            if isinstance(found, Breath):
                breaths.append(self._place(found))
            elif isinstance(found, Trace) and found.phase != "exhale":
                state.exhaling_since_s = None
            elif isinstance(found, Trace) and state.exhaling_since_s is None:
                state.exhaling_since_s = found.t_s + (state.timeline.origin_s or 0.0)
        return breaths

    def _place(self, breath: Breath) -> Breath:
        state, origin_s = self.state, self.state.timeline.origin_s or 0.0
        times = ("start_s", "end_s", "selected_start_s", "selected_end_s")
        breath = replace(breath, **{name: getattr(breath, name) + origin_s for name in times})
        state.spans_s.append((breath.start_s, breath.end_s))
        state.cycle_s = 60 / breath.rate_per_min if breath.rate_per_min else 0.0
        return breath

    def _change_unit(self, unit: str) -> None:
        state = self.state
        old, new = (co2_unit(text) or co2_unit(self._settings.stream_unit or "") for text in (state.unit, unit))
        if old and new:
            state.history.values *= convert_co2(1, old, new, self._settings.pressure_mmhg)
        else:
            self.forget_before(math.inf)
        state.unit = unit
        self._capnogram = self._make_capnogram(None)
        state.capnogram = self._capnogram.state

    def _make_capnogram(self, state: CapnogramState | None) -> Capnogram:
        settings = replace(self._settings, tracer=None)
        if not (co2_unit(self.state.unit) or settings.stream_unit):
            # The capnograph's own analysis reports that it cannot convert. That must not stop the spectrometer's.
            settings = replace(settings, unit=None)
        return Capnogram(Description(kind="co2", channels=(Channel(LABEL, unit=self.state.unit),)), settings, state)

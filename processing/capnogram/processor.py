"""Takes a capnogram's scans, and gives its trace, its breaths and its apnoeas."""

import itertools
import math
from bisect import bisect_left
from statistics import median
from typing import Literal

import msgspec
import numpy as np

from ...records import Apnoea, Breath, Description, Gap, Scans, Trace
from ...records.results import TRACE_STEP_S, Phase, PoorReason
from ...records.streams import LARGEST_VALUE, check_width, measured
from .channel import co2_channel
from .follower import Follower
from .judge import FAINT, FAINTEST, Judge, JudgeState
from .pulse import LOOK_BACK_S, Pulse, measure
from .settings import CapnogramSettings
from .waveform import Waveform

Found = Trace | Breath | Apnoea

METHOD = "plateau"
HOLE_S = 0.5  # fewer missing values than this hide no breath, and are passed over
DESPIKED_S = 0.15  # a median of three points is taken where they span less; more would flatten an infant's breath
LONGEST_PULSE_S = 60.0  # a level that stays up for longer is no exhalation
RATE_OF = 5  # cycles


class CapnogramState(msgspec.Struct, kw_only=True):
    waveform: Waveform = msgspec.field(default_factory=Waveform)
    follower: Follower = msgspec.field(default_factory=Follower)
    judge: JudgeState = msgspec.field(default_factory=JudgeState)
    open_scans: int = 0  # the latest, which are not yet a point
    traced_s: float = -math.inf
    phase: Phase = "unknown"
    exhaling_rise: float = math.inf  # a pulse that is higher shows as an exhalation
    breaths: int = 0
    last: tuple[float, float] | None = None  # the start and end of the last breath since any gap
    cycles_s: list[float] = []
    quiet_s: float = 0.0  # since when a sound signal has shown no breath
    apnoea: Apnoea | None = None  # the one that has begun


class Capnogram:
    """Raises InputError when it cannot tell which channel is the CO2, or is to convert from an unknown unit."""

    def __init__(
        self,
        description: Description,
        settings: CapnogramSettings = CapnogramSettings(),  # noqa: B008 (frozen)
        state: CapnogramState | None = None,
    ) -> None:
        self.state = state or CapnogramState(waveform=Waveform(columns=[[] for _ in description.channels]))
        self._channel = co2_channel(description, settings)
        self._judge = Judge(self._channel.one_mmhg, self.state.judge)
        self._labels, self._full_scale, self._apnoea_s = description.labels, description.full_scale, settings.apnoea_s
        if state is None:
            self._expect()

    def feed(self, event: Scans | Gap) -> list[Found]:
        found: list[Found] = []
        if isinstance(event, Gap):
            self._interrupt("gap", found)
            return found
        check_width(event, len(self._labels))
        if not len(event):
            return found
        if np.abs(event.values).max() <= LARGEST_VALUE:
            self._take(event.t_s.tolist(), event.values.T.tolist(), found)
            return found
        values = measured(event.values)
        missing = np.isnan(values[:, self._channel.column])
        edges = [0, *(np.flatnonzero(np.diff(missing)) + 1).tolist(), len(event)]
        for first, stop in itertools.pairwise(edges):
            if not missing[first]:
                self._take(event.t_s[first:stop].tolist(), values[first:stop].T.tolist(), found)
            elif (scan_s := self.state.waveform.scan_s) and event.t_s[stop - 1] - scan_s[-1] >= HOLE_S:
                self._interrupt("gap", found)
        return found

    def finish(self) -> list[Found]:
        found: list[Found] = []
        self._interrupt("end", found)
        return found

    def _take(self, times_s: list[float], columns: list[list[float]], found: list[Found]) -> None:
        state, waveform, follower = self.state, self.state.waveform, self.state.follower
        scan_s, co2 = waveform.scan_s, waveform.columns[self._channel.column]
        label, scale = self._channel.label, self._channel.scale
        if not scan_s:
            state.quiet_s = times_s[0]
        row, opened = len(scan_s), len(scan_s) - state.open_scans
        scan_s += times_s
        for kept, column in zip(waveform.columns, columns, strict=True):
            kept += column
        while (row := bisect_left(scan_s, state.traced_s + TRACE_STEP_S, row)) < len(scan_s):
            if row > opened:
                self._point((scan_s[opened] + scan_s[row - 1]) / 2, sum(co2[opened:row]) / (row - opened), found)
            state.traced_s = t_s = scan_s[row]
            found.append(Trace(t_s=t_s, value=co2[row] * scale, phase=state.phase, channel=label))
            opened, row = row, row + 1
        state.open_scans = len(scan_s) - opened
        if waveform.levels:
            rose_s = waveform.t_s[-2] if follower.rose_s is None else follower.rose_s
            waveform.forget_before(rose_s - LOOK_BACK_S)

    def _point(self, now_s: float, mean: float, found: list[Found]) -> None:
        """Takes a point, which settles the level of the one before."""
        state = self.state
        waveform, follower = state.waveform, state.follower
        times_s, means = waveform.t_s, waveform.means
        times_s.append(now_s)
        means.append(mean)
        if len(means) == 1:
            waveform.began_s = now_s
            return
        t_s, level = times_s[-2], means[-2]
        if len(means) > 2 and now_s - times_s[-3] < DESPIKED_S:
            before = means[-3]
            if level > before and level > mean:
                level = before if before > mean else mean
            elif level < before and level < mean:
                level = before if before < mean else mean
        waveform.levels.append(level)

        if follower.step(t_s, level):
            self._end_pulse(found)
            follower.settle(level)
        elif follower.rose_s is not None:
            if level - follower.trough > state.exhaling_rise:
                state.phase = "exhale"
            if t_s - follower.rose_s > LONGEST_PULSE_S:
                if follower.doubled_s > follower.rose_s:  # it began as a drift, and may have become a breath
                    follower.rose_s = follower.doubled_s
                else:
                    follower.settle(level)
                    state.phase = "unknown"
        if t_s - state.quiet_s >= self._apnoea_s and state.apnoea is None:
            self._begin_apnoea(t_s, found)

    def _end_pulse(self, found: list[Found]) -> None:
        state = self.state
        if pulse := self._pulse(ended=True):
            usual, cycle_s = state.judge.usual, self._cycle_s()
            for breath in self._judge.breaths(pulse, state.waveform, state.last and state.last[0], cycle_s):
                self._report(breath, usual, found)
            self._expect()
        state.phase = "inhale" if state.judge.usual else "unknown"

    def _pulse(self, *, ended: bool) -> Pulse | None:
        follower = self.state.follower
        if follower.rose_s is None:
            return None
        return measure(self.state.waveform, follower.rose_s, follower.trough, follower.peak, ended=ended)

    def _cycle_s(self) -> float | None:
        return median(self.state.cycles_s) if self.state.cycles_s else None

    def _expect(self) -> None:
        state, follower = self.state, self.state.follower
        follower.least_rise = self._judge.least_height / 2
        if usual := state.judge.usual:
            if state.apnoea is None:
                follower.least_rise = max(follower.least_rise, FAINTEST / 2 * usual.height)
            follower.inspiration_s = min(0.6 * usual.dip_s, 1.0)
            follower.overdue_s = 2.5 * (usual.width_s + usual.dip_s)
            state.exhaling_rise = FAINT * usual.height

    def _report(self, pulse: Pulse, usual: Pulse | None, found: list[Found]) -> None:
        state, channel, last = self.state, self._channel, self.state.last
        start_s = max(pulse.start_s, last[1]) if last else pulse.start_s
        if state.apnoea:
            self._end_apnoea(start_s if start_s >= state.apnoea.t_s else pulse.end_s, "breath", found)
        if last:
            state.cycles_s = [*state.cycles_s[1 - RATE_OF :], start_s - last[0]]
        cycle_s, reason = self._cycle_s(), self._fault(pulse, usual)
        found.append(
            Breath(
                index=state.breaths,
                start_s=start_s,
                end_s=pulse.end_s,
                rate_per_min=60 / cycle_s if cycle_s else None,
                quality="poor" if reason else "good",
                reason=reason,
                tracer=channel.label,
                method=METHOD,
                scans=pulse.scans,
                selected_start_s=pulse.plateau_start_s,
                selected_end_s=pulse.plateau_end_s,
                intensity={
                    label: mean for label, mean in zip(self._labels, pulse.means, strict=True) if mean is not None
                },
                end_tidal_co2=pulse.end_tidal * channel.scale,
                inspired_co2=pulse.inspired * channel.scale,
                co2_unit=channel.unit,
                inspiration_s=start_s - last[1] if last else None,
                expiration_s=pulse.end_s - start_s,
            )
        )
        state.breaths, state.last, state.quiet_s = state.breaths + 1, (start_s, pulse.end_s), pulse.end_s

    def _fault(self, pulse: Pulse, usual: Pulse | None) -> PoorReason | None:
        if pulse.cut:
            return "gap"
        if self._full_scale is not None and pulse.inspired + pulse.height >= 0.999 * self._full_scale:
            return "saturated"
        if usual and pulse.width_s < min(0.4 * usual.width_s, 1.5):
            return "too_short"
        if usual and pulse.height < 0.5 * usual.height:
            return "shallow"
        if pulse.late_rise > 1 / 3:
            return "no_plateau"
        return None

    def _begin_apnoea(self, now_s: float, found: list[Found]) -> None:
        state, follower = self.state, self.state.follower
        start_s = state.quiet_s
        if follower.rose_s is not None and self._judge.promising(follower.trough, follower.peak - follower.trough):
            start_s = max(start_s, follower.doubled_s)  # an exhalation has begun, so the wait is for its end
        if now_s - start_s >= self._apnoea_s:
            state.apnoea = Apnoea(state="began", start_s=start_s, t_s=start_s + self._apnoea_s)
            found.append(state.apnoea)
            self._expect()

    def _end_apnoea(self, t_s: float, by: Literal["breath", "gap", "end"], found: list[Found]) -> None:
        if began := self.state.apnoea:
            found.append(Apnoea(state="ended", start_s=began.start_s, t_s=max(t_s, began.t_s), ended_by=by))
            self.state.apnoea = None

    def _interrupt(self, by: Literal["gap", "end"], found: list[Found]) -> None:
        """Only what has been learnt of the subject is kept."""
        state = self.state
        if not state.waveform.scan_s:
            return
        if (pulse := self._pulse(ended=False)) and self._judge.cut_short(pulse) and state.apnoea is None:
            self._report(pulse, state.judge.usual, found)
        self._end_apnoea(state.waveform.scan_s[-1], by, found)
        state.waveform = Waveform(columns=[[] for _ in self._labels])
        state.follower.settle()
        state.judge.held, state.cycles_s = [], []
        state.open_scans, state.phase, state.last, state.traced_s = 0, "unknown", None, -math.inf

"""Takes a capnogram's scans, and gives its trace, its breaths and its apnoeas."""

import math
from itertools import pairwise
from typing import Literal

import msgspec
import numpy as np

from ...records import Apnoea, Breath, Description, Gap, Scans, Trace
from ...records.results import Phase
from ...records.streams import LARGEST_VALUE, check_width, measured
from .channel import co2_channel
from .follower import Follower
from .judge import Judge, JudgeState
from .likeness import FAINT, FAINTEST
from .pulse import LOOK_BACK_S, Pulse, measure
from .reporter import Reporter, ReporterState
from .settings import CapnogramSettings
from .waveform import Waveform

Found = Trace | Breath | Apnoea

BLOCK_SCANS = 4096  # at a time, so that a whole file is never held as lists
HOLE_S = 0.5  # missing values that span less hide no breath, and are passed over


class CapnogramState(msgspec.Struct, kw_only=True):
    waveform: Waveform
    follower: Follower
    judge: JudgeState = msgspec.field(default_factory=JudgeState)
    reporter: ReporterState = msgspec.field(default_factory=ReporterState)
    phase: Phase = "unknown"
    exhaling_rise: float = math.inf  # a pulse that is higher shows as an exhalation


class Capnogram:
    """Finds the breaths of a capnograph, in any unit and on any clock.

    Raises InputError when it is made with a tracer that the stream lacks, or is to convert from an unknown unit.
    """

    def __init__(
        self,
        description: Description,
        settings: CapnogramSettings = CapnogramSettings(),  # noqa: B008 (frozen)
        state: CapnogramState | None = None,
    ) -> None:
        self._channel = channel = co2_channel(description, settings)
        self._width, self._apnoea_s = description.width, settings.apnoea_s
        self.state = state or CapnogramState(waveform=Waveform.empty(self._width), follower=Follower())
        self._judge = Judge(channel.one_mmhg, self.state.judge)
        self._reporter = Reporter(description, channel, settings.apnoea_s, self.state.reporter)
        self._expect()

    def feed(self, event: Scans | Gap) -> list[Found]:
        if isinstance(event, Gap):
            return self._interrupt("gap")
        check_width(event, self._width)
        if len(event) > BLOCK_SCANS:
            return [each for i in range(0, len(event), BLOCK_SCANS) for each in self.feed(event[i : i + BLOCK_SCANS])]
        if not len(event):
            return []
        if np.abs(event.values).max() <= LARGEST_VALUE:
            return self._take(event.t_s.tolist(), event.values.T.tolist())
        found: list[Found] = []
        values = measured(event.values)
        missing = np.isnan(values[:, self._channel.column])
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(missing)) + 1).tolist(), len(event)]):
            if not missing[first]:
                found += self._take(event.t_s[first:stop].tolist(), values[first:stop].T.tolist())
            elif (scan_s := self.state.waveform.scan_s) and event.t_s[stop - 1] - scan_s[-1] >= HOLE_S:
                found += self._interrupt("gap")
        return found

    def finish(self) -> list[Found]:
        return self._interrupt("end")

    def _take(self, times_s: list[float], columns: list[list[float]]) -> list[Found]:
        """Each scan that is traced closes a point, which settles the level of the point before."""
        state, waveform, follower, reported = self.state, self.state.waveform, self.state.follower, self.state.reporter
        scan_s, co2 = waveform.scan_s, waveform.columns[self._channel.column]
        if not scan_s:
            reported.quiet_s = times_s[0]
        opened = len(scan_s) - waveform.open_scans
        traced = waveform.extend(times_s, columns)
        found: list[Found] = []
        if not traced:
            return found
        label, scale, apnoea_s = self._channel.label, self._channel.scale, self._apnoea_s
        for row in traced:
            if row > opened:
                level = waveform.add_point(
                    (scan_s[opened] + scan_s[row - 1]) / 2, sum(co2[opened:row]) / (row - opened)
                )
                if level is not None:
                    t_s = waveform.t_s[-2]
                    if follower.step(t_s, level):
                        self._end_pulse(found)
                        follower.settle(level)
                    elif level - follower.trough > state.exhaling_rise:
                        state.phase = "exhale"
                    if t_s - reported.quiet_s >= apnoea_s and reported.apnoea is None:
                        self._watch_apnoea(t_s, found)
            found.append(Trace(t_s=scan_s[row], value=co2[row] * scale, phase=state.phase, channel=label))
            opened = row
        if waveform.levels:
            waveform.forget_before((waveform.t_s[-2] if follower.rose_s is None else follower.rose_s) - LOOK_BACK_S)
        return found

    def _end_pulse(self, found: list[Found]) -> None:
        state, reporter = self.state, self._reporter
        if pulse := self._pulse(ended=True):
            usual = state.judge.usual
            for breath in self._judge.breaths(pulse, state.waveform, state.reporter.rhythm):
                found += reporter.breath(breath, usual)
            self._expect()
        state.phase = "inhale" if state.judge.usual else "unknown"

    def _pulse(self, *, ended: bool) -> Pulse | None:
        follower = self.state.follower
        if follower.rose_s is None:
            return None
        return measure(self.state.waveform, follower.rose_s, follower.trough, follower.peak, ended=ended)

    def _expect(self) -> None:
        """Rises of under half what could be a breath are not worth measuring. In an apnoea, any could be."""
        state, least_height = self.state, self._judge.least_height
        if usual := state.judge.usual:
            state.follower.expect(usual)
            state.exhaling_rise = FAINT * usual.height
        if state.reporter.apnoea is None and len(state.judge.recent) > 1:
            least_height = max(least_height, FAINTEST * min([breath.height for breath in state.judge.recent]))
        state.follower.least_rise = least_height / 2

    def _watch_apnoea(self, now_s: float, found: list[Found]) -> None:
        follower, start_s = self.state.follower, self.state.reporter.quiet_s
        if follower.rose_s is not None and self._judge.promising(follower.trough, follower.peak - follower.trough):
            start_s = max(start_s, follower.doubled_s)  # an exhalation has begun, so the wait is for its end
        if now_s - start_s >= self._apnoea_s:
            found.append(self._reporter.begin_apnoea(start_s))
            self._expect()

    def _interrupt(self, by: Literal["gap", "end"]) -> list[Found]:
        """Only what has been learnt of the subject is kept."""
        state, found = self.state, []
        if not state.waveform.scan_s:
            return found
        if state.reporter.apnoea is None and (pulse := self._pulse(ended=False)) and self._judge.cut_short(pulse):
            found += self._reporter.breath(pulse, state.judge.usual)
        found += self._reporter.interrupt(state.waveform.scan_s[-1], by)
        state.waveform, state.judge.held = Waveform.empty(self._width), []
        state.phase = "unknown"
        state.follower.settle()
        self._expect()
        return found

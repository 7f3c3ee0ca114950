"""Decides when to look for a tracer, and goes back over the scans that a new one explains."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from ...records import Description, Scans, Trace
from .evidence import FEWEST_FRAMES
from .follower import MOSTLY, PAUSE_CYCLES, Follower, Pulse, Tuning
from .history import History, HistoryState
from .settings import BreathSettings
from .spikes import CONTEXT, Witnesses
from .survey import Finding, Surveyor

TRACE_STEP_S = 1 / 25
MEMORY_S = 60  # four of the slowest cycles; breaths are not lost if the tracer is found within this
SHORTER_VIEWS_S = (30, 12)  # in the whole memory, a change of level or of rate can hide the latest breaths
SEARCH_S = (1, 4)  # between searches: often at first, then less as nothing turns up
REVIEW_S = (2, 20)  # between checks that the tracer is still the best: often while it is new
OVERDUE_S = 10  # the longest wait for a breath before searching again
DOUBTS = 2  # a tracer is given up when this many checks in a row find no breathing
FAINTEST = 0.1  # of the former swing: less, soon after breathing, is the heart shaking the airway in an apnoea


class Found(NamedTuple):
    pulse: Pulse
    now_s: float  # the scan on which it was found
    column: int
    sign: int
    tuning: Tuning
    witnesses: Witnesses


class DetectorState(msgspec.Struct, kw_only=True):
    history: HistoryState
    witnesses: Witnesses = Witnesses()
    follower: Follower | None = None
    column: int | None = None
    sign: int = 1
    established: bool = False  # the tracer has shown repeated breathing, and not just a pulse or two
    adopted_s: float = 0.0
    doubts: int = 0
    began_s: float | None = None  # the first scan since the start, or since the last gap
    explained_s: float | None = None  # the end of the last breath
    cut_until_s: float | None = None  # when the exhalation that a gap cut would have ended
    look_s: float = 0.0
    review_s: float = 0.0
    traced_s: float | None = None


class Detector:
    def __init__(self, description: Description, settings: BreathSettings, state: DetectorState) -> None:
        self.state = state
        self.history = History(state.history)
        self.surveyor = Surveyor(description, settings)
        self.memory_s = max(MEMORY_S, 2.5 * settings.max_exhalation_s)
        self._max_exhalation_s = settings.max_exhalation_s

    def feed(self, scans: Scans) -> Iterator[Trace | Found]:
        """The history holds a breath's scans for as long as the iterator rests on it."""
        state, first = self.state, 0
        while first < len(scans):
            if state.began_s is None:
                state.began_s = state.look_s = float(scans.t_s[first])
            # Only a look changes how scans are read, so those up to the next look can be prepared together.
            stop = max(int(scans.t_s.searchsorted(state.look_s)), first) + 1
            block, first = scans[first:stop], stop
            self.history.append(block)
            yield from self._follow(len(block))
            now_s = float(block.t_s[-1])
            if now_s >= state.look_s:
                yield from self._look(now_s)
            self.history.forget_before(now_s - self.memory_s)

    def interrupt(self, *, for_good: bool) -> Iterator[Found]:
        """Ends a run of scans, at a gap or at the end of the recording."""
        state = self.state
        if state.began_s is None:
            return
        now_s = float(state.history.t_s[-1])
        if state.follower is None or self._is_overdue(now_s):
            yield from self._search(now_s)
        if follower := state.follower:
            if pulse := follower.interrupt(mostly_seen=for_good):
                yield from self._accept(pulse, now_s)
                state.cut_until_s = pulse.start_s + pulse.usual_length_s
            tuning = replace(follower.tuning, swing=follower.swing)
            state.follower = Follower.start(tuning, self._max_exhalation_s, at_edge=True)
        self.history.forget_before(math.inf)
        state.began_s = None

    def _follow(self, count: int) -> Iterator[Trace | Found]:
        state, follower = self.state, self.state.follower
        column = self.surveyor.first_guess if state.column is None else state.column
        label, recent = self.surveyor.labels[column], state.history.values[-(count + CONTEXT - 1) :]
        spikes = state.witnesses.spikes(recent, causal=True)[-count:].tolist() if follower else [False] * count
        for t_s, value, spike in zip(
            state.history.t_s[-count:].tolist(), recent[-count:, column].tolist(), spikes, strict=True
        ):
            if math.isnan(value):
                continue
            pulse = follower.step(t_s, state.sign * value) if follower and not spike else None
            if state.traced_s is None or t_s - state.traced_s >= TRACE_STEP_S - 1e-9:
                state.traced_s = t_s
                phase = "unknown" if not follower or follower.at_edge else "exhale" if follower.exhaling else "inhale"
                yield Trace(t_s=t_s, value=value, phase=phase, channel=label)
            if pulse:
                yield from self._accept(pulse, t_s)

    def _accept(self, pulse: Pulse, now_s: float) -> Iterator[Found]:
        state = self.state
        assert state.follower is not None and state.column is not None and state.began_s is not None
        start_s = max(pulse.start_s, state.began_s, state.explained_s or 0.0, now_s - self.memory_s)
        if pulse.end_s <= start_s:
            return
        if pulse.cut and state.cut_until_s is not None and start_s < state.cut_until_s:
            return  # the rest of one that was reported before the gap
        if pulse.cut and start_s == 0 and pulse.end_s < MOSTLY * pulse.usual_length_s:
            return
        state.explained_s = pulse.end_s
        pulse = replace(pulse, start_s=start_s)
        yield Found(pulse, now_s, state.column, state.sign, state.follower.tuning, state.witnesses)

    def _unexplained_s(self) -> float:
        """When the scans that belong to no breath begin."""
        return max(self.state.began_s or 0.0, self.state.explained_s or 0.0)

    def _overdue_s(self, follower: Follower) -> float:
        return self._unexplained_s() + min(PAUSE_CYCLES * follower.tuning.cycle_s, OVERDUE_S)

    def _is_overdue(self, now_s: float) -> bool:
        follower = self.state.follower
        if follower is None or now_s < self._overdue_s(follower):
            return False
        return not (follower.exhaling and now_s - follower.rose_s < self._max_exhalation_s)

    def _look(self, now_s: float) -> Iterator[Found]:
        state = self.state
        if state.follower is None or self._is_overdue(now_s):
            yield from self._search(now_s)
        elif now_s >= state.review_s and now_s < self._overdue_s(state.follower):
            yield from self._review(now_s)
        wait_s = min(max((now_s - self._unexplained_s()) / 10, SEARCH_S[0]), SEARCH_S[1])
        state.look_s = now_s + wait_s
        if state.follower:
            state.look_s = max(state.look_s, min(state.review_s, self._overdue_s(state.follower)))

    def _search(self, now_s: float) -> Iterator[Found]:
        """Looks for breathing in the scans since the last breath."""
        state = self.state
        scans = self.history.between(max(self._unexplained_s(), now_s - self.memory_s), now_s)
        finding, witnesses = self._survey(scans)
        if finding is None:
            return
        if state.follower and state.established and finding.column == state.column:
            faint = finding.evidence.tuning.swing < FAINTEST * state.follower.swing
            if faint and now_s - self._unexplained_s() < 2 * self.memory_s:
                return
        yield from self._adopt(finding, witnesses, now_s)

    def _review(self, now_s: float) -> Iterator[Found]:
        """Checks that what is being followed is still breathing, and that no channel shows it better."""
        state = self.state
        assert state.follower is not None
        scans = self.history.between(now_s - self.memory_s, now_s)
        state.review_s = now_s + min(max(now_s - state.adopted_s, REVIEW_S[0]), REVIEW_S[1])
        finding, witnesses = self._survey(scans, latest_first=True)
        if finding is None:
            # Soon after a gap there are too few scans to tell.
            state.doubts += not state.began_s or now_s - state.began_s > SHORTER_VIEWS_S[0]
            if state.doubts >= DOUBTS:
                state.follower, state.established = None, False
        elif (finding.column, finding.sign) == (state.column, state.sign):
            state.follower.tuning, state.witnesses, state.doubts = finding.evidence.tuning, witnesses, 0
            state.established |= finding.evidence.repeated
        else:
            yield from self._adopt(finding, witnesses, now_s)

    def _survey(self, scans: Scans, *, latest_first: bool = False) -> tuple[Finding | None, Witnesses]:
        if len(scans) < FEWEST_FRAMES:
            return None, Witnesses()
        witnesses = Witnesses.among(scans.values[:, :-1])
        firsts = [0, *scans.t_s.searchsorted(scans.t_s[-1] - np.array(SHORTER_VIEWS_S)).tolist()]
        if latest_first:
            firsts[:2] = firsts[1], firsts[0]
        for first in dict.fromkeys(firsts):
            # A pulse stands alone only if it does so in all that can be seen. Amid breathing, one is not enough.
            lone_pulses = math.inf if first else 2 if self.state.established else 1
            if finding := self.surveyor.survey(scans[first:], witnesses, self.state.column, lone_pulses):
                return finding, witnesses.without(finding.moved)
        return None, witnesses

    def _adopt(self, finding: Finding, witnesses: Witnesses, now_s: float) -> Iterator[Found]:
        state = self.state
        state.column, state.sign, state.witnesses, state.doubts = finding.column, finding.sign, witnesses, 0
        first_s = max(self._unexplained_s(), now_s - self.memory_s)
        follower = Follower.start(finding.evidence.tuning, self._max_exhalation_s, at_edge=first_s == state.began_s)
        follower.last_end_s = state.explained_s
        state.follower = follower
        scans = self.history.between(first_s, now_s)
        values = state.sign * scans.values[:, finding.column]
        usable = ~(np.isnan(values) | witnesses.spikes(scans.values))
        for pulse in map(follower.step, scans.t_s[usable].tolist(), values[usable].tolist()):
            if pulse:
                yield from self._accept(pulse, now_s)
        state.adopted_s, state.review_s = now_s, now_s + REVIEW_S[0]
        state.established |= finding.evidence.repeated

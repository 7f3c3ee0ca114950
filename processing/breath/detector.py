"""Decides when to look for a tracer, and goes back over the scans that a new one explains."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from ...records import Description, Scans, Trace
from ...records.results import TRACE_STEP_S, Phase
from .follower import MOSTLY, PAUSE_CYCLES, Follower, Pulse, Tuning
from .history import History, HistoryState
from .settings import BreathSettings
from .spikes import CONTEXT
from .survey import Finding, Surveyor, Tracer

MEMORY_S = 60  # four of the slowest cycles; breaths are not lost if the tracer is found within this
SEARCH_S = (1, 4)  # between searches: often at first, then less as nothing turns up
REVIEW_S = (2, 30)  # between checks that the tracer is still the best: often while it is new
OVERDUE_S = 10  # the longest wait for a breath before searching again
DOUBTS = 2  # a tracer is given up when this many checks in a row find no breathing
FAINTEST = 0.1  # of the former swing: less, soon after breathing, is the heart shaking the airway in an apnoea


class Found(NamedTuple):
    pulse: Pulse
    now_s: float  # the scan on which it was found
    tracer: Tracer
    tuning: Tuning


class Lock(msgspec.Struct, kw_only=True):
    """A tracer that is being followed."""

    tracer: Tracer
    follower: Follower
    established: bool  # breathing has been seen to repeat, beyond a pulse or two
    since_s: float
    review_s: float
    doubts: int = 0


class DetectorState(msgspec.Struct, kw_only=True):
    history: HistoryState
    lock: Lock | None = None
    shown: int | None = None  # the column of the latest tracer, which the trace stays on
    began_s: float | None = None  # the first scan since the start, or since the last gap
    explained_s: float | None = None  # the end of the last breath
    cut_until_s: float | None = None  # when the exhalation that a gap cut would have ended
    look_s: float = 0.0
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
            self.history.forget_before(now_s - self.memory_s, keep=CONTEXT)

    def interrupt(self, *, for_good: bool) -> Iterator[Found]:
        """Ends a run of scans, at a gap or at the end of the recording."""
        state = self.state
        if state.began_s is None:
            return
        now_s = float(state.history.t_s[-1])
        if self._needs_search(now_s):
            yield from self._search(now_s)
        if lock := state.lock:
            if pulse := lock.follower.interrupt(mostly_seen=for_good):
                yield from self._accept(lock, pulse, now_s)
                state.cut_until_s = pulse.start_s + pulse.usual_length_s
            tuning = replace(lock.follower.tuning, swing=lock.follower.swing)
            lock.follower = Follower.start(tuning, self._max_exhalation_s, at_edge=True)
        self.history.forget_before(math.inf, keep=0)
        state.began_s = None

    def _follow(self, count: int) -> Iterator[Trace | Found]:
        state, lock = self.state, self.state.lock
        column = self.surveyor.first_guess if state.shown is None else state.shown
        label, recent = self.surveyor.labels[column], state.history.values[-(count + CONTEXT - 1) :]
        spikes = lock.tracer.witnesses.spikes(recent, causal=True)[-count:].tolist() if lock else [False] * count
        times_s, values = state.history.t_s[-count:].tolist(), recent[-count:, column].tolist()
        for t_s, value, spike in zip(times_s, values, spikes, strict=True):
            if math.isnan(value):
                continue
            pulse = lock.follower.step(t_s, lock.tracer.sign * value) if lock and not spike else None
            if state.traced_s is None or t_s - state.traced_s >= TRACE_STEP_S:
                state.traced_s = t_s
                yield Trace(t_s=t_s, value=value, phase=_phase(lock), channel=label)
            if lock and pulse:
                yield from self._accept(lock, pulse, t_s)

    def _accept(self, lock: Lock, pulse: Pulse, now_s: float) -> Iterator[Found]:
        state = self.state
        start_s = max(pulse.start_s, self._unexplained_s(), now_s - self.memory_s)
        if pulse.end_s <= start_s:
            return
        if pulse.cut and state.cut_until_s is not None and start_s < state.cut_until_s:
            return  # the rest of one that was reported before the gap
        if pulse.cut and start_s == 0 and pulse.end_s < MOSTLY * pulse.usual_length_s:
            return  # most of it came before the recording
        state.explained_s = pulse.end_s
        yield Found(replace(pulse, start_s=start_s), now_s, lock.tracer, lock.follower.tuning)

    def _unexplained_s(self) -> float:
        """When the scans that belong to no breath begin."""
        return max(self.state.began_s or 0.0, self.state.explained_s or 0.0)

    def _overdue_s(self, lock: Lock) -> float:
        return self._unexplained_s() + min(PAUSE_CYCLES * lock.follower.tuning.cycle_s, OVERDUE_S)

    def _needs_search(self, now_s: float) -> bool:
        lock = self.state.lock
        if lock is None:
            return True
        follower = lock.follower
        under_way = follower.exhaling and now_s - follower.rose_s < self._max_exhalation_s
        alive = bool(follower.t_s) and now_s - follower.t_s[-1] < OVERDUE_S
        return now_s >= self._overdue_s(lock) and not (under_way and alive)

    def _look(self, now_s: float) -> Iterator[Found]:
        state = self.state
        if self._needs_search(now_s):
            yield from self._search(now_s)
        elif state.lock and state.lock.review_s <= now_s < self._overdue_s(state.lock):
            yield from self._review(state.lock, now_s)
        state.look_s = now_s + min(max((now_s - self._unexplained_s()) / 10, SEARCH_S[0]), SEARCH_S[1])
        if state.lock:
            state.look_s = max(state.look_s, min(state.lock.review_s, self._overdue_s(state.lock)))

    def _search(self, now_s: float) -> Iterator[Found]:
        """Looks for breathing in the scans since the last breath."""
        lock = self.state.lock
        scans = self.history.between(max(self._unexplained_s(), now_s - self.memory_s), now_s)
        finding = self.surveyor.search(scans, self.state.shown, established=bool(lock and lock.established))
        if finding is None:
            return
        if lock and lock.established and finding.tracer.column == lock.tracer.column:
            faint = finding.evidence.tuning.swing < FAINTEST * lock.follower.swing
            if faint and now_s - self._unexplained_s() < 2 * self.memory_s:
                return
        yield from self._adopt(finding, now_s)

    def _review(self, lock: Lock, now_s: float) -> Iterator[Found]:
        """Checks that what is being followed is still breathing, and that no channel shows it better."""
        state = self.state
        lock.review_s = now_s + min(max(now_s - lock.since_s, REVIEW_S[0]), REVIEW_S[1])
        scans = self.history.between(now_s - self.memory_s, now_s)
        finding = self.surveyor.review(scans, lock.tracer.column, established=lock.established)
        if finding is None:
            # Soon after a gap there are too few scans to tell.
            lock.doubts += not state.began_s or now_s - state.began_s > self.memory_s / 2
            lock.review_s = min(lock.review_s, now_s + OVERDUE_S)
            if lock.doubts >= DOUBTS:
                state.lock = None
        elif (finding.tracer.column, finding.tracer.sign) == (lock.tracer.column, lock.tracer.sign):
            lock.tracer, lock.follower.tuning, lock.doubts = finding.tracer, finding.evidence.tuning, 0
            lock.established |= finding.evidence.repeated
        else:
            yield from self._adopt(finding, now_s)

    def _adopt(self, finding: Finding, now_s: float) -> Iterator[Found]:
        state, tracer = self.state, finding.tracer
        first_s = max(self._unexplained_s(), now_s - self.memory_s)
        follower = Follower.start(finding.evidence.tuning, self._max_exhalation_s, at_edge=first_s == state.began_s)
        follower.last_end_s = state.explained_s
        established = finding.evidence.repeated or bool(state.lock and state.lock.established)
        lock = Lock(
            tracer=tracer, follower=follower, established=established, since_s=now_s, review_s=now_s + REVIEW_S[0]
        )
        state.lock, state.shown = lock, tracer.column
        scans = self.history.between(first_s, now_s)
        values = tracer.sign * scans.values[:, tracer.column]
        usable = ~(np.isnan(values) | tracer.witnesses.spikes(scans.values))
        for pulse in map(follower.step, scans.t_s[usable].tolist(), values[usable].tolist()):
            if pulse:
                yield from self._accept(lock, pulse, now_s)


def _phase(lock: Lock | None) -> Phase:
    if lock is None or lock.follower.at_edge:
        return "unknown"
    return "exhale" if lock.follower.exhaling else "inhale"

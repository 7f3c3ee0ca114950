"""Gives each exhalation once and in order: as CO2 gates it if it can, and else as the tracer found it."""

import dataclasses
import math
from itertools import pairwise
from statistics import median

import msgspec
from msgspec.structs import replace

from ...records import Breath
from ..sample import BreathSample
from .capnograph import Capnograph
from .gate import Gate
from .settings import GatingSettings
from .timing import Timing
from .tracker import OFFSET_S, Tracker

LONGEST_WAIT_S = 60.0  # of a CO2 breath, for the delay to be found
LOOK_S = (2.0, 6.0)  # between looks for a delay: while breaths are held for it, and after
PATIENCE = 3  # times `hold_s`, when the tracer has little to offer in the meantime
REPORTED_S = 1.0  # the capnogram reports a breath within this of its end,
LEARNT_S = 10.0  # or within this of its own start
STALE_S = 1.0  # CO2 that is older has stopped
LATE_S = 30.0  # and CO2 that is older still is no longer called late
ON_TIME = 1.5  # cycles; CO2 breaths that are closer leave no room for another between them
SAME = 0.3  # two breaths that share this much of the shorter are one
CLEAR_OF, CLEAR_WITHIN = 3, 2.0  # the tracer is clear after so many good breaths, none overdue by this factor


class ArbiterState(msgspec.Struct, kw_only=True):
    co2: list[Breath] = []  # waiting, on the capnograph's time
    tracer: list[BreathSample] = []  # waiting
    tracer_ends_s: list[float] = []  # of its latest good breaths
    looked_s: float = -math.inf
    searching_since_s: float | None = None
    given: int = 0
    given_s: tuple[float, float] = (-math.inf, -math.inf)  # the last exhalation, with any part that a gap hid
    given_gated: bool = False


class Arbiter:
    def __init__(
        self, settings: GatingSettings, capnograph: Capnograph, tracker: Tracker, gate: Gate, state: ArbiterState
    ) -> None:
        self.state, self._settings = state, settings
        self._capnograph, self._tracker, self._gate = capnograph, tracker, gate

    def add_tracer(self, samples: list[BreathSample]) -> None:
        state = self.state
        state.tracer += samples
        good_s = [sample.breath.end_s for sample in samples if sample.breath.quality == "good"]
        state.tracer_ends_s = (state.tracer_ends_s + good_s)[-2 * CLEAR_OF :]

    def decide(self, now_s: float, *, late: bool, last: bool) -> list[BreathSample]:
        """`late` says that the wait for CO2 ran out, and `last` that no scan follows this one unbroken."""
        state, given = self.state, []
        oldest_s = now_s - LONGEST_WAIT_S - max(self._known_delay_s() or 0.0, 0.0)
        state.co2 = [breath for breath in state.co2 if breath.end_s >= oldest_s]
        if not state.co2:
            state.searching_since_s = None
        elif last or self._look_is_due(now_s):
            self._look(now_s, last=last)
            timing = self._timing(now_s)
            while (
                timing
                and state.co2
                and (state.co2[0].start_s if last else state.co2[0].end_s) + timing.delay_s <= now_s
            ):
                given += self._gated(state.co2.pop(0), timing, now_s)
        while state.tracer:
            breath = state.tracer[0].breath
            if not (last or self._was_given(breath.start_s, breath.end_s)) and self._waits(breath, now_s, late=late):
                break
            given += self._fallen_back(state.tracer.pop(0), now_s, late=late)
        return given

    def _known_delay_s(self) -> float | None:
        timing = self._tracker.state.timing
        return timing.delay_s if timing and self._settings.delay_s is None else self._settings.delay_s

    def _look_is_due(self, now_s: float) -> bool:
        state = self.state
        if state.searching_since_s is None or self._timing(now_s):
            return state.co2[0].end_s + (self._known_delay_s() or 0.0) <= now_s
        return now_s - state.looked_s >= LOOK_S[0 if self._holding(now_s) else 1] or (
            self._holding(state.looked_s) and not self._holding(now_s)
        )

    def _look(self, now_s: float, *, last: bool) -> None:
        state = self.state
        since_s = now_s if state.searching_since_s is None else state.searching_since_s
        must_choose = last or now_s - since_s >= self._settings.hold_s
        self._tracker.look(now_s, self._gate.scan_s(), breathing=self._is_clear(now_s), must_choose=must_choose)
        state.looked_s, state.searching_since_s = now_s, None if self._tracker.state.holds else since_s

    def _timing(self, now_s: float) -> Timing | None:
        """The timing to gate by. A fixed delay is trusted unless the spectrometer plainly breathes otherwise."""
        tracker, fixed_s = self._tracker.state, self._settings.delay_s
        measured = tracker.timing if tracker.holds else None
        if fixed_s is None:
            return measured
        if measured:
            return replace(measured, delay_s=fixed_s, rise_s=fixed_s, fall_s=fixed_s)
        if tracker.refuted and self._is_clear(now_s):
            return None
        return Timing(delay_s=fixed_s, rise_s=fixed_s, fall_s=fixed_s)

    def _holding(self, now_s: float) -> bool:
        since_s = self.state.searching_since_s
        hold_s = min(self._settings.hold_s * (1 if self._is_clear(now_s) else PATIENCE), LONGEST_WAIT_S)
        return since_s is None or now_s - since_s < hold_s

    def _is_clear(self, now_s: float) -> bool:
        ends_s = self.state.tracer_ends_s
        if len(ends_s) < CLEAR_OF:
            return False
        cycles_s = [later - earlier for earlier, later in pairwise(ends_s)]
        return max(*cycles_s[1 - CLEAR_OF :], now_s - ends_s[-1]) <= CLEAR_WITHIN * median(cycles_s)

    def _gated(self, co2: Breath, timing: Timing, now_s: float) -> list[BreathSample]:
        """The breath, after any that only the tracer saw before it. None of them, if it cannot be gated."""
        state, tracker = self.state, self._tracker.state
        start_s, end_s = co2.start_s + timing.delay_s, co2.end_s + timing.delay_s
        from_before = self._settings.delay_s is None and (start_s + end_s) / 2 < tracker.since_s
        # Where the CO2 was cut, the tracer may have seen all of the breath.
        seen_whole = any(s.breath.end_s > start_s and s.breath.reason != "gap" for s in state.tracer)
        if from_before or (co2.reason == "gap" and seen_whole) or self._was_given(start_s, end_s):
            return []
        cycle_s = 60 / co2.rate_per_min if co2.rate_per_min and co2.inspiration_s is not None else 0.0
        on_time = state.given_gated and start_s - state.given_s[0] < ON_TIME * cycle_s
        given = []
        while state.tracer and _is_before(state.tracer[0].breath, start_s, end_s):
            earlier = state.tracer.pop(0)
            given += [] if on_time else self._fallen_back(earlier, now_s, late=False)
        sample = self._gate.sample(co2, timing, tracker.witnesses, state.given_s[1])
        # A stub of CO2 with no scan in it, as when the line comes off, must not displace the tracer's whole breath.
        if sample and (sample.breath.scans or not self._is_clear(now_s)):
            given.append(self._numbered(sample, start_s, end_s))
        return given

    def _waits(self, breath: Breath, now_s: float, *, late: bool) -> bool:
        """Whether CO2 may yet gate a breath that the tracer has found."""
        state, co2 = self.state, self._capnograph.state
        known_s, timing = self._known_delay_s(), self._timing(now_s)
        delay_s = known_s if known_s is not None and (timing or not state.co2) else -OFFSET_S
        end_s = breath.end_s - delay_s  # on the capnograph, at the latest
        if state.co2 and not timing:
            return self._holding(now_s) and not (late and co2.last_s < end_s)
        if state.co2:
            return True
        if late or co2.last_s < now_s - STALE_S or co2.unbroken_since_s > end_s:
            return False
        if now_s < max(end_s + REPORTED_S, co2.unbroken_since_s + (0 if co2.spans_s else LEARNT_S)):
            return True
        # The next CO2 breath shows whether there was room for this one.
        due_s = max(end_s, co2.spans_s[-1][0] + ON_TIME * co2.cycle_s) if co2.spans_s else end_s
        exhaling = co2.exhaling_since_s is not None and co2.exhaling_since_s <= due_s
        return now_s < due_s or (exhaling and now_s - due_s < self._settings.hold_s)

    def _fallen_back(self, sample: BreathSample, now_s: float, *, late: bool) -> list[BreathSample]:
        breath = sample.breath
        if self._was_given(breath.start_s, breath.end_s):
            return []
        start_s = max(breath.start_s, self.state.given_s[1])
        reason = self._reason(breath, now_s, late=late)
        if reason == "co2_flat" and self._is_clear(now_s) and not self.state.given_gated:
            # The capnograph's line is off, and what it shows in the meantime would only mislead the search.
            self._tracker.begin_at(breath.end_s, self._known_delay_s() or 0.0)
            self.state.searching_since_s = None
        breath = replace(breath, start_s=start_s, gating="tracer", gating_reason=reason)
        return [self._numbered(dataclasses.replace(sample, breath=breath), start_s, breath.end_s)]

    def _reason(self, breath: Breath, now_s: float, *, late: bool) -> str:
        co2, delay_s = self._capnograph.state, self._known_delay_s()
        start_s, end_s = breath.start_s - (delay_s or 0.0), breath.end_s - (delay_s or 0.0)
        if late and now_s - LATE_S < co2.last_s < end_s + (REPORTED_S if delay_s is not None else OFFSET_S):
            return "co2_late"
        if not self._timing(now_s) and co2.last_s >= now_s - STALE_S:
            end_s = min(end_s, co2.last_s - STALE_S)
        if not self._capnograph.covers(min(start_s, end_s), end_s) or end_s < co2.unbroken_since_s < end_s + REPORTED_S:
            return "co2_missing"
        near_s = 0.0 if self._timing(now_s) and end_s > self._tracker.state.since_s else max(co2.cycle_s, OFFSET_S)
        if any(first_s - near_s < end_s and start_s < last_s + near_s for first_s, last_s in co2.spans_s):
            return "co2_unmatched"
        return "co2_flat"

    def _was_given(self, start_s: float, end_s: float) -> bool:
        """Whether the last breath that was given is this one, or a later one."""
        given_start_s, given_end_s = self.state.given_s
        return given_end_s > start_s and given_end_s - start_s > SAME * min(
            end_s - start_s, given_end_s - given_start_s
        )

    def _numbered(self, sample: BreathSample, start_s: float, end_s: float) -> BreathSample:
        state = self.state
        sample = dataclasses.replace(sample, breath=replace(sample.breath, index=state.given))
        state.given, state.given_s = state.given + 1, (start_s, end_s)
        state.given_gated = sample.breath.gating == "co2"
        return sample


def _is_before(breath: Breath, start_s: float, end_s: float) -> bool:
    return breath.end_s - start_s <= SAME * min(breath.end_s - breath.start_s, end_s - start_s)

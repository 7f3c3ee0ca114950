"""Keeps the last two minutes of the spectrometer as frames, and the delay that they bear out."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from ...records import Scans
from ...records.streams import Array, Mask
from ..breath.arrays import column_means
from ..breath.history import History, HistoryState
from ..breath.spikes import Witnesses
from .capnograph import Capnograph
from .changes import Changes, changes
from .correlation import Baseline
from .search import Match, Window, search
from .settings import LONGEST_DELAY_S
from .timing import Timing, measure
from .waveform import WASHOUTS_S, grid_between

WINDOW_S, SHORT_WINDOW_S = 120.0, 30.0
AMPLE_S, AMPLE_CYCLES = 40.0, 8  # are enough of a plain trace, and follow a drift more closely
TRANSPORT_S = (0.0, 3.0)  # what a sample line can add
OFFSET_S = 2.0  # between the clocks of two hosts, of either sign
SPARE_S = 0.4  # so that a peak at the end of the range is still a peak
DRIFT = 2e-4  # twice what a poor crystal does
FEWEST_FRAMES, SHORTEST_S = 12, 5.0  # fewer frames, or a shorter stretch, say nothing
CONVINCING_S = 12.0  # over less, any two rhythms of about one rate can be made to match
AROUND_S = 1.5  # of a breath is compared too. Further off, the CO2 may be flat only because its line is off.
PIECE_S, PIECE_CYCLES = 10.0, 2.5  # a piece of the baseline is too long to follow breaths
MOST_MISFIT = 0.35  # a trace that plainly breathes, and leaves more than this, breathes to another rhythm
MOST_EASED = 2.5  # times as much is allowed of a long match
PLAIN_NOISE = 0.1  # of the swing: under this, a trace is plain whatever the tracer makes of it
MOST_CHANGES = 4  # that one look goes past
FICKLE, PROBATION_S = 2, 60.0  # after so many changes in two windows, a new delay must hold this long

# Logs of odds.
FOUND = 14.0  # noise passes this less than once in a million tries
BREATHING = 9.0  # for any delay, where the tracer has shown that the trace is not noise
DECISIVE = 5.0  # a lead over the other delays
NEEDS_OFFSET = 4.0  # against a delay that transport alone cannot explain
KNOWN = 4.0  # for the last delay, and as much again while it has not been in doubt
GUESSED = 1.0  # in its place, while others have always fitted about as well
KNOWN_WITHIN_S = 0.35
PER_SECOND_OF_STEP = 0.3  # against the others


class TrackerState(msgspec.Struct, kw_only=True):
    frames: HistoryState
    timing: Timing | None = None  # the last that was borne out
    lag_s: float = 0.0  # where its match lay
    timed_s: float = 0.0  # and when
    guessed: bool = True  # whether it has never had a decisive lead
    holds: bool = False  # whether the latest look bore it out
    refuted: bool = False  # whether looks have failed to, with enough frames that they should have
    since_s: float = -math.inf  # the delay was another before this, or there was none
    fair_from_s: float = -math.inf  # from here on, no delay in the range looks back to CO2 from before that
    changes_s: list[float] = []  # when the latest delays were seen to cease
    ample: bool = False  # whether a short window will do
    witnesses: Witnesses = Witnesses()


class _Found(NamedTuple):
    match: Match
    window: Window
    seen: Array


class Tracker:
    def __init__(self, capnograph: Capnograph, fixed_s: float | None, state: TrackerState) -> None:
        self.state, self._capnograph, self._fixed_s = state, capnograph, fixed_s
        self._frames = History(state.frames)

    def add(self, scans: Scans) -> None:
        """Takes the scans of one step as a frame."""
        frame = scans
        if len(scans) > 1:
            present = ~np.isnan(scans.values)
            means = np.where(present.any(axis=0), column_means(scans.values, present), np.nan)
            frame = Scans(scans.t_s.mean(keepdims=True), means[None])
        self._frames.append(frame)
        self._frames.forget_before(float(scans.t_s[-1]) - WINDOW_S, keep=0)

    def range_s(self, now_s: float) -> tuple[float, float]:
        """The delays that are possible: those of a first search, and those near the last that was found."""
        if self._fixed_s is not None:
            return self._fixed_s - SPARE_S, self._fixed_s + 2 * SPARE_S
        state = self.state
        drifted_s = DRIFT * max(now_s - state.timed_s, 0.0)
        least_s = min(TRANSPORT_S[0], state.lag_s) - OFFSET_S - SPARE_S - drifted_s
        most_s = max(TRANSPORT_S[1], state.lag_s) + OFFSET_S + SPARE_S + drifted_s
        return max(least_s, -LONGEST_DELAY_S), min(most_s, LONGEST_DELAY_S)

    def begin_at(self, t_s: float, delay_s: float) -> None:
        """Sets aside the frames before `t_s`, and the CO2 that they were taken to show."""
        state = self.state
        state.since_s = max(state.since_s, t_s)
        state.fair_from_s = state.since_s + self.range_s(t_s)[1] - delay_s

    def look(self, now_s: float, scan_s: float, *, breathing: bool, must_choose: bool) -> None:
        """Finds the delay afresh, and sets `holds`.

        `breathing` says that the spectrometer plainly shows breaths. With `must_choose`, the best of several delays
        that all fit will do.
        """
        state, since_s = self.state, self.state.since_s
        frames = self._usable_frames(now_s)
        fit = self._fit(frames, now_s, scan_s, BREATHING if breathing else -math.inf)
        if fit:
            found, timing = fit
            span_s = float(np.ptp(found.window.t_s))
            sure = found.match.lead >= DECISIVE and span_s >= CONVINCING_S
            unrelated = (breathing or timing.noise < PLAIN_NOISE) and self._is_another_rhythm(timing, span_s, now_s)
            if (sure or must_choose or state.holds) and not unrelated:
                state.guessed = not sure and (state.guessed or abs(found.match.lag_s - state.lag_s) > KNOWN_WITHIN_S)
                state.timing, state.lag_s, state.timed_s = timing, found.match.lag_s, now_s
                state.holds, state.refuted = True, False
                state.ample = timing.noise < PLAIN_NOISE and found.match.lead >= DECISIVE * (1 if state.ample else 3)
                return
        state.holds = state.ample = False
        state.refuted |= state.since_s > since_s or self._has_seen_enough(frames)

    def _is_another_rhythm(self, timing: Timing, span_s: float, now_s: float) -> bool:
        """Aromas leave much of a trace unexplained too, but another rhythm does not stay in step for long."""
        state = self.state
        if state.holds:
            return timing.misfit > MOST_MISFIT * MOST_EASED
        fickle = len(state.changes_s) >= FICKLE and state.changes_s[-FICKLE] > now_s - 2 * WINDOW_S
        eased = min(max(span_s / SHORT_WINDOW_S, 1), MOST_EASED)
        return timing.misfit > MOST_MISFIT * eased or (fickle and span_s < PROBATION_S)

    def _fit(self, frames: Scans, now_s: float, scan_s: float, least_prior: float) -> tuple[_Found, Timing] | None:
        """The timing of the frames since the last change. `since_s` moves on to each change that is found."""
        state = self.state
        found = self._search(frames, now_s, scan_s, least_prior)
        if not state.holds and len(frames) and frames.t_s[0] < now_s - 1.25 * SHORT_WINDOW_S:
            # Fewer frames with more evidence mean that the older ones are from before a change.
            recent = self._search(_since(frames, now_s - SHORT_WINDOW_S), now_s, scan_s, least_prior)
            if recent and recent.match.evidence > (found.match.evidence + DECISIVE if found else FOUND):
                found, state.since_s = recent, now_s - SHORT_WINDOW_S
        for _ in range(MOST_CHANGES):
            if found is None:
                break
            frames = _since(frames, state.since_s)
            timing = measure(found.window, found.match, found.seen, self._cycle_s(), _scans_a_frame(frames, scan_s))
            began_s, ceased_s = self._changes(frames, found, timing)
            if began_s is not None and (ceased_s is None or began_s < ceased_s):
                self.begin_at(began_s, timing.delay_s)
            elif ceased_s is not None:
                self.begin_at(ceased_s, timing.delay_s)
                state.changes_s = [*state.changes_s, now_s][-FICKLE:]
            else:
                return found, timing
            state.holds &= state.since_s < now_s - 2 * CONVINCING_S
            found = self._search(_since(frames, state.since_s), now_s, scan_s, least_prior)
        return None

    def _has_seen_enough(self, frames: Scans) -> bool:
        t_s = frames.t_s[self._capnograph.near_breaths(frames.t_s, self.state.lag_s, self.state.lag_s)]
        return len(t_s) >= FEWEST_FRAMES and t_s[-1] - t_s[0] >= CONVINCING_S

    def _usable_frames(self, now_s: float) -> Scans:
        """With no spikes, and with no cell empty."""
        state = self.state
        window_s = max(AMPLE_S, AMPLE_CYCLES * self._cycle_s()) if state.ample else WINDOW_S
        frames = self._frames.between(max(state.since_s, now_s - window_s), now_s)
        t_s, values = frames.t_s, frames.values[:, :-1]
        if len(t_s) < FEWEST_FRAMES:
            return Scans(t_s[:0], values[:0])
        following = np.array(state.timing.columns if state.timing else [], dtype=np.intp)
        state.witnesses = Witnesses.among(values[-round(SHORT_WINDOW_S * 5) :]).without(following)
        kept = ~state.witnesses.spikes(values)
        if kept.sum() < FEWEST_FRAMES:
            return Scans(t_s[:0], values[:0])
        t_s, values = t_s[kept], values[kept]
        if not (present := ~np.isnan(values)).all():
            values = np.where(present, values, column_means(values, present))
        # What is left of spikes, and an aroma's bursts, would outweigh many breaths.
        ranked, beyond = np.sort(values, axis=0), 1 + len(values) // 50
        return Scans(t_s, np.clip(values, ranked[beyond], ranked[-1 - beyond]))

    def _search(self, frames: Scans, now_s: float, scan_s: float, least_prior: float) -> _Found | None:
        if len(frames) < FEWEST_FRAMES:
            return None
        least_s, most_s = self.range_s(now_s)
        settled_s = most_s + 4 * WASHOUTS_S[-1]
        waveform = self._capnograph.waveform(frames.t_s[0] - settled_s, max(now_s, frames.t_s[-1] - least_s) + 1)
        rows = waveform.covers(frames.t_s - most_s, frames.t_s - least_s)
        rows &= frames.t_s >= self.state.fair_from_s
        rows &= self._capnograph.near_breaths(frames.t_s, least_s - AROUND_S, most_s + AROUND_S)
        if not _enough(frames.t_s, rows):
            return None
        t_s, values = frames.t_s[rows], frames.values[rows].T
        baseline = Baseline(t_s, self._piece_s())
        window = Window(t_s, *baseline.shapes(values), values.mean(axis=1), baseline, waveform)
        seen = waveform.through_inlet(WASHOUTS_S, scan_s * math.sqrt(_scans_a_frame(frames, scan_s) ** 2 - 1))
        match = search(window, seen, grid_between(least_s, most_s), self._log_prior)
        if match is None or min(match.evidence, match.combined_support) + max(match.prior, least_prior) < FOUND:
            return None
        return _Found(match, window, seen)

    def _log_prior(self, lags_s: Array) -> Array:
        state = self.state
        if self._fixed_s is not None:
            return np.full_like(lags_s, 2 * KNOWN)
        prior = np.where((lags_s < TRANSPORT_S[0] - SPARE_S) | (lags_s > TRANSPORT_S[1] + SPARE_S), -NEEDS_OFFSET, 0.0)
        if state.timing is None:
            return prior
        step_s = np.abs(lags_s - state.lag_s)
        known = GUESSED if state.guessed else KNOWN * (1 + state.holds)
        return np.where(step_s <= KNOWN_WITHIN_S, known, prior - PER_SECOND_OF_STEP * step_s)

    def _changes(self, frames: Scans, found: _Found, timing: Timing) -> Changes:
        match, window, delay_s = found.match, found.window, timing.delay_s
        rows = window.waveform.known(window.waveform.cells(frames.t_s - delay_s))
        rows &= self._capnograph.near_breaths(frames.t_s, delay_s - AROUND_S, delay_s + AROUND_S)
        if not _enough(frames.t_s, rows):
            return Changes(None, None)
        trace = frames.values[:, match.columns][rows] @ (match.weights / window.lengths[match.columns])
        return changes(frames.t_s[rows], trace, window.waveform, found.seen, delay_s, self._piece_s())

    def _cycle_s(self) -> float:
        return self._capnograph.state.cycle_s or PIECE_S

    def _piece_s(self) -> float:
        return max(PIECE_S, PIECE_CYCLES * self._cycle_s())


def _since(frames: Scans, t_s: float) -> Scans:
    return frames[int(frames.t_s.searchsorted(t_s)) :]


def _enough(t_s: Array, rows: Mask) -> bool:
    return bool(rows.sum() >= FEWEST_FRAMES and np.ptp(t_s[rows]) >= SHORTEST_S)


def _scans_a_frame(frames: Scans, scan_s: float) -> float:
    return max(round(float(np.median(np.diff(frames.t_s))) / scan_s), 1)

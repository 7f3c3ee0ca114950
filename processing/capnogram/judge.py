"""Tells breaths from the other pulses of a capnogram: the heart's oscillations, clefts and noise.

A pulse is compared with the subject's usual breath. One that cannot be taken for a breath is held, and if more of its
kind follow in a train, they all are breaths after all and become the usual ones.
"""

from collections.abc import Callable

import msgspec

from .pulse import Pulse
from .waveform import Waveform

USUAL_OF = 7  # breaths
MOST_HELD = 40  # pulses

# What any breath is.
LEAST_MMHG = 2.5  # several times an analyser's noise, and under the end-tidal CO2 of a cardiac arrest
LEAST_SHARE = 0.2  # of its peak is its height, even with heavy rebreathing; the drift of room air is far less
MOST_NEGATIVE = 0.3  # of its height: a zero can be wrong by a few mmHg, but only noise swings evenly about it
LEAST_WIDTH_S = 0.1  # half an exhalation at 150 a minute
# In an unknown unit, heights that are a breath's in every unit that they could be in: mmHg, kPa or %, and then ppm.
SURE_HEIGHTS = ((LEAST_MMHG, 200), (3300, 250_000))
CLEAR_SD = 10  # the pulses of white noise reach about 7

# A heart at 40 a minute makes oscillations 0.75 s wide, and most make them narrower than 0.6 s.
SLOWEST_BEAT_S, BEAT_S = 0.75, 0.6
# The signs that a pulse is not a breath of its own, as shares of the usual breath. A true one seldom has two.
BRIEF = 0.5  # of the width
HURRIED = 0.5  # of the dip before it: there was no time to inhale
MIXED = 0.75  # of the height, at its peak: it is not alveolar gas
UNWASHED = 0.15  # of the height, left at its foot: no fresh gas was drawn in
FAINT = 0.25  # of the height: this needs no second sign
FAINTEST = 0.1  # and under this only a train counts
ON_TIME = 0.6  # of the usual cycle and width, for a faint pulse to be the next breath all the same

# Trains.
ALIKE_HEIGHT, ALIKE_TIME = 1.35, 1.5  # the ratios between the pulses of one
TRAIN, LONG_TRAIN = 3, 8  # pulses, when each is clearly more than noise and when it is not
SAME_RHYTHM = 1.25
HALF_HEIGHT = 0.5
OUTLASTS_CYCLES = 1.5  # oscillations in a pause end with the next breath
LEAST_QUICK_MMHG = 8  # with no breath to compare it with, a lower train at a heart's rate is taken for the heart
SQUARE, PLAIN_SD = 0.65, 25  # a pulse with such a plateau, so far over the noise, is a breath whatever its size


class JudgeState(msgspec.Struct, kw_only=True):
    recent: list[Pulse] = []  # the latest whole breaths
    usual: Pulse | None = None
    held: list[Pulse] = []  # since the last breath


class Judge:
    def __init__(self, one_mmhg: float | None, state: JudgeState) -> None:
        self.state = state
        self._one_mmhg = one_mmhg
        self.least_height = LEAST_MMHG * (one_mmhg or 0)

    def breaths(
        self, pulse: Pulse, waveform: Waveform, last_start_s: float | None, cycle_s: float | None
    ) -> list[Pulse]:
        """The pulses that are now known to be breaths. The last breath began at `last_start_s`, if since any gap."""
        state, usual = self.state, self.state.usual
        if not self.possible(pulse.inspired, pulse.height) or pulse.width_s < LEAST_WIDTH_S:
            return []
        if usual is None:
            if self._stands_alone(pulse, waveform):
                return self._learn([*(held for held in state.held if _signs(held, pulse) == 0), pulse])
        elif pulse.height >= FAINT * usual.height:
            if _signs(pulse, usual) < 2:
                return self._learn([pulse])
        elif _is_due(pulse, usual, last_start_s, cycle_s) and self._is_clear(pulse, waveform):
            return self._learn([pulse])

        state.held = [*state.held[1 - MOST_HELD :], pulse]
        train = _train(state.held)
        if len(train) >= TRAIN and self._is_breathing(train, waveform, cycle_s):
            state.recent = []
            return self._learn(train)
        return []

    def cut_short(self, pulse: Pulse) -> bool:
        """Whether a pulse whose downstroke will never come had shown itself to be a breath."""
        usual = self.state.usual
        return usual is not None and pulse.width_s >= ON_TIME * usual.width_s and _signs(pulse, usual) == 0

    def possible(self, baseline: float, height: float) -> bool:
        return (
            height >= self.least_height
            and height >= LEAST_SHARE * (baseline + height)
            and baseline >= -MOST_NEGATIVE * height
        )

    def promising(self, baseline: float, height: float) -> bool:
        """Whether a pulse that is still under way looks like an exhalation."""
        usual = self.state.usual
        return self.possible(baseline, height) and (height >= FAINT * usual.height if usual else self._is_sure(height))

    def _is_sure(self, height: float) -> bool:
        return self._one_mmhg is not None or any(least <= height <= most for least, most in SURE_HEIGHTS)

    def _is_clear(self, pulse: Pulse, waveform: Waveform) -> bool:
        return pulse.height >= CLEAR_SD * waveform.noise() and _is_resolved(pulse, waveform, self._is_sure)

    def _stands_alone(self, pulse: Pulse, waveform: Waveform) -> bool:
        """Whether a pulse is a breath by itself, with none to compare it with."""
        if pulse.width_s < BEAT_S or not self._is_clear(pulse, waveform):
            return False
        if self._is_sure(pulse.height):
            return True
        rivals = [held for held in self.state.held if held.height > FAINT * pulse.height and held.squareness < SQUARE]
        return pulse.squareness >= SQUARE and pulse.height >= PLAIN_SD * waveform.noise() and not rivals

    def _is_breathing(self, train: list[Pulse], waveform: Waveform, cycle_s: float | None) -> bool:
        pulse, usual = train[-1], self.state.usual
        if len(train) < LONG_TRAIN and not (self._is_sure(pulse.height) and self._is_clear(pulse, waveform)):
            return False
        if not _is_resolved(pulse, waveform, self._is_sure):
            return False
        lasted_s = pulse.start_s - train[0].start_s
        period_s = lasted_s / (len(train) - 1)
        if period_s > 2 * SLOWEST_BEAT_S:
            return True
        if usual is None:
            return pulse.height >= LEAST_QUICK_MMHG * (self._one_mmhg or 0)
        if cycle_s and _alike(period_s, cycle_s, SAME_RHYTHM):
            return pulse.height >= FAINTEST * usual.height
        return pulse.height >= HALF_HEIGHT * usual.height and lasted_s >= OUTLASTS_CYCLES * (cycle_s or usual.width_s)

    def _learn(self, breaths: list[Pulse]) -> list[Pulse]:
        """The usual breath is the median by area, so that oscillations taken for breaths cannot outvote true ones."""
        state = self.state
        state.held = []
        state.recent = (state.recent + [breath for breath in breaths if not breath.cut])[-USUAL_OF:]
        ranked = sorted(state.recent or breaths, key=_area)
        left = sum(map(_area, ranked)) / 2
        for state.usual in ranked:
            if (left := left - _area(state.usual)) <= 0:
                break
        return breaths


def _signs(pulse: Pulse, usual: Pulse) -> int:
    return (
        (pulse.width_s < min(BRIEF * usual.width_s, SLOWEST_BEAT_S))
        + (pulse.dip_s < min(HURRIED * usual.dip_s, SLOWEST_BEAT_S))
        + (pulse.end_tidal - usual.inspired < MIXED * usual.height)
        + (pulse.inspired - usual.inspired > UNWASHED * usual.height)
    )


def _is_due(pulse: Pulse, usual: Pulse, last_start_s: float | None, cycle_s: float | None) -> bool:
    """Whether a faint pulse comes when a breath should, lasts as one does, and is too wide for the heart's."""
    return (
        pulse.height >= FAINTEST * usual.height
        and pulse.width_s >= max(ON_TIME * usual.width_s, SLOWEST_BEAT_S)
        and (last_start_s is None or pulse.start_s - last_start_s >= ON_TIME * (cycle_s or 2 * usual.width_s))
    )


def _is_resolved(pulse: Pulse, waveform: Waveform, is_sure: Callable[[float], bool]) -> bool:
    """Whether it is more than the flicker of the last digit."""
    return is_sure(pulse.height) or pulse.height >= CLEAR_SD * waveform.resolution()


def _train(held: list[Pulse]) -> list[Pulse]:
    """The latest pulses that are alike and evenly spaced. Much lower ones between them do not count."""
    train, period_s = [newest := held[-1]], None
    for pulse in reversed(held[:-1]):
        if pulse.height < FAINT * newest.height:
            continue
        interval_s = train[-1].start_s - pulse.start_s
        period_s = period_s or interval_s
        if not (
            _alike(pulse.height, newest.height, ALIKE_HEIGHT)
            and _alike(pulse.width_s, newest.width_s, ALIKE_TIME)
            and _alike(interval_s, period_s, ALIKE_TIME)
        ):
            break
        train.append(pulse)
    return train[::-1]


def _alike(one: float, other: float, ratio: float) -> bool:
    return one <= ratio * other and other <= ratio * one


def _area(pulse: Pulse) -> float:
    return pulse.height * pulse.width_s

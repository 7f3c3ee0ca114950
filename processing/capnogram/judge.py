"""Tells breaths from the other pulses of a capnogram: the heart's oscillations, clefts and noise.

A pulse is compared with the subject's usual breath. One that cannot be taken for a breath is held, and if more of its
kind follow in a train, they are breaths after all and become the usual ones.
"""

import math
from bisect import bisect_left
from itertools import accumulate

import msgspec

from .likeness import (
    FAINTEST,
    HEARTBEAT_S,
    SLOWEST_HEART_S,
    UNWASHED,
    alike,
    doubts,
    dwarfs,
    fits,
    follows_inspiration,
    has_plateau,
    is_alveolar,
    is_faint_breath,
    is_familiar,
    is_twin,
    lasts,
    latest_train,
    swings_fully,
)
from .pulse import Pulse
from .rhythm import SAME_RHYTHM, Rhythm
from .waveform import Waveform

USUAL_OF = 7  # breaths
MOST_VOTES = 4  # times the middle one's, or one artefact or held breath would outvote all the others
MOST_HELD = 60  # pulses
# Oscillations that were taken for breaths would be the usual ones for good, since they outnumber the true. So a breath
# that dwarfs the usual one replaces it, if that is new or was dwarfed before. A lone sigh does not.
ON_TRIAL_S = 20.0  # a cycle of the slowest breathing

# What any breath is.
LEAST_MMHG = 2.5  # several times an analyser's noise, and under the end-tidal CO2 of most cardiac arrests
LEAST_SHARE = 0.2  # of its peak is its height, even with heavy rebreathing; room air varies less
MOST_NEGATIVE = 0.3  # of its height: a zero can be wrong by a few mmHg, but only noise swings evenly about it
LEAST_WIDTH_S = 0.1  # half an exhalation at 150 a minute

# In an unknown unit, the heights that are a breath's in every unit that they could be in: mmHg, kPa or %, then ppm.
# Any other, such as a fraction's, could be a quiet sensor's noise, and has more to prove.
SURE_HEIGHTS = ((LEAST_MMHG, 200), (3300, 250_000))
CLEAR_SD, PLAIN_SD = 10, 25  # over the noise, for those two cases; the pulses of white noise reach about 7
CLEAR_STEPS = 10  # of the last digit, in the second case
BEAT_S = 0.6  # a narrower pulse could be a heartbeat's at 50 a minute or more, so it is not the first breath alone
RIVAL, MOST_RIVALS = 0.3, 4  # a share of its height, and the oscillations of that size that one pause may hold

# Shares of the usual cycle, after which a pulse that does not fit may be the next breath all the same.
EARLY = 0.6  # if it is only faint
DUE = 0.9  # if it follows an inspiration; gas that a ventilator pushes back past the sensor comes before that

TRAIN, LONG_TRAIN = 3, 8  # pulses, when they are clearly more than noise and when they are not
# A train is breathing if it swings fully, keeps the rhythm that breathing had, or has plateaus. Otherwise it must
# outlast the pause in which oscillations would lie, and be either too slow for a heart or too high.
HIGH, OUTLASTS_CYCLES = 0.5, 1.5
MOST_QUICKENING = 3  # times the former rate; a quicker train at a heart's pace must reach alveolar gas
HIGH_MMHG = 8  # with no usual breath to take a share of
LONGEST_PAUSE_S = 10.0  # that of breathing at 4 a minute


class JudgeState(msgspec.Struct, kw_only=True):
    recent: list[Pulse] = []  # the latest whole breaths
    usual: Pulse | None = None
    held: list[Pulse] = []  # since the last breath
    doubted_s: float = -math.inf  # when the usual breath was last replaced or dwarfed


class Judge:
    def __init__(self, one_mmhg: float | None, state: JudgeState) -> None:
        self.state = state
        self._one_mmhg = one_mmhg
        self.least_height = LEAST_MMHG * (one_mmhg or 0)

    def breaths(self, pulse: Pulse, waveform: Waveform, rhythm: Rhythm) -> list[Pulse]:
        """The pulses that are now known to be breaths. The rhythm is forgotten if it was the heart's."""
        state, usual, possible = self.state, self.state.usual, self._could_be(pulse)
        if possible and usual and self._is_next_breath(pulse, usual, waveform, rhythm):
            if dwarfs(pulse, usual):
                if pulse.start_s - state.doubted_s < ON_TRIAL_S:
                    state.recent = []
                    rhythm.forget()
                state.doubted_s = pulse.end_s
            found = [*(each for each in state.held if self._could_be(each) and is_twin(each, pulse, usual)), pulse]
            self._learn(found)
            state.held = []
            return found
        state.held = [*state.held[1 - MOST_HELD :], pulse]
        if not possible:
            return []
        train = latest_train(state.held)
        if not (self._is_breathing(train, waveform, rhythm) or (not usual and self._stands_alone(pulse, waveform))):
            return []
        state.recent, state.doubted_s = [], pulse.end_s
        usual, held, state.held = self._learn(train), state.held, []
        return [each for each in held if self._could_be(each) and (each in train or fits(each, usual))]

    def cut_short(self, pulse: Pulse) -> bool:
        """Whether a pulse whose downstroke will never come had shown itself to be a breath."""
        usual = self.state.usual
        return bool(usual and lasts(pulse, usual) and fits(pulse, usual) and doubts(pulse, usual) < 1)

    def promising(self, baseline: float, height: float) -> bool:
        """Whether a pulse that is still under way looks like an exhalation."""
        usual = self.state.usual
        return self._is_co2(baseline, height) and (
            height >= FAINTEST * usual.height if usual else self._is_sure(height)
        )

    def _is_co2(self, baseline: float, height: float) -> bool:
        return height >= max(self.least_height, LEAST_SHARE * (baseline + height), -baseline / MOST_NEGATIVE)

    def _could_be(self, pulse: Pulse) -> bool:
        return pulse.width_s >= LEAST_WIDTH_S and self._is_co2(pulse.inspired, pulse.height)

    def _is_sure(self, height: float) -> bool:
        usual = self.state.usual
        if usual and FAINTEST * usual.height <= height < usual.height:
            height = usual.height  # which has shown what the unit is
        return self._one_mmhg is not None or any(least <= height <= most for least, most in SURE_HEIGHTS)

    def _is_resolved(self, pulse: Pulse, waveform: Waveform) -> bool:
        return self._is_sure(pulse.height) or pulse.height >= CLEAR_STEPS * waveform.resolution()

    def _is_clear(self, pulse: Pulse, waveform: Waveform) -> bool:
        least_sd = CLEAR_SD if self._is_sure(pulse.height) else PLAIN_SD
        return pulse.height >= least_sd * waveform.noise() and self._is_resolved(pulse, waveform)

    def _is_convincing(self, train: list[Pulse], waveform: Waveform) -> bool:
        """Smoothed noise can pass for clear, but it comes in pulses of every size."""
        pulse = train[-1]
        rivals = [held for held in self.state.held if held.height > RIVAL * pulse.height and held not in train]
        if self._is_sure(pulse.height):
            plausible = len(train) > 1 or sum(not dwarfs(pulse, each) for each in rivals) <= MOST_RIVALS
        else:
            oscillations = len(rivals) <= MOST_RIVALS * len(train) and not any(fits(each, pulse) for each in rivals)
            plausible = pulse.width_s >= BEAT_S and oscillations
        return plausible and self._is_clear(pulse, waveform)

    def _is_next_breath(self, pulse: Pulse, usual: Pulse, waveform: Waveform, rhythm: Rhythm) -> bool:
        if fits(pulse, usual) or is_familiar(pulse, self.state.recent):
            return True
        waited_s = math.inf if rhythm.last_start_s is None else pulse.start_s - rhythm.last_start_s
        cycles = waited_s / _cycle_s(rhythm, usual)
        if cycles >= DUE and follows_inspiration(pulse, usual):
            return True
        return cycles >= EARLY and is_faint_breath(pulse, usual) and self._is_clear(pulse, waveform)

    def _stands_alone(self, pulse: Pulse, waveform: Waveform) -> bool:
        shapely = has_plateau(pulse) or self._is_sure(pulse.height)
        return pulse.width_s >= BEAT_S and shapely and self._is_convincing([pulse], waveform)

    def _is_breathing(self, train: list[Pulse], waveform: Waveform, rhythm: Rhythm) -> bool:
        pulse, usual = train[-1], self.state.usual
        if len(train) < TRAIN:
            return False
        if not (
            self._is_resolved(pulse, waveform) if len(train) >= LONG_TRAIN else self._is_convincing(train, waveform)
        ):
            return False
        lasted_s = pulse.start_s - train[0].start_s
        period_s = lasted_s / (len(train) - 1)
        slow = period_s > SLOWEST_HEART_S
        if usual is None:
            # A stream may begin in a pause, whose oscillations seldom come down to fresh gas.
            in_pause = pulse.inspired > UNWASHED * pulse.height and lasted_s < LONGEST_PAUSE_S
            return slow or (not in_pause and pulse.height >= HIGH_MMHG * (self._one_mmhg or 0))
        if all(swings_fully(each, usual) for each in train):
            return True
        cycle_s = _cycle_s(rhythm, usual)
        shapely = alike(period_s, cycle_s, SAME_RHYTHM) or 2 * sum(map(has_plateau, train)) > len(train)
        if shapely and pulse.height >= FAINTEST * usual.height:
            return True
        racing = period_s < min(cycle_s / MOST_QUICKENING, HEARTBEAT_S) and not is_alveolar(pulse, usual)
        high = pulse.height >= HIGH * usual.height and not racing
        return lasted_s >= OUTLASTS_CYCLES * cycle_s and (slow or high)

    def _learn(self, breaths: list[Pulse]) -> Pulse:
        """The usual breath is the median by area, so that oscillations taken for breaths cannot outvote true ones."""
        state = self.state
        state.recent = (state.recent + [breath for breath in breaths if not breath.cut])[-USUAL_OF:]
        ranked = sorted(state.recent or breaths, key=_area)
        most = MOST_VOTES * _area(ranked[(len(ranked) - 1) // 2])
        votes = list(accumulate([min(_area(breath), most) for breath in ranked]))
        state.usual = ranked[bisect_left(votes, votes[-1] / 2)]
        return state.usual


def _cycle_s(rhythm: Rhythm, usual: Pulse) -> float:
    """Limited, or breathing that resumes faintly after an apnoea would have to outlast another."""
    return min(rhythm.cycle_s or usual.cycle_s, LONGEST_PAUSE_S)


def _area(pulse: Pulse) -> float:
    return pulse.height * pulse.width_s

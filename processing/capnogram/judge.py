"""Tells breaths from the other pulses of a capnogram: the heart's oscillations, clefts and noise.

A pulse is compared with the subject's usual breath. One that cannot be taken for a breath is held, and if more of its
kind follow in a train, they are breaths after all and become the usual ones.
"""

from bisect import bisect_left
from itertools import accumulate
from statistics import median

import msgspec

from .likeness import FAINT, SLOWEST_BEAT_S, SQUARE, alike, doubts, fits, latest_train, swings_fully
from .pulse import Pulse
from .waveform import Waveform

USUAL_OF = 7  # breaths
MOST_VOTES = 4  # times the middle one's, or one artefact or held breath would outvote all the others
MOST_HELD = 60  # pulses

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

FAINTEST = 0.1  # of the usual height; under it only a slow train is breathing
ON_TIME = 0.6  # of the usual cycle and width, for a faint pulse to be the next breath all the same

TRAIN, LONG_TRAIN = 3, 8  # pulses, when they are clearly more than noise and when they are not
# A train is breathing if it swings fully, keeps the rhythm that breathing had, or has plateaus. Otherwise it must
# outlast the pause in which oscillations would lie, and be either too slow for a heart or too high.
SAME_RHYTHM = 1.25
HIGH, OUTLASTS_CYCLES = 0.5, 1.5
HIGH_MMHG = 8  # with no usual breath to take a share of


class JudgeState(msgspec.Struct, kw_only=True):
    recent: list[Pulse] = []  # the latest whole breaths
    usual: Pulse | None = None
    held: list[Pulse] = []  # since the last breath


class Judge:
    def __init__(self, one_mmhg: float | None, state: JudgeState) -> None:
        self.state = state
        self._one_mmhg = one_mmhg
        self.least_height = LEAST_MMHG * (one_mmhg or 0)

    def breaths(self, pulse: Pulse, waveform: Waveform, last_s: float | None, cycle_s: float | None) -> list[Pulse]:
        """The pulses that are now known to be breaths. The last breath since any gap began at `last_s`."""
        state, usual, possible = self.state, self.state.usual, self._could_be(pulse)
        if possible and usual:
            due = last_s is None or pulse.start_s - last_s >= ON_TIME * (cycle_s or usual.width_s + usual.dip_s)
            if fits(pulse, usual) or (due and _is_faint_breath(pulse, usual) and self._is_clear(pulse, waveform)):
                self._learn([pulse])
                state.held = []
                return [pulse]
        state.held = [*state.held[1 - MOST_HELD :], pulse]
        if not possible:
            return []
        train = latest_train(state.held)
        if not (self._is_breathing(train, waveform, cycle_s) or (not usual and self._stands_alone(pulse, waveform))):
            return []
        state.recent = []
        usual, held, state.held = self._learn(train), state.held, []
        return [each for each in held if self._could_be(each) and (each in train or fits(each, usual))]

    def cut_short(self, pulse: Pulse) -> bool:
        """Whether a pulse whose downstroke will never come had shown itself to be a breath."""
        usual = self.state.usual
        return bool(
            usual and pulse.width_s >= ON_TIME * usual.width_s and fits(pulse, usual) and doubts(pulse, usual) < 1
        )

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
            plausible = len(train) > 1 or len(rivals) <= MOST_RIVALS
        else:
            oscillations = len(rivals) <= MOST_RIVALS * len(train) and not any(fits(each, pulse) for each in rivals)
            plausible = pulse.width_s >= BEAT_S and oscillations
        return plausible and self._is_clear(pulse, waveform)

    def _stands_alone(self, pulse: Pulse, waveform: Waveform) -> bool:
        shapely = pulse.squareness >= SQUARE or self._is_sure(pulse.height)
        return pulse.width_s >= BEAT_S and shapely and self._is_convincing([pulse], waveform)

    def _is_breathing(self, train: list[Pulse], waveform: Waveform, cycle_s: float | None) -> bool:
        pulse, usual = train[-1], self.state.usual
        if len(train) < TRAIN:
            return False
        if not (
            self._is_resolved(pulse, waveform) if len(train) >= LONG_TRAIN else self._is_convincing(train, waveform)
        ):
            return False
        lasted_s = pulse.start_s - train[0].start_s
        period_s = lasted_s / (len(train) - 1)
        slow = period_s > 2 * SLOWEST_BEAT_S
        if usual is None:
            return slow or pulse.height >= HIGH_MMHG * (self._one_mmhg or 0)
        if all(swings_fully(each, usual) for each in train):
            return True
        cycle_s = cycle_s or usual.width_s + usual.dip_s
        shapely = alike(period_s, cycle_s, SAME_RHYTHM) or median(each.squareness for each in train) >= SQUARE
        if shapely and pulse.height >= FAINTEST * usual.height:
            return True
        return lasted_s >= OUTLASTS_CYCLES * cycle_s and (slow or pulse.height >= HIGH * usual.height)

    def _learn(self, breaths: list[Pulse]) -> Pulse:
        """The usual breath is the median by area, so that oscillations taken for breaths cannot outvote true ones."""
        state = self.state
        state.recent = (state.recent + [breath for breath in breaths if not breath.cut])[-USUAL_OF:]
        ranked = sorted(state.recent or breaths, key=_area)
        most = MOST_VOTES * _area(ranked[(len(ranked) - 1) // 2])
        votes = list(accumulate([min(_area(breath), most) for breath in ranked]))
        state.usual = ranked[bisect_left(votes, votes[-1] / 2)]
        return state.usual


def _is_faint_breath(pulse: Pulse, usual: Pulse) -> bool:
    """Whether it lasts as the usual breath does, and too long to be the heart's."""
    wide = pulse.width_s >= max(ON_TIME * usual.width_s, SLOWEST_BEAT_S)
    return wide and FAINTEST * usual.height <= pulse.height < FAINT * usual.height


def _area(pulse: Pulse) -> float:
    return pulse.height * pulse.width_s

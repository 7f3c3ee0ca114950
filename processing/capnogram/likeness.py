"""How one pulse compares with the usual breath, and with the pulses before it."""

from .pulse import Pulse

SLOWEST_HEART_S = 1.5  # the cycle at 40 a minute
SLOWEST_BEAT_S = SLOWEST_HEART_S / 2  # the width of its oscillations, and of the dips between them

# The signs that a pulse is not a breath of its own, as shares of the usual breath. A true one seldom has two.
BRIEF = 0.5  # of the width, however many heartbeats run together in it
HURRIED = 0.5  # of the dip before it: there was no time to inhale
MIXED = 0.75  # of the height, at its peak: it is not alveolar gas
UNWASHED = 0.15  # of the height, left at its foot: no fresh gas was drawn in
FAINT = 0.25  # of the height: this needs no second sign
# The heart moves a few millilitres, which seldom clear the sensor and then fill it. So a pulse is forgiven one sign
# if it rises from the very baseline to the full height or to a plateau, and takes longer than most heartbeats.
WASHED, FULL = 0.08, 0.85
HEARTBEAT_S = 1.0  # the cycle at 60 a minute
SQUARE = 0.5  # see `Pulse.squareness`
LEAST_PLATEAU_S = 0.25  # a shorter one is a few points, which the removal of spikes makes of any peak

FAINTEST = 0.1  # of the usual height; under it only a slow train is breathing
LASTING = 0.6  # of the usual width, for a pulse that is faint or cut short
WIDEST_RANGE = 40  # from the least breath to one of 100 mmHg; a pulse that dwarfs another by more is an artefact

ALIKE_HEIGHT, ALIKE_TIME = 1.35, 1.5  # the most that the pulses of a train differ by, as ratios
KIND_OF = 2  # like breaths make a kind; one could be an oscillation that slipped through


def doubts(pulse: Pulse, usual: Pulse) -> int:
    foot, top = _span(pulse, usual)
    whole = foot < WASHED and (top > FULL or has_plateau(pulse))
    return (
        (pulse.width_s < BRIEF * usual.width_s)
        + (pulse.dip_s < min(HURRIED * usual.dip_s, SLOWEST_BEAT_S))
        + (top < MIXED)
        + (foot > UNWASHED)
        - (whole and pulse.cycle_s >= HEARTBEAT_S)
    )


def fits(pulse: Pulse, usual: Pulse) -> bool:
    return pulse.height >= FAINT * usual.height and doubts(pulse, usual) < 2


def swings_fully(pulse: Pulse, usual: Pulse) -> bool:
    foot, top = _span(pulse, usual)
    return foot < UNWASHED and top > FULL


def is_alveolar(pulse: Pulse, usual: Pulse) -> bool:
    return _span(pulse, usual)[1] >= MIXED


def has_plateau(pulse: Pulse) -> bool:
    return pulse.squareness >= SQUARE and pulse.plateau_end_s - pulse.plateau_start_s >= LEAST_PLATEAU_S


def lasts(pulse: Pulse, usual: Pulse) -> bool:
    return pulse.width_s >= LASTING * usual.width_s


def is_faint_breath(pulse: Pulse, usual: Pulse) -> bool:
    """Whether it lasts as the usual breath does, and too long to be the heart's."""
    wide = lasts(pulse, usual) and pulse.width_s >= SLOWEST_BEAT_S
    return wide and FAINTEST * usual.height <= pulse.height < FAINT * usual.height


def follows_inspiration(pulse: Pulse, usual: Pulse) -> bool:
    """Whether it rises from fresh gas in which a whole heartbeat has passed, and brought no CO2."""
    foot, _ = _span(pulse, usual)
    return foot < WASHED and pulse.dip_s >= SLOWEST_HEART_S and pulse.height >= FAINT * usual.height


def is_twin(pulse: Pulse, breath: Pulse, usual: Pulse) -> bool:
    """Whether a pulse that was doubted is so like the breath after it that both are breaths."""
    foot, top = _span(pulse, usual)
    return _repeats(pulse, breath) and (foot < WASHED or top >= MIXED)


def is_familiar(pulse: Pulse, breaths: list[Pulse]) -> bool:
    """Whether it is of a second kind among the latest breaths, as a patient's own are among a ventilator's."""
    return not _could_be_beat(pulse) and sum(_repeats(pulse, breath) for breath in breaths) >= KIND_OF


def dwarfs(breath: Pulse, pulse: Pulse) -> bool:
    """Whether `pulse` would have been taken for the heart's, had `breath` been the usual one."""
    credible = breath.height < WIDEST_RANGE * pulse.height
    return credible and _could_be_beat(pulse) and not is_alveolar(pulse, breath) and not fits(pulse, breath)


def latest_train(pulses: list[Pulse]) -> list[Pulse]:
    """The last pulses that are alike and evenly spaced. What would be no breath between them is passed over."""
    train, period_s = [newest := pulses[-1]], None
    for pulse in reversed(pulses[:-1]):
        if not fits(pulse, newest):
            continue
        interval_s = train[-1].start_s - pulse.start_s
        period_s = period_s or interval_s
        if not (_resembles(pulse, newest) and alike(interval_s, period_s, ALIKE_TIME)):
            break
        train.append(pulse)
    return train[::-1]


def alike(one: float, other: float, ratio: float) -> bool:
    return one <= ratio * other and other <= ratio * one


def _could_be_beat(pulse: Pulse) -> bool:
    return pulse.width_s < SLOWEST_BEAT_S and not has_plateau(pulse)


def _repeats(pulse: Pulse, breath: Pulse) -> bool:
    return _resembles(pulse, breath) and pulse.dip_s >= HURRIED * min(breath.dip_s, breath.width_s)


def _resembles(pulse: Pulse, other: Pulse) -> bool:
    return alike(pulse.height, other.height, ALIKE_HEIGHT) and alike(pulse.width_s, other.width_s, ALIKE_TIME)


def _span(pulse: Pulse, usual: Pulse) -> tuple[float, float]:
    """Its foot and its top, on a scale on which the usual breath goes from 0 to 1."""
    return (pulse.inspired - usual.inspired) / usual.height, (pulse.end_tidal - usual.inspired) / usual.height

"""How one pulse compares with the usual breath, and with the pulses before it."""

from .pulse import Pulse

SLOWEST_BEAT_S = 0.75  # the width of the oscillations of a heart at 40 a minute, and of the dips between them

# The signs that a pulse is not a breath of its own, as shares of the usual breath. A true one seldom has two.
BRIEF = 0.5  # of the width, however many heartbeats run together in it
HURRIED = 0.5  # of the dip before it: there was no time to inhale
MIXED = 0.75  # of the height, at its peak: it is not alveolar gas
UNWASHED = 0.15  # of the height, left at its foot: no fresh gas was drawn in
FAINT = 0.25  # of the height: this needs no second sign
# The heart moves a few millilitres, which seldom clear the sensor and then fill it. So a pulse is forgiven one sign
# if it rises from the very baseline to the full height or to a plateau, and takes longer than most heartbeats.
WASHED, FULL = 0.08, 0.85
HEARTBEAT_S = 1.0
SQUARE = 0.5  # see `Pulse.squareness`

ALIKE_HEIGHT, ALIKE_TIME = 1.35, 1.5  # the most that the pulses of a train differ by, as ratios


def doubts(pulse: Pulse, usual: Pulse) -> int:
    foot, top = _span(pulse, usual)
    whole = foot < WASHED and (top > FULL or pulse.squareness >= SQUARE)
    return (
        (pulse.width_s < BRIEF * usual.width_s)
        + (pulse.dip_s < min(HURRIED * usual.dip_s, SLOWEST_BEAT_S))
        + (top < MIXED)
        + (foot > UNWASHED)
        - (whole and pulse.dip_s + pulse.width_s >= HEARTBEAT_S)
    )


def fits(pulse: Pulse, usual: Pulse) -> bool:
    return pulse.height >= FAINT * usual.height and doubts(pulse, usual) < 2


def swings_fully(pulse: Pulse, usual: Pulse) -> bool:
    foot, top = _span(pulse, usual)
    return foot < UNWASHED and top > FULL


def latest_train(pulses: list[Pulse]) -> list[Pulse]:
    """The last pulses that are alike and evenly spaced. What would be no breath between them is passed over."""
    train, period_s = [newest := pulses[-1]], None
    for pulse in reversed(pulses[:-1]):
        if not fits(pulse, newest):
            continue
        interval_s = train[-1].start_s - pulse.start_s
        period_s = period_s or interval_s
        if not (
            alike(pulse.height, newest.height, ALIKE_HEIGHT)
            and alike(pulse.width_s, newest.width_s, ALIKE_TIME)
            and alike(interval_s, period_s, ALIKE_TIME)
        ):
            break
        train.append(pulse)
    return train[::-1]


def alike(one: float, other: float, ratio: float) -> bool:
    return one <= ratio * other and other <= ratio * one


def _span(pulse: Pulse, usual: Pulse) -> tuple[float, float]:
    """Its foot and its top, on a scale on which the usual breath goes from 0 to 1."""
    return (pulse.inspired - usual.inspired) / usual.height, (pulse.end_tidal - usual.inspired) / usual.height

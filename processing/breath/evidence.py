"""Whether one channel shows breathing, and if so how to follow it.

Either kind of evidence will do. Pulses may stand clear of a quiet baseline, however few or irregular they are. Or they
may keep a rhythm, however noisy they are and however few scans each has.
"""

import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from ...records.streams import Array
from .arrays import NORMAL_MAD, binned, quantile
from .follower import Follower, Pulse, Tuning
from .ranking import Echo
from .series import Levels, autocorrelation, clipped, rhythm_s, run_lengths, split, usual_run

FRAME_S = 0.1  # faster scans are averaged into frames, of which the quickest breath still has ten
FEWEST_FRAMES = 10
SPIKE_S = 0.25  # the running median spans this, and so removes what is half as long
SMOOTH_TO = 12  # the swing over the noise that smoothing aims for; more would only delay the reports

LEAST_FOLD = 1.08  # from baseline to top; an instrument ripples by less
STRONG_FOLD = 3  # more than drift or slow noise makes of a steady channel
TWO_LEVELS = 0.7  # the share of the variance that two levels explain; it is 0.64 for normal noise, 0.81 for a sine
TWO_LEVELS_IN_CROWD = 0.8  # the same, for the best of many channels when no other bears it out
TWO_LEVELS_UNCLEAR = 0.75  # the same, where the signal never rests on a baseline

CLEAR = 10  # the swing of a train of pulses over the baseline's noise
TRAIN = 3  # pulses of at least half the swing
WEAK_TRAIN = 5  # the same, under STRONG_FOLD or with no clear baseline
TRAIN_DUTY = 0.15  # they fill this share of their span, which spikes do not
# A train that fills less must be this even, with pulses that outlast a spike.
SPARSE_EVEN, SPARSE_PULSE_S, SPARSE_PULSE_FRAMES = 1.25, 0.8, 1.5
IN_RUNS = 0.85  # of the high frames belong to pulses; the rest may be stray spikes
EDGES = 0.03  # washout leaves at least this share of the frames between zero and the high state

LONE_CLEAR = 20  # one pulse alone must stand higher than a train,
LONE_FOLD = 1.8
LONE_BASELINE_S = 3  # have this much baseline around it,
LONE_S = 1.2  # and outlast any spike
LONE_FRAMES = {"some": 3, "none": 4, "all": 7}  # by its echo, since spikes hit one channel or the whole spectrum
LONE_FRAMES_FROM_ZERO = 6  # noise that crosses a detection limit makes shorter runs by chance


class Evidence(NamedTuple):
    tuning: Tuning
    repeated: bool  # the pulses make a rhythm or a train
    lone_pulses: int  # how many there are, if they are plain enough to count without that; otherwise 0


class _Noise(NamedTuple):
    plateau: float
    trough: float


class _Frames(NamedTuple):
    t_s: Array
    values: Array
    scan_s: float
    size: int  # scans in a frame


def frame_scans(scan_s: float) -> int:
    return max(1, round(FRAME_S / scan_s))


def examine(
    t_s: Array, values: Array, max_exhalation_s: float, *, chance: float, echo: Echo, crowded: bool
) -> Evidence | None:
    """None when the channel has no whole pulse that could be a breath.

    `chance` is how often noise may pass, and `crowded` whether the channel was picked from many. A channel that
    breath lowers is given negated.
    """
    framed = _framed(t_s, values)
    if framed is None or (levels := split(framed.values)) is None:
        return None
    t_s, frames, scan_s, size = framed
    frame_s = size * scan_s
    swing = levels.top - levels.base
    fold = 1 + swing / max(levels.base, -levels.top, 1e-6 * swing)
    if fold < LEAST_FOLD:
        return None

    correlation = autocorrelation(frames)
    needed_z = math.sqrt(-2 * math.log(chance))
    # However perfect a short series is, it can be chance; the more so when it only tosses between zero and not zero.
    long_enough = len(frames) > needed_z**2 / 2
    can_beat = len(frames) > needed_z**2 if levels.from_zero else long_enough
    cycle_s = rhythm_s(correlation, len(frames), frame_s, needed_z) if can_beat else None
    strong = fold > STRONG_FOLD
    echoed = echo == "some" and strong
    two_levels = TWO_LEVELS_IN_CROWD if crowded and echo == "none" else TWO_LEVELS
    clear = (echoed or swing > CLEAR * levels.spread) and levels.explained > two_levels
    if not (cycle_s or clear or (strong and levels.explained > max(two_levels, TWO_LEVELS_UNCLEAR))):
        return None

    noise = _noise(frames, levels)
    length_s = cycle_s / 2 if cycle_s else frame_s * usual_run(levels.high)
    guess = _tuning(frame_s, noise, swing, levels.top, length_s, cycle_s or 2 * length_s)
    follower = Follower.start(guess, max_exhalation_s, at_edge=False)
    pulses = [pulse for pulse in map(follower.step, t_s.tolist(), frames.tolist()) if pulse]
    if not pulses:
        return None
    # Whether each level lasts, as it does not in white noise.
    persistent = echoed or (long_enough and math.atanh(correlation[1]) * math.sqrt(len(frames)) > needed_z)
    if not levels.from_zero:
        persistent |= clear and len(frames) > needed_z**2 and _mostly_in_runs(levels, 2)
    elif crowded and echo == "none" and np.mean((frames > 0) & ~levels.high) < EDGES:
        persistent = False  # among many channels, some always jump to and from zero as drift takes them past a limit
    tall = [pulse for pulse in pulses if pulse.height > swing / 2]
    if clear and strong:
        train = _is_train(tall, TRAIN) or _is_sparse_train(tall, frame_s)
    else:
        train = _is_train(tall, WEAK_TRAIN)
    repeated = len(pulses) > 1 if cycle_s else persistent and train
    alone = fold > LONE_FOLD and _stands_alone(pulses, levels, frame_s, persistent, echo)

    swing = median(pulse.height for pulse in pulses) if len(pulses) >= TRAIN else max(pulse.height for pulse in pulses)
    length_s = median(pulse.end_s - pulse.start_s for pulse in pulses)
    cycle_s = cycle_s or median([b.start_s - a.start_s for a, b in pairwise(pulses)] or [2 * length_s])
    noise = _Noise(noise.plateau * math.sqrt(size), noise.trough * math.sqrt(size))
    tuning = _tuning(scan_s, noise, swing, levels.top, length_s, cycle_s)
    return Evidence(tuning, repeated, len(pulses) if alone else 0)


def _framed(t_s: Array, values: Array) -> _Frames | None:
    present = ~np.isnan(values)
    if present.sum() < FEWEST_FRAMES:
        return None
    if present.mean() > 0.75:  # a few holes are bridged, to keep the beat; with more, the channel is just slower
        values = np.interp(t_s, t_s[present], values[present])
    else:
        t_s, values = t_s[present], values[present]
    scan_s = float(t_s[-1] - t_s[0]) / (len(t_s) - 1)
    size = frame_scans(scan_s)
    if len(t_s) < size * FEWEST_FRAMES:
        return None
    return _Frames(binned(t_s, size), clipped(binned(values, size)), scan_s, size)


def _noise(frames: Array, levels: Levels) -> _Noise:
    """The standard deviation of a frame, which grows with the signal."""
    bends = np.abs(np.diff(frames, 2)) / (NORMAL_MAD * math.sqrt(6))  # a second difference has six times the variance
    # With few scans a breath the bends are the breathing's own, and the baseline is the better guide.
    overall = min(quantile(bends, 0.5), 2 * levels.spread)
    plateau = np.convolve(levels.high, np.ones(5), "same")[1:-1] == 5
    on_top = quantile(bends[plateau], 0.5) if plateau.sum() >= FEWEST_FRAMES else 0
    return _Noise(max(overall, on_top), overall)


def _is_train(pulses: list[Pulse], fewest: int) -> bool:
    filled_s = sum(pulse.end_s - pulse.start_s for pulse in pulses[1:])
    return len(pulses) >= fewest and filled_s > TRAIN_DUTY * (pulses[-1].end_s - pulses[0].end_s)


def _is_sparse_train(pulses: list[Pulse], frame_s: float) -> bool:
    """Slow breathing with brief exhalations, which keeps time as spikes do not."""
    if len(pulses) < TRAIN:
        return False
    cycles_s = [later.start_s - earlier.start_s for earlier, later in pairwise(pulses)]
    length_s = median(pulse.end_s - pulse.start_s for pulse in pulses)
    return max(cycles_s) < SPARSE_EVEN * min(cycles_s) and length_s >= max(
        SPARSE_PULSE_S, SPARSE_PULSE_FRAMES * frame_s
    )


def _stands_alone(pulses: list[Pulse], levels: Levels, frame_s: float, persistent: bool, echo: Echo) -> bool:
    if levels.top - levels.base < LONE_CLEAR * max(levels.spread, levels.wander / 2):  # 2 SD, for normal noise
        return False
    if (levels.from_zero and not persistent) or (~levels.high).sum() * frame_s < LONE_BASELINE_S:
        return False
    fewest = max(LONE_FRAMES[echo], LONE_FRAMES_FROM_ZERO * levels.from_zero)
    longest_s = max(pulse.end_s - pulse.start_s for pulse in pulses)
    return longest_s >= max(LONE_S, (fewest - 0.5) * frame_s) and _mostly_in_runs(levels, fewest)


def _mostly_in_runs(levels: Levels, frames: int) -> bool:
    runs = run_lengths(levels.high)
    return bool(runs[runs >= frames].sum() > IN_RUNS * runs.sum())


def _tuning(scan_s: float, noise: _Noise, swing: float, top: float, length_s: float, cycle_s: float) -> Tuning:
    wanted = min((SMOOTH_TO * noise.plateau / swing) ** 2, min(cycle_s / 4, length_s / 2) / scan_s)
    return Tuning(
        scan_s=scan_s,
        median_scans=2 * int(min(SPIKE_S, length_s / 2) / scan_s / 2) + 1,
        mean_scans=max(frame_scans(scan_s), round(wanted) if wanted >= 2 else 1),
        noise=noise.plateau,
        trough_noise=noise.trough,
        swing=swing,
        top=top,
        length_s=length_s,
        cycle_s=cycle_s,
    )

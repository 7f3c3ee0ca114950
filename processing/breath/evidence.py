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
from .arrays import Mask, binned, detrended, quantile
from .follower import Follower, Pulse, Tuning

FRAME_S = 0.1  # faster scans are averaged into frames, of which the quickest breath still has ten
FEWEST_FRAMES = 10
SPIKE_S = 0.25  # the running median spans this, and so removes what is half as long
SMOOTH_TO = 12  # the swing over the noise that smoothing aims for; more would only delay the reports

LEAST_FOLD = 1.08  # from baseline to top; an instrument ripples by less
STRONG_FOLD = 2.5  # more than drift or slow noise makes of a steady channel
TWO_LEVELS = 0.7  # the share of the variance that two levels explain; it is 0.64 for normal noise, 0.81 for a sine

CLEAR = 10  # the swing of a train of pulses over the baseline's noise
TRAIN = 3  # pulses of at least half the swing
WEAK_TRAIN = 5  # the same, under STRONG_FOLD
TRAIN_DUTY = 0.15  # they fill this share of their span, which spikes do not

LONE_CLEAR = 20  # one pulse alone must stand higher than a train,
LONE_FOLD = 1.8
LONE_BASELINE_S = 3  # have this much baseline around it,
LONE_S = 1.2  # and outlast any spike
LONE_FRAMES = 3
LONE_FRAMES_FROM_ZERO = 6  # noise that crosses a detection limit makes shorter runs by chance

CYCLE_S = (0.75, 20)  # 4 to 60 breaths a minute, with room to spare
UNLIKE = -0.2  # the correlation at half a cycle; evenly spaced spikes have about 0
FALSE_RHYTHM = 1e-7  # the nominal chance that noise passes in one look at all channels


class Evidence(NamedTuple):
    tuning: Tuning
    pulses: int
    repeated: bool  # a rhythm or a train of pulses; otherwise it rests on the shape of one or two


class _Levels(NamedTuple):
    """A series split into a low and a high state."""

    high: Mask
    base: float
    top: float
    explained: float  # the share of the variance that lies between the states
    spread: float  # the baseline's standard deviation
    wander: float  # the range of most of the baseline

    @property
    def from_zero(self) -> bool:
        """Whether the baseline's noise is hidden, as it is under a detection limit."""
        return self.spread == 0 or self.base == 0


def frame_scans(scan_s: float) -> int:
    return max(1, round(FRAME_S / scan_s))


def clipped(frames: Array) -> Array:
    """A series, or each column, cut off at the highest level that it keeps for three frames or a tenth of the time."""
    kept = np.minimum(np.minimum(frames[2:], frames[1:-1]), frames[:-2]).max(axis=0)
    rank = round(0.9 * (len(frames) - 1))
    return np.minimum(frames, np.maximum(kept, np.partition(frames, rank, axis=0)[rank]))


def examine(t_s: Array, values: Array, max_exhalation_s: float, *, among: int, echoed: bool) -> Evidence | None:
    """`among` is how many channels this one was picked from, and `echoed` whether others have the same waveform.

    A channel that breath lowers is given negated.
    """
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
    t_s, frames, frame_s = binned(t_s, size), clipped(binned(values, size)), size * scan_s
    levels = _split(frames)
    if levels is None:
        return None
    swing = levels.top - levels.base
    fold = 1 + swing / max(levels.base, -levels.top, 1e-6 * swing)
    if fold < LEAST_FOLD:
        return None

    correlation = _autocorrelation(frames)
    needed_z = math.sqrt(2 * math.log(among / FALSE_RHYTHM))
    # However perfect a short series is, it can be chance; the more so when it only tosses between zero and not zero.
    long_enough = len(frames) > needed_z**2 * (1 if levels.from_zero else 0.6)
    cycle_s = _rhythm_s(correlation, len(frames), frame_s, needed_z) if long_enough else None
    echoed = echoed and fold > STRONG_FOLD
    clear = (echoed or swing > CLEAR * levels.spread) and levels.explained > TWO_LEVELS
    if cycle_s is None and not clear:
        return None

    # A second difference has six times the variance of the noise. With few scans a breath it holds the breathing too,
    # and the baseline is then the better guide, doubled because noise grows with the signal.
    noise = min(quantile(np.abs(np.diff(frames, 2)), 0.5) / (0.6745 * math.sqrt(6)), 2 * levels.spread)
    length_s = cycle_s / 2 if cycle_s else frame_s * _usual_run(levels.high)
    guess = _tuning(frame_s, noise, swing, levels.top, length_s, cycle_s or 2 * length_s)
    follower = Follower.start(guess, max_exhalation_s, at_edge=False)
    pulses = [pulse for pulse in map(follower.step, t_s.tolist(), frames.tolist()) if pulse]
    if not pulses:
        return None
    persistent = echoed or (long_enough and math.atanh(correlation[1]) * math.sqrt(len(frames)) > needed_z)
    train = _is_train([p for p in pulses if p.height > swing / 2], TRAIN if fold > STRONG_FOLD else WEAK_TRAIN)
    repeated = len(pulses) > 1 if cycle_s else persistent and train
    if not (repeated or (fold > LONE_FOLD and _stands_alone(pulses, levels, frame_s, persistent))):
        return None

    swing = median(pulse.height for pulse in pulses) if len(pulses) >= TRAIN else max(pulse.height for pulse in pulses)
    length_s = median(pulse.end_s - pulse.start_s for pulse in pulses)
    cycle_s = cycle_s or median([b.start_s - a.start_s for a, b in pairwise(pulses)] or [2 * length_s])
    tuning = _tuning(scan_s, noise * math.sqrt(size), swing, levels.top, length_s, cycle_s)
    return Evidence(tuning, len(pulses), repeated)


def _split(frames: Array) -> _Levels | None:
    """Otsu's split. None when either state is too brief to measure."""
    ranked, count = np.sort(frames), len(frames)
    if not ranked[-1] - ranked[0] > 1e-9 * abs(ranked[-1]) + 1e-100:
        return None
    centred, lows = ranked - ranked.mean(), np.arange(1, count)
    between = np.cumsum(centred)[:-1] ** 2 * count / (lows * (count - lows))
    cut = int(between.argmax()) + 1
    if cut < 4 or count - cut < LONE_FRAMES:
        return None
    high = frames >= ranked[cut]
    base, top = quantile(ranked[:cut], 0.3), quantile(ranked[cut:], 0.7)
    # The upper part of the low state is washout, so its spread is taken from the lower half and from its small steps.
    lower_half = (quantile(ranked[:cut], 0.5) - quantile(ranked[:cut], 0.1)) / 1.28
    wander = quantile(ranked[:cut], 0.75) - quantile(ranked[:cut], 0.1)
    steps = np.abs(np.diff(frames))
    stepwise = quantile(steps[~high[1:] & ~high[:-1]], 0.5) / (0.6745 * math.sqrt(2))
    return _Levels(high, base, top, float(between.max() / (centred @ centred)), max(lower_half, stepwise), wander)


def _autocorrelation(frames: Array) -> Array:
    """Pearson's correlation of a series with itself, at each lag up to half its length."""
    rest, count = detrended(frames), len(frames)
    lags = np.arange(count // 2 + 1)
    energy = np.concatenate([[0], np.cumsum(rest**2)])
    scale = np.sqrt(energy[count - lags]) * np.sqrt(energy[count] - energy[lags])
    products = np.correlate(rest, rest, "full")[count - 1 :][lags]
    return np.clip(products / np.maximum(scale, 1e-300), -0.99, 0.99)


def _rhythm_s(correlation: Array, count: int, frame_s: float, needed_z: float) -> float | None:
    """The cycle, if the series is unlike itself half a cycle later and like itself a whole one later, beyond chance."""
    negative = np.flatnonzero(correlation < 0)
    if not len(negative):
        return None
    quarter = int(negative[0])
    trough = quarter + int(correlation[quarter : 3 * quarter + 1].argmin())
    later = correlation[trough : 3 * trough + 1]
    cycle = trough + int(later.argmax())
    if cycle < 3 or count < 2.5 * cycle or not CYCLE_S[0] <= cycle * frame_s <= CYCLE_S[1]:
        return None
    # Bartlett's variance, which allows for noise that is itself correlated over a few frames.
    variance = (1 + 2 * float(np.sum(correlation[1:quarter] ** 2))) * (
        1 / (count - trough - 3) + 1 / (count - cycle - 3)
    )
    z = (math.atanh(correlation[cycle]) - math.atanh(correlation[trough])) / math.sqrt(variance)
    return cycle * frame_s if z > needed_z and correlation[trough] < UNLIKE else None


def _runs(high: Mask) -> Array:
    edges = np.flatnonzero(np.diff(high, prepend=False, append=False))
    return (edges[1::2] - edges[::2]).astype(np.float64)


def _usual_run(high: Mask) -> float:
    """The length of the run that the median high frame lies in."""
    runs = _runs(high)
    return quantile(np.repeat(runs, runs.astype(int)), 0.5)


def _is_train(pulses: list[Pulse], fewest: int) -> bool:
    filled_s = sum(pulse.end_s - pulse.start_s for pulse in pulses[1:])
    return len(pulses) >= fewest and filled_s > TRAIN_DUTY * (pulses[-1].end_s - pulses[0].end_s)


def _stands_alone(pulses: list[Pulse], levels: _Levels, frame_s: float, persistent: bool) -> bool:
    if levels.top - levels.base < LONE_CLEAR * max(levels.spread, levels.wander / 2):  # 2 SD, for normal noise
        return False
    if (levels.from_zero and not persistent) or (~levels.high).sum() * frame_s < LONE_BASELINE_S:
        return False
    fewest = LONE_FRAMES_FROM_ZERO if levels.from_zero else LONE_FRAMES
    runs = _runs(levels.high)
    longest_s = max(pulse.end_s - pulse.start_s for pulse in pulses)
    return longest_s >= max(LONE_S, (fewest - 0.5) * frame_s) and runs[runs >= fewest].sum() > 0.8 * runs.sum()


def _tuning(scan_s: float, noise: float, swing: float, top: float, length_s: float, cycle_s: float) -> Tuning:
    wanted = min((SMOOTH_TO * noise / swing) ** 2, min(cycle_s / 4, length_s / 2) / scan_s)
    return Tuning(
        scan_s=scan_s,
        median_scans=2 * int(min(SPIKE_S, length_s / 2) / scan_s / 2) + 1,
        mean_scans=max(frame_scans(scan_s), round(wanted)),
        noise=noise,
        swing=swing,
        top=top,
        length_s=length_s,
        cycle_s=cycle_s,
    )

"""Tells the transport delay from the inlet's washout, once it is known which channels follow the CO2."""

import math

import msgspec
import numpy as np

from ...records.streams import Array
from .correlation import MISFIT, inflation, mean_and_sd, smooth_rest, smoothness, support
from .search import Match, Window
from .waveform import GRID_S, USUAL, WASHOUTS_S, grid_between

LIKELY_WASHOUT_S = 0.3  # a heated inlet's is shorter, so a longer one needs evidence
EARLIER_S, LATER_S = 1.0, 0.5  # how far from the match the delay is sought; a washout makes the match late
CHANNEL_LAG_S = 0.9  # and how far each channel's own, up to a third of a cycle
STICKY = 0.75  # the quantile of the exhaled channels' lags that the selection waits for
EDGE_S = 0.3  # to either side of a frame tells whether the CO2 rises or falls there


class Timing(msgspec.Struct, frozen=True, kw_only=True):
    """How the spectrometer shows what the capnograph has seen. The defaults serve until that has been measured."""

    delay_s: float
    # The delays of the two edges, since a compound's front is not quite the CO2's, and their standard error.
    rise_s: float
    fall_s: float
    doubt_s: float = 0.03
    washout_s: float = 0.1  # of the quickest channels
    sticky_washout_s: float = 0.2
    slowest_washout_s: float = 0.2  # that the trace does not rule out
    noise: float = 0.2  # of one scan of a usual exhaled channel, as a share of its swing
    misfit: float = 0.0  # the variance that is neither explained nor white noise, as a share of the explained
    columns: list[int] = []  # the channels that follow the breath, the clearest first


def measure(window: Window, match: Match, seen: Array, cycle_s: float, scans_a_frame: float) -> Timing:
    """`seen` is the CO2 through each of `WASHOUTS_S`."""
    freedom = window.baseline.freedom
    shapes = window.shapes[match.columns] * np.sign(match.weights)[:, None]
    reach_s = min(CHANNEL_LAG_S, cycle_s / 3)
    lags_s = _around(match.lag_s, reach_s, reach_s)
    templates = window.templates(seen[USUAL], lags_s)
    usual_smoothness = float(smoothness(templates[len(templates) // 2]))
    r = np.maximum(shapes @ templates.T, 0)
    best_r, own_smoothness = r.max(axis=1), smoothness(shapes)
    worth = 1 / inflation(best_r, own_smoothness, usual_smoothness)
    lag_s, lag_sd_s = mean_and_sd(lags_s, support(r, freedom * worth[:, None]))

    # A compound that clings to the inlet comes late, so only those that may be the first tell the delay.
    quick = lag_s - 2 * lag_sd_s <= (lag_s + 2 * lag_sd_s).min() + GRID_S
    weights = np.abs(match.weights) * quick + 1e-100
    quick_lag_s = float(np.average(lag_s, weights=weights))
    trace = window.baseline.shapes(weights @ shapes)[0]
    delays_s = _around(quick_lag_s, min(EARLIER_S, cycle_s / 2), min(LATER_S, cycle_s / 3))
    templates = window.templates(seen, delays_s)
    r = np.maximum(templates @ trace, 0)
    washout, delay = np.unravel_index(r.argmax(), r.shape)
    fit_r, co2_smoothness = r[washout, delay], float(smoothness(templates[washout, delay]))
    frames = float(freedom / inflation(fit_r, smoothness(trace), co2_smoothness))
    odds = support(r, frames) - WASHOUTS_S[:, None] / LIKELY_WASHOUT_S
    delay_s = float(mean_and_sd(delays_s, np.logaddexp.reduce(odds, axis=0))[0])
    washout_s, washout_sd_s = map(float, mean_and_sd(WASHOUTS_S, np.logaddexp.reduce(odds, axis=1)))

    nearest = int(np.abs(WASHOUTS_S - washout_s).argmin())
    before, after = seen[nearest][window.waveform.lagged_cells(window.t_s, delay_s + np.array([EDGE_S, -EDGE_S]))]
    misses = (trace - fit_r * templates[nearest]) ** 2 * frames / (2 * (1 + MISFIT - fit_r**2))
    near = -0.5 * ((delays_s - delay_s) / EDGE_S) ** 2
    (rise_s, fall_s), doubts_s = mean_and_sd(delays_s, near - np.array([after >= before, after < before]) @ misses.T)

    exhaled = match.weights > 0 if (match.weights > 0).any() else quick
    late_s = float(np.quantile((lag_s - lag_sd_s)[exhaled], STICKY)) - quick_lag_s
    sticky_washout_s = washout_s + max(late_s, 0.0) / math.log(2)  # an edge is half done after ln 2 of it
    # Breaths that differ in depth leave a rest that is as smooth as the CO2, and is not noise.
    unlike = smooth_rest(best_r, own_smoothness, usual_smoothness) / max(usual_smoothness, 0.5)
    white = np.maximum(1 - best_r**2 - unlike, 0)
    # A series that switches evenly between two levels has a standard deviation of half its swing.
    noise = np.sqrt(white * scans_a_frame) / (2 * np.maximum(best_r, 0.01))
    return Timing(
        delay_s=delay_s,
        rise_s=float(rise_s),
        fall_s=float(fall_s),
        doubt_s=float(doubts_s.max()),
        washout_s=washout_s,
        sticky_washout_s=sticky_washout_s,
        slowest_washout_s=max(sticky_washout_s, washout_s + 2 * washout_sd_s),
        noise=float(np.median(noise[exhaled])),
        misfit=float(smooth_rest(fit_r, smoothness(trace), co2_smoothness) / max(fit_r**2, 1e-6)),
        columns=match.columns[np.argsort(match.weights < 0, kind="stable")].tolist(),
    )


def _around(delay_s: float, earlier_s: float, later_s: float) -> Array:
    return grid_between(delay_s - earlier_s, delay_s + later_s)

"""Plain whole-record forms of the selections of Rosenthal et al. (2019), written to be read and not to be fast."""

from itertools import groupby, pairwise
from statistics import mean, stdev

import numpy as np
from scipy.signal import find_peaks


def peaks(t_s, total):
    low, high = np.quantile(total, [0.02, 0.98])
    return set(find_peaks(total, prominence=0.3 * (high - low))[0].tolist())


def top_of_range(total, first, last):
    low, high = min(total[first : last + 1]), max(total[first : last + 1])
    return {row for row in range(first, last + 1) if total[row] > low + 0.6 * (high - low)}


def range60(t_s, total):
    bounds = [0, *sorted(peaks(t_s, total)), len(total) - 1]
    return {row for first, last in pairwise(bounds) for row in top_of_range(total, first, last)}


def downward_slope(t_s, total):
    selected = set()
    for peak, following in pairwise([*sorted(peaks(t_s, total)), len(total)]):
        selected |= top_of_range(total, peak, min(range(peak, following), key=lambda row: total[row]))
    return selected


def loess(t_s, total):
    line = []
    for t in t_s:
        distance = np.abs(t_s - t)
        weight = np.clip(1 - (distance / sorted(distance)[int(0.75 * len(t_s)) - 1]) ** 3, 0, None) ** 3
        line.append(np.polyfit(t_s - t, total, 2, w=np.sqrt(weight))[-1])
    return np.array(line)


def local_regression(t_s, total):
    line = loess(t_s, total)
    return set(np.flatnonzero(total > line + np.std(line, ddof=1)).tolist())


def mean59(t_s, acetone):
    selected, average = set(), np.mean(acetone)
    for above, run in groupby(range(len(acetone)), lambda row: acetone[row] > average):
        rows = list(run)
        while len(rows) > 1 and abs(acetone[rows[-1]] / acetone[rows[0]] - 1) >= 0.025:
            rows.pop(0 if acetone[rows[0]] < acetone[rows[-1]] else -1)
        if above and len(rows) > 1:
            selected |= set(rows)
    return selected


def whole_record(method, t_s, total, acetone):
    """The set of rows that a continuous method selects."""
    if method == "all":
        return set(range(len(t_s)))
    if method == "mean59":
        return mean59(t_s, acetone)
    rules = {"range60": range60, "local-regression": local_regression, "downward-slope": downward_slope, "peaks": peaks}
    return rules[method](t_s, total)


def single_breath(method, t_s, values, onset):
    """The values of one bin that a single-breath method sums, given the row of the first breath scan."""

    def points(first, stop):
        return [(row, values[row]) for row in range(first, min(stop, len(values))) if values[row] > 0]

    stable = method == "single-stable"
    air = [value for _, value in points(0, onset - 1 if stable else min(10, onset))]
    threshold = mean(air) + 3 * stdev(air) if len(air) > 1 else np.inf
    first_ten = [value for _, value in points(onset, onset + 10)]
    everything = [value for _, value in points(onset, len(values))]
    if not stable:
        chosen = first_ten if "first10" in method else everything
        return [value for value in chosen if "above" not in method or value > threshold]

    minute = [(row, value) for row, value in points(onset, len(values)) if t_s[row] - t_s[onset] <= 60]
    whole = [value for _, value in points(0, onset) + minute]
    if len(air) < 2 and len(whole) > 1:
        threshold = stdev(whole)
    above = [place for place, (_, value) in enumerate(minute) if value > threshold]
    if not above or t_s[minute[above[0]][0]] - t_s[onset] > 30:
        return first_ten
    for place in range(above[0], len(minute) - 4):
        if all(value <= threshold for _, value in minute[place : place + 5]):
            return first_ten if minute[place + 4][0] < onset + 10 else [value for _, value in minute[:place]]
    return [value for _, value in minute]

"""Every GC-IMS run's peaks in the consensus boxes, and how each run was aligned."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from ...processing.ims.across.matching import Matching
from .plot_colours import COLOURS, GREY


def draw(figure: Figure, matching: Matching) -> None:
    peaks, shifts = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    _peaks(peaks, matching)
    _shifts(shifts, matching, *peaks.get_ylim())
    dot = {"linestyle": "", "markersize": 4}
    handles = [
        Line2D([], [], marker="o", color=COLOURS[0], **dot),
        Patch(fill=False, edgecolor=COLOURS[0]),
        Line2D([], [], marker="x", color=GREY, **dot),
    ]
    labels = ["a run's peak", "consensus box, stronger the more runs have it", "a peak of one run alone"]
    figure.legend(handles, labels, loc="outside upper right", ncols=3, frameon=False)


def _peaks(axes: Axes, matching: Matching) -> None:
    features, runs = matching
    # Neighbouring features differ in colour, so that it shows which peaks share a column.
    by_drift = np.argsort(np.argsort([feature.rip_relative for feature in features]))
    for column, feature in enumerate(features):
        own = [(run.warp, run.ions[column].peak) for run in runs if column in run.ions]
        x = [peak.rip_relative for _, peak in own]
        y = [warp.to_aligned(np.array(peak.retention_s)) for warp, peak in own]
        if feature.detected == 1 < len(runs):
            axes.plot(x, y, "x", color=GREY, markersize=3, markeredgewidth=0.7)
            continue
        colour, (start_s, end_s, low, high) = COLOURS[by_drift[column] % len(COLOURS)], feature.box
        strength = 0.25 + 0.75 * min(1, feature.detected / len(runs))
        axes.add_patch(Rectangle((low, start_s), high - low, end_s - start_s, fill=False, color=colour, alpha=strength))
        axes.plot(x, y, "o", color=colour, markersize=2.5, markeredgewidth=0)
    axes.set(xlabel="drift time over the RIP's", ylabel="aligned retention time (s)")
    axes.spines[["top", "right"]].set_visible(False)


def _shifts(axes: Axes, matching: Matching, start_s: float, end_s: float) -> None:
    aligned_s = np.linspace(start_s, end_s, 300)
    for run in matching.runs:
        axes.plot(run.warp.to_own(aligned_s) - aligned_s, aligned_s, color="#333333", linewidth=0.7, alpha=0.5)
    axes.set(xlabel="each run's own time\nless the aligned (s)", ylim=(start_s, end_s))
    axes.spines[["top", "right"]].set_visible(False)

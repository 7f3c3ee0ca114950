"""GC-MS runs over each other on the study's axis, with the columns under them, and each run's drift."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...processing.gcms.across.placing import Placed
from ...records.streams import Array
from .gcms import GcmsTable, Peaks
from .plot_colours import GREY, sample_colours

STRETCHES = 3  # the run is drawn in this many rows, so that neighbouring peaks can be told apart
LARGEST = 20  # columns that are labelled
LABELS_A_ROW = 75  # so many fit side by side
ROOT = 0.25  # the power of the vertical scale: peaks span four decades, and a logarithm would magnify the noise


def draw(figure: Figure, made: GcmsTable) -> None:
    table, (colours, handles) = made.table, sample_colours(made.table.samples)
    runs = [made.runs[sample.name] for sample in table.samples]
    *rows, drifts = figure.subplots(STRETCHES + 1, height_ratios=[3] * STRETCHES + [1])
    times_s = np.array([each.retention_s for each in table.features], dtype=np.float64)
    counts = table.detected.sum(axis=0)
    largest = np.sort(np.argsort(-counts * np.array([each.area or 0 for each in table.features]))[:LARGEST])
    first_s, last_s = (times_s[0] - 10, times_s[-1] + 10) if len(times_s) else (0, 1)
    lines = [_lines(*run) for run in runs]
    for axes, (start_s, end_s) in zip(rows, pairwise(np.linspace(first_s, last_s, STRETCHES + 1)), strict=True):
        top = 1.0
        for own, colour in zip(lines, colours, strict=True):
            axes.add_collection(LineCollection(list(own), colors=colour, linewidths=0.7, alpha=0.7))
            top = max(top, own[..., 1][(own[..., 0] >= start_s) & (own[..., 0] <= end_s)].max(initial=0))
        axes.set_yscale(
            "function", functions=(lambda y: np.sign(y) * abs(y) ** ROOT, lambda y: np.sign(y) * abs(y) ** 4)
        )
        decades = 10.0 ** np.arange(np.floor(np.log10(top)) - 2, np.floor(np.log10(top)) + 1)
        axes.set_yticks([0, *decades], ["0", *(f"{each:.0e}".replace("e+0", "e") for each in decades)])
        axes.set(
            xlim=(start_s, end_s), ylim=(0, 4.5 * top), ylabel="total ion current" if runs[0][0].peaks.raw else "area"
        )
        axes.vlines(
            times_s, 0, 0.01 + 0.05 * counts / len(runs), "#333333", lw=0.7, transform=axes.get_xaxis_transform()
        )
        own = largest[(times_s[largest] >= start_s) & (times_s[largest] < end_s)]
        texts = [f"{table.features[column].label}\n{counts[column]} of {len(runs)} runs" for column in own]
        _label(axes, times_s[own], texts, (end_s - start_s) / LABELS_A_ROW * 1.5)
    for (_, placed), colour in zip(runs, colours, strict=True):
        drifts.plot(placed.own_s - placed.drift_s, placed.drift_s, color=colour, linewidth=0.8)
    drifts.set(xlim=(first_s, last_s), xlabel="aligned retention time (s)", ylabel="drift (s)")
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    column = Line2D([], [], marker="|", color="#333333", linestyle="", label="a column, taller the more runs have it")
    figure.legend(handles=[*handles, column], loc="outside upper right", ncols=8, frameon=False)


def _lines(found: Peaks, placed: Placed) -> Array:
    """Lines of points of time and height: a run's chromatogram, or a stick for each peak of a list."""
    if found.peaks.raw:
        drift_s = np.interp(found.times_s, placed.own_s, placed.drift_s) if len(placed.own_s) else 0
        return np.column_stack([found.times_s - drift_s, found.totals])[None]
    times_s, areas = placed.own_s - placed.drift_s, found.peaks.area
    return np.stack([np.column_stack([times_s, 0 * areas]), np.column_stack([times_s, areas])], axis=1)


def _label(axes: Axes, times_s: Array, texts: list[str], apart_s: float) -> None:
    """Each beside its line, moved on where it would cover the one before."""
    at_s = -np.inf
    for time_s, text in zip(times_s.tolist(), texts, strict=True):
        at_s = max(time_s + apart_s / 10, at_s + apart_s)
        axes.axvline(time_s, color=GREY, linewidth=0.5, linestyle=":", zorder=0)
        axes.text(
            at_s, 0.99, text, transform=axes.get_xaxis_transform(), rotation=90, va="top", fontsize=7, in_layout=False
        )

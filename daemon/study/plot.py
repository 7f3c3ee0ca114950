"""The picture of `study table --plot`, by which a user can see whether the columns are right."""

import warnings
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ...processing.study.table import StudyTable
from ...records import InputError
from . import plot_gcms, plot_ims
from .gcms import GcmsTable
from .ims import ImsTable
from .plot_colours import sample_colours
from .table import FeatureTable

MOST_LABELS = 110  # along an axis


def draw(made: FeatureTable, title: str, path: Path) -> None:
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(14, 10), layout="constrained")
        if isinstance(made, ImsTable):
            plot_ims.draw(figure, made.matching)
        elif isinstance(made, GcmsTable):
            plot_gcms.draw(figure, made)
        else:
            _channels(figure, made.table)
        figure.axes[0].set_title(title, loc="left", fontweight="bold", fontsize=10)
        try:
            figure.savefig(path, dpi=110)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None


def _channels(figure: Figure, table: StudyTable) -> None:
    """Every trace's value in every column, over its air."""
    figure.set_figheight(6)
    axes, (colours, handles) = figure.subplots(), sample_colours(table.samples)
    columns = np.arange(len(table.features))
    for row, offset in enumerate(np.linspace(-0.25, 0.25, len(table.samples) + 2)[1:-1]):
        axes.plot(columns + offset, table.values[row], "o", color=colours[row], markersize=3, alpha=0.8)
        if table.air is not None:
            (air,) = axes.plot(columns + offset, table.air[row], "_", color="#555555", markersize=4, zorder=1)
            air.set_label("the air between a sample's breaths")
            handles += [air] * (row == 0)
    if "log" not in table.normalised and (table.values > 0).any():
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_formatter("{x:g}")  # the default is mathematical text, which is turned off
        axes.yaxis.set_minor_formatter("")
    shown, units = columns[:: len(columns) // MOST_LABELS + 1], {each.unit for each in table.features}
    axes.set_xticks(shown, [table.features[column].label[:24] for column in shown], rotation=90 * (len(shown) > 12))
    unit = units.pop() if len(units) == 1 and not table.normalised else ""
    axes.set(ylabel=f"value ({unit})" if unit else "value", xlim=(-1, len(columns)))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(handles=handles, loc="outside upper right", ncols=min(len(handles), 7), frameon=False)

"""Colours for the pictures of a table."""

from matplotlib.lines import Line2D

from ...processing.study.table import SampleInfo

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's
GREY = "#999999"


def sample_colours(samples: list[SampleInfo]) -> tuple[list[str], list[Line2D]]:
    """Each sample's, by its group or role, and the legend. Past the sixth group all are grey."""
    names = [(sample.group or "breath") if sample.role == "breath" else sample.role for sample in samples]
    colours = dict(zip(sorted(set(names)), COLOURS, strict=False))
    legend = colours | ({"others": GREY} if len(set(names)) > len(colours) else {})
    handles = [Line2D([], [], color=colour, linewidth=3, label=f" {name[:30]}") for name, colour in legend.items()]
    return [colours.get(name, GREY) for name in names], handles

"""The report's figures, as plotly's `data` and `layout`. report.js adds the style that they share."""

import html
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....processing.study.pca import Components

Plot = dict[str, Any]

# After Okabe and Ito's colours, which people with colour blindness tell apart. The symbols serve a grey print.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6334cf", "#333333")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "star")
GREY = "#a3adb8"
LONGEST_LABEL = 28
MOST_LABELLED = 6  # points of a volcano
_GOLDEN = (5**0.5 - 1) / 2


class Style(NamedTuple):
    color: str
    symbol: str


NEUTRAL = Style(GREY, "circle")


def styles(names: Sequence[str], first: int = 0) -> dict[str, Style]:
    return {
        name: Style(COLOURS[at % len(COLOURS)], SYMBOLS[at % len(SYMBOLS)])
        for at, name in enumerate(names, start=first)
    }


def literal(text: str, longest: int = LONGEST_LABEL) -> str:
    """plotly reads tags and entities in every text, and %{...} or $...$ in some."""
    if len(text) > longest:  # long names most often differ at their ends
        text = f"{text[: longest // 2 - 1]}…{text[-longest // 2 :]}"
    return html.escape(text, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def _points(name: str, points: Sequence[tuple[float, float, str]], style: Style, **marker: Any) -> Plot:
    """Each point has its x, its y and what is said of it under the pointer."""
    return {
        "name": literal(name),
        "x": [float(f"{x:.6g}") for x, _, _ in points],
        "y": [float(f"{y:.6g}") for _, y, _ in points],
        "hovertext": [literal(text, 120) for _, _, text in points],
        "hoverinfo": "text",
        "mode": "markers",
        "cliponaxis": False,
        "marker": {"size": 9, "opacity": 0.9} | style._asdict() | marker,
    }


def _axes(x: str, y: str) -> Plot:
    return {"xaxis": {"title": {"text": x}}, "yaxis": {"title": {"text": y}}}


def _rule(y: float) -> Plot:
    line = {"color": GREY, "width": 1, "dash": "dash"}
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": line, "layer": "below"}


def scores_plot(components: Components, names: list[str], classes: list[str], styled: dict[str, Style]) -> Plot:
    points = [(x, y, name) for (x, y), name in zip(components.scores.tolist(), names, strict=True)]
    data = [
        _points(key, own, style, size=9 if len(points) < 100 else 6)
        for key, style in styled.items()
        if (own := [point for point, each in zip(points, classes, strict=True) if each == key])
    ]
    titles = (f"PC{at} ({share:.0%} of the variance)" for at, share in enumerate(components.explained, start=1))
    return {"data": data, "layout": _axes(*titles) | {"showlegend": 1 < len(data) <= 12}}


class Tested(NamedTuple):
    """A point of a volcano."""

    label: str
    log_fold: float  # to the base 2, and infinite for a feature that one group lacks
    p_value: float
    group: str | None  # that it is a marker of
    significant: bool


def volcano_plot(tested: list[Tested], first: str, second: str, styled: dict[str, Style], limit: float | None) -> Plot:
    edge = 1.15 * max([1.0, *(abs(each.log_fold) for each in tested if math.isfinite(each.log_fold))])
    least = min([1e-3, *(each.p_value for each in tested if each.p_value > 0)])

    def point(each: Tested) -> tuple[float, float, str]:
        height = -math.log10(max(each.p_value, least))
        return min(edge, max(-edge, each.log_fold)), height, f"{each.label}, p = {each.p_value:.2g}"

    data = []
    for group in (None, second, first):
        for significant in (True, False):
            if own := [each for each in tested if (each.group, each.significant) == (group, significant)]:
                hollow = "" if significant or group is None else "-open"
                ends = {math.inf: "triangle-right", -math.inf: "triangle-left"}
                symbols = [ends.get(each.log_fold, "circle") + hollow for each in own]
                style = NEUTRAL if group is None else styled[group]
                trace = _points(group or "", [*map(point, own)], style, symbol=symbols, size=8 if group else 6)
                data.append(trace)
    top = 1.12 * max([-math.log10(limit or 0.05), *(point(each)[1] for each in tested)])
    labels: list[Plot] = []
    for each in sorted((each for each in tested if each.significant), key=lambda each: each.p_value)[:MOST_LABELLED]:
        x, y, _ = point(each)
        if all(abs(x - other["x"]) > 0.7 * edge or abs(y - other["y"]) > 0.06 * top for other in labels):
            anchor = "center" if abs(x) < 0.8 * edge else "right" if x > 0 else "left"
            labels.append({"x": x, "y": y, "text": literal(each.label, 20), "xanchor": anchor, "yshift": 11})
    higher = "higher in " if len(first + second) <= 20 else ""  # longer ones would meet
    for side, group, text in ((0, second, f"← {higher}{{}}"), (1, first, f"{higher}{{}} →")):
        place = {"xref": "paper", "yref": "paper", "x": side, "y": 1, "yanchor": "bottom"}
        labels.append(
            place | {"text": text.format(literal(group, 18)), "font": {"color": styled[group].color, "size": 12}}
        )
    layout = _axes("log<sub>2</sub> fold change", "-log<sub>10</sub> p")
    layout["xaxis"]["range"], layout["yaxis"]["range"] = [-1.08 * edge, 1.08 * edge], [-0.03 * top, top]
    layout["annotations"] = [{"showarrow": False, "font": {"size": 10}} | label for label in labels]
    return {
        "data": data,
        "layout": layout | {"shapes": [_rule(-math.log10(limit))] if limit else [], "showlegend": False},
    }


def strip_plot(columns: list[tuple[str, Style, dict[str, tuple[float, bool]]]]) -> Plot:
    """Each column has its samples' amounts, and whether each was detected. The others are hollow, and NaN is at 0."""
    data, shapes = [], []
    for at, (name, style, amounts) in enumerate(columns):
        points = [
            (at + 0.5 * ((count * _GOLDEN + 0.5) % 1 - 0.5), float(np.nan_to_num(amount)), sample)
            for count, (sample, (amount, _)) in enumerate(sorted(amounts.items()))
        ]
        symbols = [style.symbol + "-open" * (not detected) for _, (_, detected) in sorted(amounts.items())]
        data.append(_points(name, points, style, symbol=symbols, size=7 if len(points) < 40 else 4))
        middle = float(np.median([y for _, y, _ in points]))
        shapes.append(_rule(middle) | {"xref": "x", "x0": at - 0.35, "x1": at + 0.35, "line": {"color": style.color}})
    ticks = {"tickvals": [*range(len(columns))], "ticktext": [literal(name, 12) for name, _, _ in columns]}
    xaxis = ticks | {"range": [-0.6, len(columns) - 0.4], "showgrid": False, "zeroline": False}
    yaxis = {"rangemode": "tozero", "exponentformat": "SI"}
    return {"data": data, "layout": {"xaxis": xaxis, "yaxis": yaxis, "shapes": shapes, "showlegend": False}}


def roc_plot(curves: list[tuple[str, list[float], list[float], str]]) -> Plot:
    """Each curve has its name, its false and true positive rates, and its colour."""
    dashes = ("solid", "dash", "dot", "dashdot")
    data = [
        {"name": literal(name, 32), "x": x, "y": y, "mode": "lines", "hoverinfo": "x+y"}
        | {"line": {"color": colour, "width": 2.5, "dash": dashes[at % len(dashes)]}}
        for at, (name, x, y, colour) in enumerate(curves)
    ]
    layout = _axes("False positive rate", "True positive rate")
    for axis in layout.values():
        axis |= {"range": [-0.02, 1.02], "zeroline": False, "hoverformat": ".2f"}
    legend = {"orientation": "v", "x": 0.98, "xanchor": "right", "y": 0.04, "yanchor": "bottom"}
    chance = _rule(0) | {"xref": "x", "y1": 1}
    return {"data": data, "layout": layout | {"shapes": [chance], "legend": legend, "showlegend": True}}


def frequency_plot(frequencies: list[float], limit: float) -> Plot:
    """How many features are above their background in each tenth of the breaths, leaving out those that never are."""
    shares, edges = np.array(frequencies), np.arange(11) / 10  # a bar begins at its edge, as the limit does
    counts, passed = (
        np.histogram(shares[kept], edges)[0].tolist() for kept in (shares > 0, shares >= max(limit, 1e-9))
    )
    bars = {"type": "bar", "x": [*range(5, 100, 10)], "width": 9, "hoverinfo": "y"}
    data = [
        bars | {"name": "on the breath by SD", "y": passed, "marker": {"color": COLOURS[0]}},
        bars | {"name": "too seldom", "y": np.subtract(counts, passed).tolist(), "marker": {"color": GREY}},
    ]
    layout = _axes("Breaths above the background", "Features")
    layout["xaxis"] |= {"ticksuffix": "%", "range": [0, 100], "showgrid": False}
    layout["yaxis"] |= {"rangemode": "tozero"} | ({"dtick": 1} if max(counts) < 6 else {})
    return {"data": data, "layout": layout | {"barmode": "stack", "showlegend": True}}

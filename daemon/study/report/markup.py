"""The parts of the page. A plain string is always escaped, so users' text cannot become markup by an oversight."""

import html
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Markup(str):
    """Text that is HTML already."""

    __slots__ = ()


def element(name: str, *children: object, **attributes: object) -> Markup:
    """A child that is None is left out. `class_` gives `class`, and `aria_label` gives `aria-label`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    inner = (child if isinstance(child, Markup) else html.escape(str(child)) for child in children if child is not None)
    return Markup(f"<{name}{written}>{''.join(inner)}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], caption: str | None = None) -> Markup:
    """A heading that ends in '>' is of a column of numbers, as on the terminal."""
    kinds = ["number" if heading.endswith(">") else None for heading in headings]

    def line(name: str, cells: Iterable[object]) -> Markup:
        return element("tr", *(element(name, cell, class_=kind) for cell, kind in zip(cells, kinds, strict=True)))

    head = element("thead", line("th", (heading.removesuffix(">") for heading in headings)))
    body = element("tbody", *(line("td", row) for row in rows))
    return element("div", element("table", caption and element("caption", caption), head, body), class_="table")


def figure(title: str, plot: dict[str, Any], caption: str | None = None) -> Markup:
    """The page's script draws `plot`, which is plotly's `data` and `layout`."""
    drawing = element("div", class_="plot", role="img", aria_label=title, data_plot=json.dumps(plot, allow_nan=False))
    return framed(title, drawing, caption)


def framed(title: str, drawing: Markup, caption: str | None = None) -> Markup:
    return element("figure", element("h3", title), drawing, caption and element("figcaption", caption))


def grid(parts: Iterable[Markup], columns: int = 2) -> Markup:
    return element("div", *parts, class_=f"grid of-{columns}")


def note(text: str) -> Markup:
    return element("p", text, class_="note")


def absent(why: str) -> Markup:
    """In the place of something that this study cannot give."""
    return element("p", sentence(why), class_="absent")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "." * (not text.endswith("."))


def probability(value: float) -> str:
    return "< 1e-15" if value < 1e-15 else f"{value:.1e}".replace("e-0", "e-") if value < 0.001 else f"{value:.3f}"


class Tile(NamedTuple):
    """A headline figure."""

    value: str
    label: str
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Section:
    key: str
    title: str
    parts: list[Markup] = field(default_factory=list)
    tiles: list[Tile] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    why_not: str | None = None  # if it does not apply

"""The report's frame: its head, its figures at a glance, and the scripts and style that it carries."""

import base64
import hashlib
import importlib.util
from pathlib import Path

from ....records import InputError
from ..wording import NOTICE
from .markup import Markup, Section, absent, element, sentence

HERE = Path(__file__).parent


def page(title: str, subtitle: str, sections: list[Section], cautions: list[str]) -> str:
    scripts = [_plotly(), (HERE / "report.js").read_text(encoding="utf-8")]
    # The browser itself then refuses any request, and any script but these two.
    hashes = " ".join(
        f"'sha256-{base64.b64encode(hashlib.sha256(each.encode()).digest()).decode()}'" for each in scripts
    )
    policy = f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data: blob:"
    head = element(
        "head",
        Markup('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Markup(f'<meta http-equiv="Content-Security-Policy" content="{policy}"><link rel="icon" href="data:,">'),
        element("title", f"{title} · breathd study report"),
        element("style", Markup((HERE / "report.css").read_text(encoding="utf-8"))),
    )
    tiles = [
        element("a", *map(element, ("strong", "span", "small"), tile), href=f"#{section.key}")
        for section in sections
        for tile in section.tiles
    ]
    header = element(
        "header",
        element("p", "Study report", class_="kicker"),
        element("h1", title),
        element("p", subtitle, class_="subtitle"),
        element("p", NOTICE, class_="notice"),
        element("div", *tiles, class_="tiles"),
        element("nav", *(element("a", section.title, href=f"#{section.key}") for section in sections)),
    )
    listed = element("ul", *(element("li", sentence(caution)) for caution in cautions))
    body = element(
        "body",
        header,
        element("noscript", absent("the plots are drawn by a script in this file, and scripts are turned off")),
        element(
            "main",
            element("aside", element("h2", "Cautions"), listed) if cautions else None,
            *map(_section, sections),
        ),
        element("footer", NOTICE),
        *(element("script", Markup(script)) for script in scripts),
    )
    return f"<!doctype html>\n{element('html', head, body, lang='en')}\n"


def _section(section: Section) -> Markup:
    parts = section.parts if section.why_not is None else [absent(f"Not shown: {section.why_not}")]
    return element("section", element("h2", section.title), *parts, id=section.key, aria_label=section.title)


def _plotly() -> str:
    spec = importlib.util.find_spec("plotly")  # which does not import it
    if spec is None or spec.origin is None:
        raise InputError("the report needs the package plotly, which is not installed")
    script = (Path(spec.origin).with_name("package_data") / "plotly.min.js").read_text(encoding="utf-8")
    # Either would change where the browser takes the script to end. They can occur only in its strings and patterns.
    return script.replace("</script", r"\x3C/script").replace("<!--", r"\x3C!--")

"""Results on standard output; progress, warnings and errors on standard error. Users' text stays text."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import msgspec

from ..health.logs import in_journal, journal_prefix, printable
from ..health.logs import start_logging as start_logging

if TYPE_CHECKING:  # rich is imported where it draws, so that --json does not wait for it
    from rich.console import RenderableType
    from rich.table import Table

PIPED_PROGRESS_S = 10.0  # how often long work says how far it is when there is no terminal to draw on


def say(message: object, level: int = logging.INFO) -> None:
    print((journal_prefix(level) if in_journal() else "") + printable(message), file=sys.stderr, flush=True)


def complain(error: object) -> None:
    say(f"breathd: error: {error}", logging.ERROR)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"breathd: warning: {warning}", logging.WARNING)


def print_json(value: Any) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")


def show(*parts: "RenderableType") -> None:
    from rich.console import Console

    # Into a pipe nothing is wrapped or cut.
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 10_000)
    for part in parts:
        console.print(printable(part) if isinstance(part, str) else part)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    """A heading that ends in '>' is of a column of numbers."""
    from rich.table import Table
    from rich.text import Text

    made = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        justify = "right" if heading.endswith(">") else "left"
        made.add_column(Text(printable(heading.removesuffix(">"))), justify=justify, overflow="fold")
    for row in rows:
        made.add_row(*(Text(cell(value)) for value in row))
    return made


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value:.3g}"
    return "-" if value is None else printable(value)


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    minutes, whole = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole:02}"


@contextmanager
def progress(title: str, draw: bool = True) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. `draw` is False while results are going to the same terminal."""
    if not sys.stderr.isatty():
        said_s = time.monotonic()

        def now_and_then(share: float) -> None:
            nonlocal said_s
            if time.monotonic() - said_s >= PIPED_PROGRESS_S:
                said_s = time.monotonic()
                say(f"{title}: {share:.0%}")

        yield now_and_then
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, disable=not draw) as bar:
        task = bar.add_task(escape(printable(title)), total=1.0)
        yield lambda share: bar.update(task, completed=share)

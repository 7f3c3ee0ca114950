"""`status` and `watch`: how a running daemon is doing."""

from typing import Annotated

import typer

from . import options as o
from .access import Keys


def status(url: o.Url = None, keys: Keys = None, json: o.Json = False) -> None:
    """Show the health of the daemon and its instruments. Exits 1 when the store or an output is failing."""
    from .client import Client
    from .terminal import print_json, show
    from .views import status_view

    state = Client(url, keys=keys).get("status")
    if json:
        print_json(state)
    else:
        show(*status_view(state))
    if state["store"]["error"] or not state["mqtt"]["connected"] or (state.get("influx") or {}).get("error"):
        raise typer.Exit(1)


def watch(
    url: o.Url = None,
    keys: Keys = None,
    seconds: Annotated[float | None, typer.Option(metavar="N", min=0, help="Stop after this long.")] = None,
    json: o.Json = False,
) -> None:
    """Follow the waveforms and results live. Into a pipe, print a line for each result."""
    import contextlib
    import sys

    from .client import Client
    from .views import STALE_S
    from .watching import Watcher

    watcher = Watcher(Client(url, STALE_S, keys), seconds)
    with contextlib.suppress(KeyboardInterrupt):
        if sys.stdout.isatty() and not json:
            watcher.draw()
        else:
            watcher.print_lines(json)

"""The loop of `breathd watch`. It waits out a daemon's restart, and never shows old data as live."""

import math
import sys
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from .client import Client, Unreachable
from .lines import result_line
from .terminal import print_json, printable, say
from .views import status_view, waveform_view

REFRESH_S = 0.25
LINES_SHOWN = 8


class Watcher:
    def __init__(self, client: Client, seconds: float | None) -> None:
        self._client = client
        self._until_s = math.inf if seconds is None else time.monotonic() + seconds
        self._next = client.get("results")["next"]

    def print_lines(self, json: bool) -> None:
        lost = False
        for _ in self._ticks():
            try:
                for result in self._new_results():
                    if json:
                        print_json(result)
                    elif line := result_line(result):
                        print(printable(line))
                lost = False
            except Unreachable:
                if not lost:
                    say(f"lost the daemon at {self._client.url}; waiting for it")
                lost = True
            sys.stdout.flush()

    def draw(self) -> None:
        console = Console(markup=False, emoji=False, highlight=False)
        lines: deque[str] = deque(maxlen=LINES_SHOWN)
        heard_s = time.monotonic()
        with Live(console=console, auto_refresh=False, screen=True) as live:
            for _ in self._ticks():
                try:
                    status, waveforms = self._client.get("status"), self._client.get("waveforms")
                    lines.extend(printable(line) for result in self._new_results() if (line := result_line(result)))
                except Unreachable:
                    lost = f"No answer from {self._client.url} for {time.monotonic() - heard_s:.0f} s; waiting."
                    live.update(Text(printable(lost), "bold red"), refresh=True)
                    continue
                heard_s = time.monotonic()
                waves = [waveform_view(i, waveforms.get(i["instrument"]), console.width) for i in status["instruments"]]
                live.update(Group(*status_view(status), *filter(None, waves), "", *lines), refresh=True)

    def _ticks(self) -> Iterator[None]:
        while True:
            yield
            if time.monotonic() >= self._until_s:
                return
            time.sleep(REFRESH_S)

    def _new_results(self) -> Iterator[dict[str, Any]]:
        while True:
            page = self._client.get("results", after=self._next)
            self._next = page["next"]
            if not page["results"]:
                return
            yield from page["results"]

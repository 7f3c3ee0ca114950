"""Feeds systemd's watchdog for the daemon, only while its work is getting done.

A full disk or an absent server does not starve it: a restart would mend neither, and would interrupt the waveform.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping
from typing import Protocol

from ..clock import Clock
from .notify import Notifier

log = logging.getLogger(__name__)

WEDGED_S = 120.0  # several times the longest that any output waits for its server before it reports an error


class Output(Protocol):
    """What follows the log."""

    @property
    def cursor(self) -> int: ...
    @property
    def backlog(self) -> int: ...
    @property
    def error(self) -> str | None: ...


class Watchdog:
    """`progress` gives a number that changes whenever the writer's thread gets on, with its rounds or one long job."""

    def __init__(
        self, notifier: Notifier, progress: Callable[[], int], outputs: Mapping[str, Output], clock: Clock
    ) -> None:
        self._notifier, self._progress, self._outputs, self._clock = notifier, progress, outputs, clock
        self._last_progress: int | None = None
        self._stood: dict[str, tuple[int, float]] = {}  # each output's cursor, and since when it should have moved
        self._wedged: list[str] = []

    async def run(self) -> None:
        """On the event loop, so that a loop that is stuck feeds nothing either."""
        if self._notifier.feed_s is None:
            await asyncio.Event().wait()
        while True:
            self.step()
            await asyncio.sleep(self._notifier.feed_s or 0)

    def step(self) -> None:
        wedged = [name for name, output in self._outputs.items() if self._is_wedged(name, output)]
        if wedged and wedged != self._wedged:
            log.error("%s has results to deliver and has stopped with no error", " and ".join(wedged))
        progress, self._wedged = self._progress(), wedged
        if progress != self._last_progress and not wedged:
            self._notifier.feed()
        self._last_progress = progress

    def _is_wedged(self, name: str, output: Output) -> bool:
        now_s, cursor = self._clock.steady_s(), output.cursor
        if output.error is not None or not output.backlog or self._stood.get(name, (None,))[0] != cursor:
            self._stood[name] = cursor, now_s
        return now_s - self._stood[name][1] > WEDGED_S

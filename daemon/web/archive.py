"""Threads that read the store, so that a long look back holds up neither the sockets nor the writer."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from aiohttp import web

from ...storage.history import History
from ...storage.rows import RecordingRow

T = TypeVar("T")


class Archive:
    """Pictures have a thread to themselves: a list never waits for one, and together they take one core at most."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._quick, self._slow = ThreadPoolExecutor(2, "history"), ThreadPoolExecutor(1, "pictures")

    def close(self) -> None:
        for threads in (self._quick, self._slow):
            threads.shutdown(cancel_futures=True)

    async def read(self, job: Callable[[History], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._quick, self._do, job)

    async def draw(self, request: web.Request, job: Callable[[History], T]) -> T:
        """A browser that zooms asks for many pictures, and one that it has given up is not finished."""

        def unless_given_up(history: History) -> T:
            history.fail_when(lambda: request.transport is None)
            return job(history)

        return await asyncio.get_running_loop().run_in_executor(self._slow, self._do, unless_given_up)

    def _do(self, job: Callable[[History], T]) -> T:
        with History.beside(self.folder) as history:
            return job(history)


def find(history: History, recording: str) -> RecordingRow:
    if (row := history.recording(recording)) is None:
        raise web.HTTPNotFound(text=f"there is no recording {recording[:80]!r}")
    return row

"""Finds damage to the store while the daemon runs."""

import asyncio
import contextlib
import logging
import threading
import time
from concurrent.futures import Executor
from pathlib import Path

from ...records import InputError
from ...storage import schema
from ...storage.damage import SUSPECT_NAME, DamagedStore, suspect
from ...storage.salvage import check
from ..mishaps import Mishaps
from ..web.tasks import first_to_end

log = logging.getLogger(__name__)

LOOK_S = 0.5
PATROL_AFTER_S, PATROL_EVERY_S = 300.0, 86_400.0
PATROL_SHARE = 0.05  # of a core


class Lookout:
    """Its threads end soon after `closing` is set."""

    def __init__(self, folder: Path, threads: Executor, closing: threading.Event, mishaps: Mishaps) -> None:
        self._folder, self._path = folder, folder / schema.FILE_NAME
        self._threads, self._closing, self._mishaps = threads, closing, mishaps

    async def run(self) -> None:
        """Raises DamagedStore."""
        await first_to_end(self._follow_suspicions(), self._patrols())

    async def _follow_suspicions(self) -> None:
        loop, note = asyncio.get_running_loop(), self._folder / SUSPECT_NAME
        while True:
            if note.exists():
                log.warning("the store may be damaged, and is being checked")
                with self._mishaps.caught():
                    cause = await loop.run_in_executor(self._threads, check.find_damage, self._path, self._go_on)
                    if cause is not None:
                        break
                    log.info("the store is sound")
                    note.unlink(missing_ok=True)
            await asyncio.sleep(LOOK_S)
        raise DamagedStore(self._path, cause)

    async def _patrols(self) -> None:
        await asyncio.sleep(PATROL_AFTER_S)
        while True:
            with self._mishaps.caught():
                await asyncio.get_running_loop().run_in_executor(self._threads, self.patrol)
            await asyncio.sleep(PATROL_EVERY_S)

    def patrol(self) -> None:
        """Damage to old scans would otherwise show only when someone needs them."""
        try:
            with contextlib.closing(check.patrol(self._path)) as steps:
                began_s = time.thread_time()
                for share in steps:
                    self._closing.wait((time.thread_time() - began_s) / PATROL_SHARE)
                    self._go_on(share)
                    began_s = time.thread_time()
        except DamagedStore:
            suspect(self._folder)

    def _go_on(self, _: float) -> None:
        if self._closing.is_set():
            raise InputError("the daemon is stopping")

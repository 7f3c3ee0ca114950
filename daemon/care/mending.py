"""Keeps a daemon going through damage to its store."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path

from ...records import InputError
from ...storage.damage import DamagedStore
from ...storage.salvage.repair import Salvage, repair

log = logging.getLogger(__name__)

SIGN_S = 1.0  # between signs of life
MOST_LISTED = 20


class _StoppedError(Exception):
    pass


async def outlive_damage(
    folder: Path, run: Callable[[], Awaitable[None]], stopping: asyncio.Event, alive: Callable[[], None]
) -> None:
    """Runs the daemon, and again after each failure that a damaged store explains. Drivers spool meanwhile."""
    signed_s = 0.0

    def progress(_: float) -> None:
        nonlocal signed_s
        if stopping.is_set():
            raise _StoppedError
        if time.monotonic() - signed_s >= SIGN_S:
            signed_s = time.monotonic()
            alive()

    async def mend(thorough: bool, known: str | None) -> bool:
        report = await asyncio.to_thread(repair, folder, 1000 * time.time(), thorough, progress, known)
        for line in told(report) if report else ():
            log.error("%s", line)
        return report is not None

    try:
        await mend(False, None)
        while True:
            try:
                return await run()
            except Exception as error:
                if isinstance(error, InputError) and not isinstance(error, DamagedStore):
                    raise
                stopping.clear()  # which the failure set
                if not await mend(True, error.cause if isinstance(error, DamagedStore) else None):
                    raise
    except _StoppedError:
        log.info("stopping; the store is looked at again after the next start")


def told(report: Salvage) -> Iterator[str]:
    yield f"the store was damaged ({report.cause}), and is set aside as it was in {report.set_aside}"
    saved = f"{report.recordings} recordings, {report.scans} scans and {report.results} results"
    yield f"a new store has what was readable: {saved}"
    if report.scans_left_behind:
        yield "the disk had no room to copy the scans, which are still in the damaged store"
    for recording, loss in list(report.harmed.items())[:MOST_LISTED]:
        yield f"recording {recording} lost {loss}"
    if len(report.harmed) > MOST_LISTED:
        yield f"{len(report.harmed) - MOST_LISTED} more recordings lost something; report.json there lists them"
    if "private" in report.tables:
        yield "some recordings may have lost their subject or note"

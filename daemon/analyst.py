"""Gives each completed GC-MS run to a worker, and stores what that finds."""

import asyncio
import logging

from ..storage.rows import WaitingRun
from .jobs import Job, Outcome
from .news import News
from .workers import RETRY_S, WorkerError, command_of, run_worker
from .writer import Writer

log = logging.getLogger(__name__)

WORKER = command_of("worker")
LONGEST_RETRY_S = 30.0


class Analyst:
    """A run that waits is in the log, so one that a stop or a crash interrupts is analysed after the next start."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._work = writer, asyncio.Event()

    def hear(self, news: News) -> None:
        if news.runs:
            self._work.set()

    async def run(self) -> None:
        while True:
            self._work.clear()
            if (found := await self._writer.look(lambda station: station.runs.next_job())) is None:
                await self._work.wait()
                continue
            run, job = found
            try:
                await self._store(run, job, await _once_there_is_room(job))
            except Exception:  # or the same run would stop the daemon again after every start
                log.exception("the results of run %s could not be stored", job.row.id)
                await self._store(run, job, Outcome(refusal="its results could not be stored; see the daemon's log"))

    async def _store(self, run: WaitingRun, job: Job, outcome: Outcome) -> None:
        await self._writer.insist(lambda station: station.runs.conclude(run, job, outcome))


async def _once_there_is_room(job: Job) -> Outcome:
    """The worker unpacks the run in the data folder, and a full disk is no fault of the run's."""
    wait_s = RETRY_S
    while (outcome := await analyse(job)).no_room:
        if wait_s == RETRY_S:
            log.warning("run %s waits for room on the disk", job.row.id)
        await asyncio.sleep(wait_s)
        wait_s = min(2 * wait_s, LONGEST_RETRY_S)
    return outcome


async def analyse(job: Job) -> Outcome:
    try:
        return await run_worker(WORKER, job, Outcome, job.row.id)
    except WorkerError as error:
        advice = "see the daemon's log, and replay the file to try again"
        return Outcome(refusal=f"the process that analysed it {error}; {advice}")

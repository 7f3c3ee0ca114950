"""Gives each completed GC-MS run to a process of its own, so that no run can delay a live trace or end the daemon."""

import asyncio
import contextlib
import logging
import os
import sys

import msgspec

from ..storage.log import StoreError
from ..storage.rows import WaitingRun
from .jobs import Job, Outcome
from .news import News
from .writer import Writer

log = logging.getLogger(__name__)

WORKER = (sys.executable, "-P", "-m", f"{__package__}.worker")
LONGEST_S = 900.0  # a run takes seconds, but the first may have to index a library of a million spectra
ATTEMPTS = 2  # a worker can be killed for another program's use of memory
RETRY_S = 1.0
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
        while True:
            with contextlib.suppress(StoreError):  # the writer has reported it
                return await self._writer.run(lambda station: station.runs.conclude(run, job, outcome))
            await asyncio.sleep(RETRY_S)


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
    fault = ""
    for _ in range(ATTEMPTS):
        try:
            async with asyncio.timeout(LONGEST_S):
                code, output = await _work(job)
            if code == 0:
                return msgspec.msgpack.decode(output, type=Outcome)
            fault = f"was ended by signal {-code}" if code < 0 else f"exited with status {code}"
        except TimeoutError:
            return Outcome(refusal=f"its analysis took more than {LONGEST_S:.0f} s")
        except (OSError, msgspec.DecodeError) as error:
            fault = f"failed: {getattr(error, 'strerror', error)}"
        log.warning("the worker for run %s %s", job.row.id, fault)
        await asyncio.sleep(RETRY_S)  # a signal that is stopping the whole service reaches the daemon meanwhile
    return Outcome(
        refusal=f"the process that analysed it {fault}; see the daemon's log, and replay the file to try again"
    )


async def _work(job: Job) -> tuple[int, bytes]:
    pipe = asyncio.subprocess.PIPE
    # In a session of its own, it does not hear the terminal's Ctrl-C.
    worker = await asyncio.create_subprocess_exec(
        *WORKER, stdin=pipe, stdout=pipe, start_new_session=os.name == "posix"
    )
    try:
        output, _ = await worker.communicate(msgspec.msgpack.encode(job))
    finally:
        if worker.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                worker.kill()
        code = await worker.wait()
    return code, output

"""Runs one job in a process of its own, so that it can neither delay a live trace nor end the daemon."""

import asyncio
import contextlib
import logging
import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec

log = logging.getLogger(__name__)

T = TypeVar("T")

LONGEST_S = 900.0  # a run takes seconds, but the first may have to index a library of a million spectra
ATTEMPTS = 2  # a worker can be killed for another program's use of memory
RETRY_S = 1.0
NICENESS = 5  # live traces come first


class WorkerError(Exception):
    """Its text goes on from "the process"."""


def command_of(module: str) -> tuple[str, ...]:
    return sys.executable, "-P", "-m", f"{__package__}.{module}"


async def run_worker(command: tuple[str, ...], job: msgspec.Struct, outcome: type[T], recording: str) -> T:
    """Raises WorkerError."""
    fault = ""
    for _ in range(ATTEMPTS):
        try:
            async with asyncio.timeout(LONGEST_S):
                code, output = await _work(command, job)
            if code == 0:
                return msgspec.msgpack.decode(output, type=outcome)
            fault = f"was ended by signal {-code}" if code < 0 else f"exited with status {code}"
        except TimeoutError:
            raise WorkerError(f"took more than {LONGEST_S:.0f} s") from None
        except (OSError, msgspec.DecodeError) as error:
            fault = f"failed: {getattr(error, 'strerror', error)}"
        log.warning("the worker for run %s %s", recording, fault)
        await asyncio.sleep(RETRY_S)  # a signal that is stopping the whole service reaches the daemon meanwhile
    raise WorkerError(fault)


async def _work(command: tuple[str, ...], job: msgspec.Struct) -> tuple[int, bytes]:
    pipe = asyncio.subprocess.PIPE
    # In a session of its own, it does not hear the terminal's Ctrl-C.
    worker = await asyncio.create_subprocess_exec(
        *command, stdin=pipe, stdout=pipe, start_new_session=os.name == "posix"
    )
    try:
        output, _ = await worker.communicate(msgspec.msgpack.encode(job))
    finally:
        if worker.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                worker.kill()
        code = await worker.wait()
    return code, output


def serve(work: Callable[[T], Any], job: type[T]) -> None:
    """The worker's side: the job comes on standard input, and its outcome goes to standard output."""
    if sys.platform != "win32":
        os.nice(NICENESS)
    try:
        asked = msgspec.msgpack.decode(sys.stdin.buffer.read(), type=job)
    except msgspec.ValidationError:
        raise
    except msgspec.DecodeError:
        sys.exit("a worker was given no whole job, as when its daemon is killed")
    outcome = work(asked)
    with contextlib.suppress(BrokenPipeError), open(sys.stdout.fileno(), "wb", closefd=False) as out:  # if it has died
        out.write(msgspec.msgpack.encode(outcome))

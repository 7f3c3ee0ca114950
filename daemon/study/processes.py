"""Jobs in worker processes on this machine. Each has a pipe of its own, so a death is laid to the right job."""

import contextlib
import multiprocessing
import signal
from collections import deque
from collections.abc import Iterator
from multiprocessing.connection import wait
from typing import Any

from .jobs import Job, Outcome, perform

TRIES = 2  # a worker may be killed for memory that another program took


class Processes:
    def __init__(self) -> None:
        self._workers: dict[Any, Any] = {}  # each process by its pipe

    def close(self) -> None:
        for pipe in list(self._workers):
            self._end(pipe)

    def run(self, jobs: list[Job], most: int) -> Iterator[tuple[int, Outcome]]:
        """Each job's position and outcome, as they finish."""
        waiting, busy, deaths = deque(range(len(jobs))), dict[Any, int](), [0] * len(jobs)
        while waiting or busy:
            while waiting and len(busy) < most:
                pipe = next((each for each in self._workers if each not in busy), None) or self._start()
                busy[pipe] = waiting.popleft()
                with contextlib.suppress(OSError):  # a dead worker shows below
                    pipe.send(jobs[busy[pipe]])
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                job = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    self._end(pipe)
                    deaths[job] += 1
                    if deaths[job] < TRIES:
                        waiting.append(job)
                        continue
                    outcome = Outcome(error=f"its worker died {TRIES} times, perhaps for want of memory")
                yield job, outcome

    def _start(self) -> Any:
        context = multiprocessing.get_context("spawn")  # as on Windows, and safe beside the progress bar's thread
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _deaf_to_ctrl_c():
            process.start()
            self._workers[ours] = process
        theirs.close()
        return ours

    def _end(self, pipe: Any) -> None:
        process = self._workers.pop(pipe)
        pipe.close()
        process.terminate()
        process.join()


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A worker inherits this, and so prints no traceback even while it is starting. The command ends it."""
    try:
        before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    except ValueError:  # this is not the main thread
        yield
        return
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    with contextlib.suppress(EOFError, OSError):  # the command has gone
        while True:
            pipe.send(perform(pipe.recv()))


def _leave(*_: object) -> None:
    raise SystemExit  # so that a temporary copy of a run is removed

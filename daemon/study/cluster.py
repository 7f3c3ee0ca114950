"""Jobs on a Dask cluster. Each takes its data along, so the workers need neither the files nor the store."""

import concurrent.futures
import dataclasses
import logging
import queue
import secrets
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from ...records import InputError
from .jobs import Job, Outcome, perform
from .sources import InFile, InStore

CONNECT_S = 10.0
JOBS_A_THREAD = 2  # that are sent ahead: enough to keep a worker busy, and few enough for the scheduler's memory
LOOK_S = 1.0  # how often it looks for new workers, or a lost scheduler


class Cluster:
    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask, which comes with: pip install 'breathd[dask]'") from None
        self._dask: Any = distributed
        self._address, self._warn = address, warn
        for name in ("distributed", "distributed.client"):  # they log tracebacks of what is reported here
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._dask.comm.get_address_host_port(address)  # a client that fails on these hangs when Python exits
        except (ValueError, NotImplementedError):
            raise InputError(f"--scheduler is {address!r}, and must look like tcp://HOST:8786") from None
        if address.startswith(("tls:", "wss:")) and not distributed.Security().tls_ca_file:
            raise InputError(f"--scheduler {address} needs certificates, under distributed.comm.tls in Dask's settings")
        try:
            self._client: Any = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None

    def close(self) -> None:
        self._client.close()

    def run(self, jobs: list[Job]) -> Iterator[tuple[int, Outcome]]:
        """Each job's position and outcome, as they finish. The scheduler gives a dead worker's jobs to another."""
        waiting, sent, told = deque(range(len(jobs))), dict[Any, int](), False
        finished = queue.SimpleQueue[Any]()
        try:
            while waiting or sent:
                if self._client.status != "running":
                    raise ConnectionError
                threads = sum(self._client.nthreads().values())
                if not threads and not told:
                    self._warn(f"--scheduler {self._address} has no workers; waiting for one")
                told = not threads
                while waiting and len(sent) < JOBS_A_THREAD * max(threads, 1):
                    job = waiting.popleft()
                    try:
                        sent[future := self._submit(jobs[job])] = job
                        future.add_done_callback(finished.put)
                    except InputError as error:
                        yield job, Outcome(error=str(error))
                try:
                    future = finished.get(timeout=LOOK_S if sent else 0)
                except queue.Empty:
                    continue
                yield sent.pop(future), self._outcome(future)
        except (OSError, concurrent.futures.CancelledError, self._dask.client.ClosedClientError):
            raise InputError(f"--scheduler {self._address}: the connection was lost; run the command again") from None

    def _submit(self, job: Job) -> Any:
        if isinstance(job.data, InFile | InStore):
            job = dataclasses.replace(job, data=job.data.packed())
        with warnings.catch_warnings():
            # The scheduler keeps a task's arguments, whereas data that was scattered would die with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_Task(job), key=f"breathd-{secrets.token_hex(16)}")

    def _outcome(self, future: Any) -> Outcome:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return Outcome(error="every worker that took it died, perhaps for want of memory")
        except (OSError, concurrent.futures.CancelledError):
            raise
        except Exception as error:  # `perform` raises nothing, so the job could not even be loaded
            cause = f"the cluster cannot run breathd's jobs ({error!r:.200})"
            raise InputError(f"--scheduler {self._address}: {cause}; install breathd on it and its workers") from None
        finally:
            future.release()


class _Task:
    """Opaque, or Dask would take the job apart in search of futures."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def __call__(self) -> Outcome:
        return perform(self._job)

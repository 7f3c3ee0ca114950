"""Keeps the drivers that the settings list running, each as a process of its own."""

import asyncio
import contextlib
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..drivers.link.key import Endpoint

log = logging.getLogger(__name__)

RESTART_S = (0.5, 30.0)  # the first wait before a restart, and the longest
STEADY_S = 60.0  # a driver that ran this long was working, so its next failure starts the waits afresh
STOP_S = 5.0


def driver_command(instrument: str, arguments: Sequence[str], endpoint: str, spool: Path) -> list[str]:
    """For a driver that stops when its standard input closes. It has the endpoint's key, or none."""
    key = endpoint.key.path if isinstance(endpoint, Endpoint) and endpoint.key else ""
    return [
        *(sys.executable, "-P", "-m", f"{__package__}.cli", "drive", *arguments),
        *(f"--instrument={instrument}", f"--connect={endpoint}", f"--key={key}", f"--spool={spool}", "--supervised"),
    ]


class SupervisedDriver:
    def __init__(self, instrument: str, arguments: Sequence[str], endpoint: str, spool: Path) -> None:
        self._instrument = instrument
        self._command = driver_command(instrument, arguments, endpoint, spool)
        self._process: asyncio.subprocess.Process | None = None
        self._stopping = asyncio.Event()
        self._restarts = 0
        self._state = "starting"
        self._task = asyncio.create_task(self._keep_running())

    def status(self) -> dict[str, Any]:
        running = self._process is not None and self._process.returncode is None
        return {
            "instrument": self._instrument,
            "state": self._state,
            "pid": self._process.pid if self._process and running else None,
            "restarts": self._restarts,
        }

    async def stop(self) -> None:
        self._stopping.set()
        await self._task

    async def _keep_running(self) -> None:
        loop, wait_s = asyncio.get_running_loop(), RESTART_S[0]
        while not self._stopping.is_set():
            started_s = loop.time()
            outcome = await self._run_once()
            if outcome is None or self._stopping.is_set():
                self._state = "finished"
                log.info("the driver of %s has %s", self._instrument, "stopped" if outcome else "finished")
                return
            wait_s = RESTART_S[0] if loop.time() - started_s > STEADY_S else wait_s
            log.warning("the driver of %s %s; starting it again in %g s", self._instrument, outcome, wait_s)
            self._state = "restarting"
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), wait_s)
            self._restarts += 1
            wait_s = min(2 * wait_s, RESTART_S[1])

    async def _run_once(self) -> str | None:
        """What went wrong, or None when the driver came to its end."""
        try:
            # The driver stops when its input closes, so it does not outlive a daemon that was killed. In a session
            # of its own, it does not hear the terminal's Ctrl-C before the daemon is ready to stop it.
            process = self._process = await asyncio.create_subprocess_exec(
                *self._command, stdin=asyncio.subprocess.PIPE, start_new_session=os.name == "posix"
            )
        except OSError as error:
            return f"could not be started ({error.strerror})"
        assert process.stdin is not None
        self._state = "running"
        exited, stopping = asyncio.create_task(process.wait()), asyncio.create_task(self._stopping.wait())
        await asyncio.wait([exited, stopping], return_when=asyncio.FIRST_COMPLETED)
        stopping.cancel()
        process.stdin.close()
        await asyncio.wait([exited], timeout=STOP_S)
        if not exited.done():
            with contextlib.suppress(ProcessLookupError):
                process.kill()
        code = await exited
        return None if code == 0 else f"was ended by signal {-code}" if code < 0 else f"exited with status {code}"

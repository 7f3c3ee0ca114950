"""What every driver's process needs: the daemon's address, and a way to be stopped."""

import os
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

Supervised = Annotated[bool, typer.Option("--supervised", hidden=True, help="Stop when standard input closes.")]
SpoolLimit = Annotated[
    float | None, typer.Option(metavar="N", help="How large the spool may grow, in MB; the default is 10000.")
]


def endpoint(connect: str | None, key: str | None = None) -> str:
    """With the driver's key. On the daemon's own machine, one that is given none can find the local one."""
    from ...drivers.link.key import LOCAL_KEY, keyed
    from ..addresses import LOOPBACK, is_loopback
    from ..security.folder import folders_with

    if connect and key is not None:
        return keyed(connect, key)
    keys = Path(named) if (named := os.environ.get("BREATHD_KEYS")) else None
    if not connect or os.environ.get("BREATHD_CONFIG"):
        from ..settings import load_settings

        settings = load_settings()
        connect, keys = connect or f"tcp://{LOOPBACK}:{settings.zmq_port}", settings.keys
    is_here = is_loopback(connect.removeprefix("tcp://").rpartition(":")[0])
    return keyed(connect, key, next((each / LOCAL_KEY for each in folders_with(LOCAL_KEY, keys) if is_here), None))


def stop_signal(supervised: bool) -> threading.Event:
    from ..health.driver import WatchedStop
    from ..health.notify import Notifier

    stop = WatchedStop(Notifier())
    for number in (signal.SIGTERM, signal.SIGINT):
        # From a thread, since the code that a signal interrupts may hold the event's own lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())

    def watch_input() -> None:
        while os.read(sys.stdin.fileno(), 4096):
            pass
        stop.set()

    if supervised:
        threading.Thread(target=watch_input, daemon=True).start()
    return stop


def leave(supervised: bool, stop: threading.Event) -> None:
    if supervised and stop.is_set():
        raise typer.Exit(1)  # it has not finished, so a daemon that did not ask for this starts it again

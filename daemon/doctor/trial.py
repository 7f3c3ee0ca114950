"""Tries a driver by running it against a stand-in for the daemon, which acknowledges no scan and stores nothing."""

import contextlib
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import zmq

from ...drivers.link.key import LOCAL_KEY, keyed
from ...records import Description, InputError, wire
from ...records.streams import some_of
from ..addresses import LOOPBACK
from ..security.curve import serve_curve
from ..security.folder import KeyFolder
from ..supervisor import STOP_S, driver_command
from .check import Check

START_S = 30.0  # for a driver's first word, on a slow or busy computer
LOOK_MS = 100


@dataclass(slots=True)
class _Heard:
    first_s: float | None = None
    presence: wire.Presence | None = None
    description: Description | None = None
    data: bool = False


def try_driver(
    instrument: str, words: Sequence[str], seconds: float, keys: KeyFolder | None = None
) -> tuple[Check, Description | None]:
    """With what it described. The driver gets a spool of its own, so the real one is left as it is."""
    with (
        tempfile.TemporaryDirectory(prefix="breathd-doctor-") as scratch,
        zmq.Context() as context,
        context.socket(zmq.ROUTER) as router,
        (Path(scratch) / "log").open("w+b") as log,
    ):
        router.setsockopt(zmq.LINGER, 0)
        if keys is not None:
            serve_curve(router, keys)
        port = router.bind_to_random_port(f"tcp://{LOOPBACK}")
        endpoint = keyed(f"tcp://{LOOPBACK}:{port}", keys / LOCAL_KEY if keys else "")
        command = driver_command(instrument, words, endpoint, Path(scratch) / "spool")
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as process:
            try:
                heard = _listen(router, process, seconds)
                code = process.poll()
                said = Path(log.name).read_text(errors="replace").strip().splitlines()
            finally:
                _stop(process)
    return _verdict(f"instrument {instrument}", heard, code, said[-1] if said else "", seconds), heard.description


def _listen(router: zmq.Socket, process: subprocess.Popen[bytes], seconds: float) -> _Heard:
    heard, started_s = _Heard(), time.monotonic()
    while not heard.data and time.monotonic() < (heard.first_s + seconds if heard.first_s else started_s + START_S):
        if not router.poll(LOOK_MS):
            if process.poll() is not None:
                break
            continue
        peer, *frames = router.recv_multipart()
        with contextlib.suppress(InputError):
            header, _ = wire.decode_message(frames)
            heard.first_s = heard.first_s or time.monotonic()
            heard.data = isinstance(header, wire.Block | wire.Chunk)
            if isinstance(header, wire.Presence) and not header.leaving:
                heard.presence = header
            elif isinstance(header, wire.Hello):
                heard.description = header.description
            router.send_multipart([peer, wire.encode(wire.Ack(stream=header.stream, seq=0, scans=0))])
    return heard


def _stop(process: subprocess.Popen[bytes]) -> None:
    """As the daemon does it, so that the driver can tell its device to stop."""
    try:
        process.communicate(timeout=STOP_S)
    except subprocess.TimeoutExpired:
        process.kill()


def _verdict(what: str, heard: _Heard, code: int | None, said: str, seconds: float) -> Check:
    if heard.data and heard.description is not None:
        return Check(what, "ok", f"it sends {_content(heard.description)}")
    if code is not None:
        found = f"its driver stopped: {said.removeprefix('breathd: error: ') or f'status {code}'}"
        return Check(what, "problem", found, "mend its `driver` in the settings; `breathd drive --help` lists them")
    if heard.presence is not None and heard.presence.condition is not None:
        return condition_check(what, heard.presence.condition, heard.presence.routine)
    if heard.first_s is None:
        return Check(what, "problem", "its driver runs, and says nothing", "run it by itself, and read what it prints")
    found = f"its driver runs, and had no data in {seconds:g} s"
    return Check(what, "warning", found, "nothing, if the instrument is between runs; else check that it is measuring")


def condition_check(what: str, condition: str, routine: bool) -> Check:
    if routine:
        return Check(what, "warning", condition, "wait for that to pass, and try again")
    return Check(what, "problem", condition, "see to that; check its power and cable, and its `driver` in the settings")


def _content(description: Description) -> str:
    if not description.channels:
        return {"ims": "GC-IMS runs", "gcms": "GC-MS runs"}[description.kind]
    return some_of([f"{c.label} ({c.unit})" if c.unit else c.label for c in description.channels], most=3)

"""One step of the work on one sample, as any process can do it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec

from ...records import InputError
from ...records.state import encode_state
from ..version import VERSION
from .sources import Data, Opened

HERE = "\0"  # stands for the data's path in messages, since the same content may come under another name


@dataclass(frozen=True)
class Job:
    step: Callable[[Opened, Any], msgspec.Struct]  # a module's own function, so that a worker can import it
    data: Data
    given: msgspec.Struct  # all else that decides the result
    version: str = VERSION


class Outcome(msgspec.Struct, frozen=True, kw_only=True):
    result: bytes = b""
    warnings: list[str] = []
    error: str | None = None


def perform(job: Job) -> Outcome:
    """Whatever goes wrong is this sample's failure, and stops no other."""
    if job.version != VERSION:
        return Outcome(error=f"the worker has breathd {VERSION}, and this is {job.version}")
    path = None

    def nameless(message: object) -> str:
        text = str(message)
        return HERE + text.removeprefix(str(path)) if path and text.startswith(str(path)) else text

    try:
        with job.data.opened() as opened:
            path = opened.path
            result = encode_state(job.step(opened, job.given))
            return Outcome(result=result, warnings=[*map(nameless, opened.warnings)])
    except InputError as error:
        return Outcome(error=nameless(error))
    except MemoryError:
        return Outcome(error="there is too little memory to process it; try fewer --jobs")
    except Exception as error:
        return Outcome(error=f"processing failed: {error!r}")

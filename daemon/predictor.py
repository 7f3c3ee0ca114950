"""Predictions for GC runs. They need a second reading of the run, so they follow the log and come from a worker.

Those for a trace come from its pipeline, with its breaths.
"""

import asyncio
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec

from ..processing.study.model.named import named_models
from ..records import InputError
from ..records.predictions import Prediction
from ..records.streams import RUN_KINDS, Kind
from ..storage.reader import Reader
from ..storage.rows import LoggedResult
from .news import News
from .station import Station
from .workers import WorkerError, command_of, run_worker, serve
from .writer import Writer

CURSOR = "models"  # the last `recording` result that has been seen to
WORKER = command_of("predictor")


class Job(msgspec.Struct, frozen=True):
    data: str
    recording: str
    kind: Kind
    models: dict[str, str]


class _Due(NamedTuple):
    job: Job | None
    result: LoggedResult  # with no job, the last of those that need none


class _Setup(msgspec.Struct):
    models: dict[str, str] = {}


class _Planned(msgspec.Struct):
    setup: _Setup


class Predictor:
    """A run's predictions share a commit with the cursor, so a stop or a crash neither loses nor repeats them."""

    def __init__(self, data: Path, writer: Writer) -> None:
        self._data, self._writer, self._work = data, writer, asyncio.Event()

    def hear(self, news: News) -> None:
        if any(kind == "recording" for _, kind in news.counts):
            self._work.set()

    async def run(self) -> None:
        while True:
            self._work.clear()
            if (due := await self._writer.look(lambda station: self._next(station.log))) is None:
                await self._work.wait()
                continue
            predictions = await _predictions(due.job) if due.job else []
            await self._writer.insist(partial(_publish, due, predictions))

    def _next(self, log: Reader) -> _Due | None:
        page = log.results(log.cursor(CURSOR), "recording")
        for result in page:
            said = msgspec.json.decode(result.payload)
            row = log.recording(said["recording"]) if said["state"] == "closed" else None
            if row is None or row.stream is None or not row.scans or log.next_number(row.id, "prediction"):
                continue
            kind, setup = log.description(row.stream).kind, log.setup(row.id)
            if kind in RUN_KINDS and setup and (models := msgspec.json.decode(setup, type=_Planned).setup.models):
                return _Due(Job(str(self._data), row.id, kind, models), result)
        return _Due(None, page[-1]) if page else None


def _publish(due: _Due, predictions: list[Prediction], station: Station) -> None:
    if due.job and (row := station.log.recording(due.job.recording)):  # unless it has been erased meanwhile
        station.journal.publish(row, predictions, due.result.late)
    station.log.save_cursor(CURSOR, due.result.n)


async def _predictions(job: Job) -> list[Prediction]:
    try:
        return await run_worker(WORKER, job, list[Prediction], job.recording)
    except WorkerError as error:
        return _failed(job, f"the process that measured it {error}")


def _failed(job: Job, reason: str) -> list[Prediction]:
    return [model.unfit("sample", reason) for model in named_models(job.models)]


def _in_worker(job: Job) -> list[Prediction]:
    from ..drivers.formats.source import cause_of
    from .study.predicting import Asked, predict_sample
    from .study.sources import InStore

    try:
        with InStore(Path(job.data), job.recording).opened() as opened:
            return predict_sample(opened, Asked(job.kind, job.models)).each
    except InputError as error:
        return _failed(job, cause_of(error).removeprefix(f"{job.data}: "))


if __name__ == "__main__":
    serve(_in_worker, Job)

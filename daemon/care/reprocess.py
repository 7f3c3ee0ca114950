"""Runs stored recordings through the processors again. It only reads the store."""

import contextlib
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ...drivers.formats.source import cause_of
from ...processing import Pipeline
from ...records import InputError, Result, Scans
from ...records.features import FeatureValues
from ...records.gcms import Ladder
from ...records.ims import ImsRun
from ...records.recordings import new_id
from ...storage.care import reprocessings
from ...storage.history import History
from ...storage.rows import RecordingRow, Reprocessing
from .. import worker
from ..gcms_files import LoadedLibrary, load_ladder, load_library, load_sample
from ..jobs import RunSetup
from ..series import Series
from ..version import VERSION
from .asof import AsOf
from .choices import Choices, setup_for

_NEVER_BUILT_ON = ("breath", "target", "on_breath", "component", "gap", "apnoea", "prediction")


class Reprocessor:
    """Give it recordings in the order of `in_order`."""

    def __init__(self, history: History, past: AsOf, choices: Choices) -> None:
        self._history, self._past, self._choices = history, past, choices
        self._libraries: dict[Path, LoadedLibrary] = {}

    def in_order(self, rows: Iterable[RecordingRow]) -> list[RecordingRow]:
        return sorted(rows, key=lambda row: self._past.moments(row.id)[1])

    def stage(self, folder: Path, row: RecordingRow, progress: Callable[[float], None]) -> Reprocessing:
        """Leaves the results where the store takes them from. Raises InputError."""
        if row.state != "closed":
            raise InputError("it has not closed yet")
        self._history.check_scans(row.id)
        if row.stream is None or not (row.scans or self._history.run_file(row.id)):
            raise InputError("it has no scans")
        kind = self._history.description(row.stream).kind
        planned, id_ = setup_for(self._past, row, kind, self._choices), new_id("p")
        self._past.redo(row.id)
        self._past.go_to(self._past.moments(row.id)[1])
        try:
            if kind == "gcms":
                planned, timed = self._run(row, planned)
            else:
                timed = self._scans(row, planned, progress)
            setup = msgspec.json.encode(planned)
            reprocessings.stage(folder, id_, setup, self._payloads(row, id_, timed))
        except BaseException:
            self._past.undo(row.id)
            raise
        return Reprocessing(id_, row.id, round(1000 * time.time()), VERSION, setup.decode(), None)

    def _payloads(self, row: RecordingRow, id_: str, timed: Iterable[tuple[Result, float]]) -> Iterator[bytes]:
        numbers = Counter[str]()
        for result, time_ms in timed:
            if not result.stored:
                continue
            kind, number = result.kind, numbers[result.kind]
            numbers[kind] += 1
            head = {"kind": kind, "id": f"{id_}-{kind}-{number}", "instrument": row.instrument, "recording": id_}
            payload = msgspec.json.encode(
                head | {"reprocessed_from": row.id, "time_ms": round(time_ms)} | result.as_dict()
            )
            if kind not in _NEVER_BUILT_ON:
                self._past.show(row, [(kind, number, payload.decode())])
            yield payload

    def _scans(
        self, row: RecordingRow, planned: RunSetup, progress: Callable[[float], None]
    ) -> Iterator[tuple[Result, float]]:
        assert row.stream is not None
        description, origin_s = self._history.description(row.stream), row.origin_s or 0.0
        pipeline, last_s, last_ms, count = Pipeline(description, planned.setup), 0.0, row.start_ms or 0.0, 0
        for _, time_ms, event in self._history.events(row.id):
            if isinstance(event, Scans):
                first_s, last_s = float(event.t_s[0]) - origin_s, float(event.t_s[-1]) - origin_s
                last_ms, count = time_ms + 1000 * (last_s - first_s), count + len(event)
                progress(count / row.scans)
            yield from _timed(pipeline.feed(event), origin_s, last_s, last_ms)
        yield from _timed(pipeline.finish(), origin_s, last_s, last_ms)
        if description.kind == "ims" and not self._was_cut(row):
            joined = Series(self._past, row, ImsRun).join_ims_run(planned.setup.analysis)
            yield from _timed(joined, origin_s, last_s, last_ms)

    def _was_cut(self, row: RecordingRow) -> bool:
        """Such a run was summed up and kept out of its series, where the peaks that it lacks would count as absent."""
        has = (self._history.latest_result(row.id, kind.tag()) is not None for kind in (ImsRun, FeatureValues))
        return row.error is not None and tuple(has) == (True, False)

    def _run(self, row: RecordingRow, planned: RunSetup) -> tuple[RunSetup, Iterable[tuple[Result, float]]]:
        choices, setup = self._choices, planned.setup
        library, ladder = choices.settings.files_for(row.instrument) if choices.settings else (None, None)
        from_run = [each for each in planned.references if f"-{Ladder.tag()}-" in each]
        if row.role != "ladder" and (ladder := choices.ladder or (None if from_run else ladder)):
            planned, from_run = replace(planned, ladder=load_ladder(ladder, setup.analysis.gcms)), []
        if library := choices.library or library:
            planned = replace(planned, library=str(library.absolute()))
        loaded = self._library(library) if library else self._first_library(planned)
        with tempfile.TemporaryDirectory(prefix="breathd-") as scratch:
            with (path := Path(scratch) / "run").open("wb") as file:
                file.writelines(self._history.run_file(row.id) or ())
            try:
                sample = load_sample(path)
            except InputError as error:
                raise InputError(cause_of(error)) from None
        results, used = worker.results_of_run(self._past, row, setup, sample, loaded, planned.ladder)
        planned = replace(planned, references=used + from_run, library_sha256=loaded and loaded.sha256)
        return planned, _timed(results, sample.first_s, sample.duration_s, row.end_ms or 0.0)

    def _library(self, path: Path) -> LoadedLibrary:
        if path not in self._libraries:
            self._libraries[path] = load_library(path)
        return self._libraries[path]

    def _first_library(self, planned: RunSetup) -> LoadedLibrary | None:
        if planned.library_sha256 is None:
            return None
        with contextlib.suppress(InputError, OSError):
            if planned.library and (loaded := self._library(Path(planned.library))).sha256 == planned.library_sha256:
                return loaded
        raise InputError(f"its library {planned.library or ''} has changed or cannot be read; give --library")


def _timed(results: Iterable[Result], origin_s: float, last_s: float, last_ms: float) -> Iterator[tuple[Result, float]]:
    """As the journal times them: back from the latest scan."""
    for result in results:
        now_s = last_s + (origin_s if result.on_run_clock else 0.0)
        yield result, last_ms - 1000 * (0.0 if result.at_s is None else now_s - result.at_s)

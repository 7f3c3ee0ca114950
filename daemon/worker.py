"""The process that analyses one GC-MS run: a `Job` on standard input, and its `Outcome` on standard output."""

import contextlib
import errno
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import msgspec

from ..drivers.formats.source import cause_of
from ..processing import Setup
from ..processing.gcms import RunContext, analyse_run
from ..records import InputError, Result
from ..records.features import GcmsFeature
from ..records.gcms import GcmsRun, Ladder
from ..storage.reader import Reader
from ..storage.rows import RecordingRow
from .gcms_files import LoadedLibrary, Sample, load_ladder, load_library, load_sample
from .jobs import Job, Outcome, RunResult
from .series import Series
from .workers import serve

T = TypeVar("T")


def outcome_of(job: Job) -> Outcome:
    try:
        return _analyse(job)
    except InputError as error:
        return Outcome(refusal=cause_of(error))
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        return Outcome(refusal=f"its file could not be unpacked: {error.strerror}", no_room=True)


def _analyse(job: Job) -> Outcome:
    row, setup, warnings = job.row, job.planned.setup, list[str]()

    def optional(what: str, load: Callable[[], T]) -> T | None:
        """A run is analysed only once, so it goes on without what it cannot have, and says so."""
        try:
            return load()
        except InputError as error:
            warnings.append(f"the {what} was not used: {cause_of(error)}")
            return None

    with Reader.beside(Path(job.data)) as reader:
        with _as_file(reader, job) as path:
            sample = load_sample(path)
        library = job.library and optional("library", lambda: load_library(Path(job.library or "")))
        ladder, references = _latest_ladder(reader, row.instrument, row.series)
        if ladder is None and row.role != "ladder":
            if job.ladder is not None:
                ladder = optional("ladder file", lambda: load_ladder(Path(job.ladder or ""), setup.analysis.gcms))
            else:
                ladder, references = _latest_ladder(reader, row.instrument, None)
        results, used = results_of_run(reader, row, setup, sample, library or None, ladder)
    if row.role == "ladder" and not any(isinstance(result, Ladder) for result in results):
        warnings += [problem for result in results if isinstance(result, GcmsRun) for problem in result.problems]
    return Outcome(
        results=_storable(results),
        scans=sample.scans,
        first_s=sample.first_s,
        duration_s=sample.duration_s,
        references=used + references,
        library_sha256=library.sha256 if library else None,
        ladder=ladder,
        warnings=warnings,
    )


def results_of_run(
    reader: Reader,
    row: RecordingRow,
    setup: Setup,
    sample: Sample,
    library: LoadedLibrary | None,
    ladder: Ladder | None,
) -> tuple[list[Result], list[str]]:
    """With its scores in its series; and the id of its background's result, if it has one."""
    series = Series(reader, row, GcmsRun)
    background, used = series.background_targets()
    context = RunContext(
        role=row.role,
        ppb=setup.ppb,
        library=library.library if library else None,
        ladder=ladder,
        earlier=series.stored(GcmsRun),
        features=series.stored(GcmsFeature),
        background=background,
    )
    results = analyse_run(sample.content, setup.analysis.gcms, context)
    return results + series.scores(results, setup.analysis.scoring), used


def _storable(results: list[Result]) -> list[RunResult]:
    """As the store will give them back to later runs. JSON has null for a number that is not finite."""
    try:
        return msgspec.json.decode(msgspec.json.encode(results), type=list[RunResult])
    except msgspec.ValidationError:
        raise InputError("its intensities give a result that is not a finite number") from None


@contextlib.contextmanager
def _as_file(reader: Reader, job: Job) -> Iterator[Path]:
    """In the data folder, which is private. What a killed worker left there goes with the next run."""
    folder = Path(job.data) / "work"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    path = folder / f"{job.row.id}-{os.getpid()}"
    try:
        with path.open("wb") as file:
            file.writelines(reader.run_file(job.row.id) or ())
        yield path
    finally:
        path.unlink(missing_ok=True)


def _latest_ladder(reader: Reader, instrument: str, series: str | None) -> tuple[Ladder | None, list[str]]:
    texts = reader.results_of_instrument(instrument, Ladder.tag(), series)
    if not texts:
        return None, []
    return msgspec.json.decode(texts[-1], type=Ladder), [msgspec.json.decode(texts[-1])["id"]]


if __name__ == "__main__":
    serve(outcome_of, Job)

"""Does one step of the work on many samples: from the cache, here, in worker processes or on a cluster."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import msgspec

from ...processing import Analysis
from ...records import InputError
from ...records.state import decode_state, encode_state
from .cache import Cache, key_of
from .cluster import Cluster
from .jobs import HERE, Job, Outcome, perform
from .processes import Processes
from .runs import Reporter
from .samples import Sample, Study
from .sources import Content, InStore, Located, Opened

T = TypeVar("T", bound=msgspec.Struct)

BYTES_A_WORKER = 2_000_000  # a worker takes about as long to start as this much data to process


@dataclass(frozen=True, kw_only=True)
class Means:
    """Where the work is done. None of it changes a result."""

    data: Path  # the store's folder
    jobs: int | None = None  # None for as many as the cores and the work warrant
    scheduler: str | None = None
    cache: Path | None = None


class _Known(NamedTuple):
    stamp: object
    content: Content


class Work:
    def __init__(self, study: Study, means: Means, report: Reporter) -> None:
        self.study, self.report, self._means = study, report, means
        self._cache = means.cache and Cache(means.cache, report.warn)
        self._processes, self._known = Processes(), dict[Located, _Known]()
        self._said = set[str]()
        self._cluster = Cluster(means.scheduler, report.warn) if means.scheduler else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._processes.close()
        if self._cluster:
            self._cluster.close()
        if self._cache:
            self._cache.trim()

    def warn(self, sample: Sample, cause: str) -> None:
        """Once, though a sample is read twice."""
        if (warning := str(self.study.error(sample, cause))) not in self._said:
            self._said.add(warning)
            self.report.warn(warning)

    def analysis_of(self, sample: Sample, usual: Analysis) -> Analysis:
        """A row that names a reprocessing asks for that one's settings."""
        data = self._located(sample)
        return (isinstance(data, InStore) and data.reprocessed_with()) or usual

    def each(
        self,
        step: Callable[[Opened, Any], T],
        result: type[T],
        given: Mapping[Sample, msgspec.Struct],
        span: tuple[float, float] = (0.0, 1.0),
    ) -> dict[Sample, T]:
        """`step(opened, given[sample])` for each sample, in the same order. One that fails is reported and left out.

        `step` is a module's own function, and depends on nothing else. `span` is its part of the progress.
        """
        outcomes: dict[Sample, Outcome] = {}
        wanting: dict[str, list[Sample]] = {}  # by key, since two rows may have the same content

        def settle(sample: Sample, outcome: Outcome) -> None:
            outcomes[sample] = outcome
            self.report.progress(span[0] + (span[1] - span[0]) * len(outcomes) / len(given))

        for sample, own in given.items():
            try:
                content = self._content(sample)
            except InputError as error:
                settle(sample, Outcome(error=str(error)))
                continue
            key = key_of(f"{step.__module__}.{step.__qualname__}".encode(), content.sha256.encode(), encode_state(own))
            if (cached := self._cache and self._cache.get(key)) is not None:
                settle(sample, msgspec.msgpack.decode(cached, type=Outcome))
            else:
                wanting.setdefault(key, []).append(sample)

        keys = list(wanting)
        jobs = [Job(step, self._located(first), given[first]) for first, *_ in wanting.values()]
        size = sum(self._content(first).size for first, *_ in wanting.values())
        for job, outcome in self._run(jobs, size):
            samples = wanting[keys[job]]
            if self._cache and outcome.error is None and self._is_unchanged(samples[0]):
                self._cache.put(keys[job], msgspec.msgpack.encode(outcome))
            for sample in samples:
                settle(sample, outcome)

        results = {}
        for sample in given:
            outcome, name = outcomes.pop(sample), str(self._located(sample))
            for warning in outcome.warnings:
                self.warn(sample, warning.replace(HERE, name, 1))
            if outcome.error is None:
                results[sample] = decode_state(outcome.result, result)
            else:
                self.report.fail(self.study.error(sample, outcome.error.replace(HERE, name, 1)))
        return results

    def _run(self, jobs: list[Job], size: int) -> Iterator[tuple[int, Outcome]]:
        if self._cluster:
            return self._cluster.run(jobs)
        workers = min(self._means.jobs or min(_cores(), size // BYTES_A_WORKER), len(jobs))
        return self._processes.run(jobs, workers) if workers > 1 else enumerate(map(perform, jobs))

    def _located(self, sample: Sample) -> Located:
        return sample.located(self._means.data)

    def _content(self, sample: Sample) -> Content:
        if (data := self._located(sample)) not in self._known:
            self._known[data] = _Known(data.stamp(), data.content())
        return self._known[data].content

    def _is_unchanged(self, sample: Sample) -> bool:
        """What grew while it was read must not be kept under the hash of what it was before."""
        data = self._located(sample)
        try:
            if data.stamp() == self._known[data].stamp:
                return True
        except InputError:
            pass
        self.warn(sample, "it changed while it was being read")
        return False


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1

"""The work of `breathd analyze`."""

import sys
from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from ...drivers import ReadOptions, open_trace
from ...drivers.formats import TraceFile
from ...processing import Analysis, Pipeline, Setup
from ...records import Background, InputError, Result, Trace
from .findings import Findings
from .terminal import print_json, progress, show, warn


class Analyzer:
    def __init__(
        self,
        analysis: Analysis,
        reading: ReadOptions,
        background: Path | None,
        plot: Path | None,
        *,
        json: bool,
        traces: bool,
        name_files: bool,
    ) -> None:
        self._reading, self._plot, self._json, self._traces, self._name_files = reading, plot, json, traces, name_files
        self._drawn: list[Findings] = []
        if plot is not None:
            from .plot import check_destination

            check_destination(plot)
        self._setup = Setup(analysis=analysis)
        if background is not None:
            results = self._results(
                background, open_trace(background, reading), replace(self._setup, role="background")
            )
            (air,) = (result for result in results if isinstance(result, Background))
            self._setup = replace(self._setup, background=air)

    def analyze(self, path: Path) -> None:
        findings = Findings(path, open_trace(path, self._reading))
        named = {"file": str(path)} if self._name_files else {}
        for result in self._results(path, findings.trace, self._setup):
            if self._plot is not None or not self._json:
                findings.add(result)
            if self._json and (self._traces or not isinstance(result, Trace)):
                print_json(result.as_dict() | named)
        if not self._json:
            show(*findings.report())
        sys.stdout.flush()
        if self._plot is not None:
            self._drawn.append(findings)

    def finish(self) -> None:
        if self._plot is not None and self._drawn:
            from .plot import draw

            draw(self._drawn, self._plot)

    def _results(self, path: Path, trace: TraceFile, setup: Setup) -> Iterator[Result]:
        try:
            pipeline = Pipeline(trace.description, setup)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        with progress(f"analysing {path.name}", draw=not (self._json and sys.stdout.isatty())) as done:
            for block in trace.blocks():
                yield from pipeline.feed(block)
                done(trace.progress)
        yield from pipeline.finish()
        warn(trace.warnings)

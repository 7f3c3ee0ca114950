"""The work of `breathd analyze`."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

from msgspec.structs import replace

from ...drivers import ReadOptions, open_trace
from ...drivers.formats import TraceFile
from ...drivers.formats.source import FileError
from ...processing import Pipeline, Setup
from ...processing.gcms import Library, RunContext, analyse_run
from ...records import Background, InputError, Prediction, Result
from ...records.features import FeatureValues, GcmsFeature
from ...records.gcms import GcmsRun, Ladder
from ..gcms_files import gcms_content, load_ladder, load_library, load_sample
from .findings import TraceFindings
from .paired_files import Co2File
from .run_findings import GcmsFindings, ImsFindings
from .run_series import RunSeries
from .study_predict import prediction_line
from .terminal import print_json, progress, show, warn

Findings = TraceFindings | ImsFindings | GcmsFindings


@dataclass(frozen=True, kw_only=True)
class Output:
    json: bool
    views: bool  # whether the JSON has the waveform and the heat map too
    name_files: bool
    plot: Path | None
    at: tuple[float, ...]


class Analyzer:
    """Each file is a recording of its own. Only with a background do GC runs make a series."""

    def __init__(
        self, setup: Setup, reading: ReadOptions, output: Output, library: Path | None, ladder: Path | None
    ) -> None:
        self._setup, self._reading, self._output = setup, reading, output
        self._library_path, self._ladder_path = library, ladder
        self._series: RunSeries | None = None
        self._background_kind: str | None = None
        self._co2: Co2File | None = None
        self._drawn: list[Findings] = []

    @cached_property
    def library(self) -> Library | None:
        if self._library_path is None:
            return None
        loaded = load_library(self._library_path)
        warn(loaded.warnings)
        return loaded.library

    @cached_property
    def ladder(self) -> Ladder | None:
        return self._ladder_path and load_ladder(self._ladder_path, self._setup.analysis.gcms)

    def use_background(self, path: Path) -> None:
        self._series = series = RunSeries(self._setup.analysis)
        findings, results = self._open(path, replace(self._setup, role="background"))
        air = next((result for result in list(results) if isinstance(result, Background)), None)
        if air is None and not series.stored(FeatureValues):
            raise InputError(f"{path}: this run is too poor to be a background; analyse it by itself to see why")
        self._background_kind = findings.kind
        self._setup = replace(self._setup, background=air, background_targets=series.background_targets)

    def use_co2(self, path: Path) -> None:
        self._co2, self._setup = Co2File(path, self._reading), replace(self._setup, gated=True)

    def analyze(self, path: Path) -> None:
        output, (findings, results) = self._output, self._open(path, self._setup)
        if self._background_kind not in (None, findings.kind):
            raise InputError(
                f"{path}: this is of the kind {findings.kind!r}, and the background {self._background_kind!r}"
            )
        if self._co2 and not (isinstance(findings, TraceFindings) and self._setup.gates(findings.trace.description)):
            raise InputError(f"{path}: --co2 gates only a mass spectrometer's trace of continuous breathing")
        named = {"file": str(path)} if output.name_files else {}
        predictions: list[Prediction] = []
        for result in chain(results, self._of_run(path, findings.kind)):
            if isinstance(result, Prediction):
                predictions += [result] * result.final
            elif output.plot is not None or not output.json:
                findings.add(result)
            if output.json and (output.views or result.stored):
                print_json(result.as_dict() | named)
        if not output.json:
            show(*findings.report(), *map(prediction_line, predictions))
        sys.stdout.flush()
        if output.plot is not None:
            self._drawn.append(findings)

    def finish(self) -> None:
        if self._output.plot is not None and self._drawn:
            from .plot import draw

            draw(self._drawn, self._output.plot, self._output.at)

    def _of_run(self, path: Path, kind: str) -> Iterator[Prediction]:
        """A trace's predictions come with its breaths, and a GC run's from a second reading."""
        if kind in ("ims", "gcms") and self._setup.role == "breath" and self._setup.models:
            from ..study.predicting import Asked, predict_sample
            from ..study.sources import Opened, Stream

            def again() -> Stream:
                trace = open_trace(path, self._reading)
                return Stream(trace.description, trace.blocks())

            yield from predict_sample(Opened(path, again), Asked(kind, self._setup.models)).each

    def _open(self, path: Path, setup: Setup) -> tuple[Findings, Iterator[Result]]:
        if gcms_content(path, self._reading.kind) is not None:
            sample = load_sample(path)
            warn(sample.warnings)
            findings = GcmsFindings(path, sample.content, self.library)
            return findings, self._components(findings, setup)
        trace = open_trace(path, self._reading)
        if trace.description.kind == "ims":
            return ImsFindings(path, trace, setup.analysis.ims), self._peaks(path, trace, setup)
        return TraceFindings(path, trace), self._streamed(path, trace, setup)

    def _components(self, findings: GcmsFindings, setup: Setup) -> Iterator[Result]:
        series = self._series
        context = RunContext(
            role=setup.role,
            library=self.library,
            ladder=self.ladder,
            earlier=series.stored(GcmsRun) if series else (),
            features=series.stored(GcmsFeature) if series else (),
            background=setup.background_targets,
        )
        results = analyse_run(findings.content, setup.analysis.gcms, context)
        if series is None:
            yield from (result for result in results if not isinstance(result, GcmsFeature | FeatureValues))
        else:
            yield from results + series.add(results)

    def _peaks(self, path: Path, trace: TraceFile, setup: Setup) -> Iterator[Result]:
        stored: list[Result] = []
        for result in self._streamed(path, trace, setup):
            stored += [result] if result.stored else []
            yield result
        if self._series is not None and trace.incomplete is None:
            features = self._series.ims_features(stored)
            yield from features + self._series.add(stored + features)

    def _streamed(self, path: Path, trace: TraceFile, setup: Setup) -> Iterator[Result]:
        try:
            with progress(f"analysing {path.name}", not (self._output.json and sys.stdout.isatty())) as done:
                pipeline = Pipeline(trace.description, setup)
                for event in self._co2.beside(trace) if self._co2 else trace.blocks():
                    yield from pipeline.feed(event)
                    done(trace.progress)
                yield from pipeline.finish()
        except InputError as error:
            raise error if isinstance(error, FileError) else InputError(f"{path}: {error}") from None
        finally:
            warn([*trace.warnings, *(self._co2.trace.warnings if self._co2 else ())])

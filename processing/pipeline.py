"""The processors of one recording, as one. Files, live streams and recovery all run this."""

from collections.abc import Callable, Iterable

import msgspec

from ..records import Breath, Description, Gap, InputError, Paired, Result, Scans, Tick
from ..records.events import Event
from ..records.streams import check_width, measured
from .breath import BreathSampler, SamplerState
from .capnogram import Capnogram, CapnogramState
from .gating import GatedSampler, GatedState
from .ims import PeakFinder, PeakFinderState
from .processor import Processor
from .sample import BreathSample
from .scoring import AirState, AirSummary, References, Scorer, ScorerState, StandardState, StandardSummary
from .selection import SINGLE_BREATH, SingleBreathSampler, SingleBreathState
from .settings import Setup
from .study.model.breaths import BreathPredictor, PredictorState
from .timeline import Timeline


class PipelineState(msgspec.Struct, kw_only=True):
    """Each part is None where the recording's setup has no use for it."""

    timeline: Timeline = msgspec.field(default_factory=Timeline)
    continuous: SamplerState | None = None
    single: SingleBreathState | None = None
    capnogram: CapnogramState | None = None
    gated: GatedState | None = None
    scorer: ScorerState | None = None
    air: AirState | None = None
    standard: StandardState | None = None
    peaks: PeakFinderState | None = None
    predictor: PredictorState | None = None


class Pipeline:
    """Takes scans on any clock, and gives results whose times count from the first scan, all but `retention_s`.

    Raises InputError when it is made with a setup that does not fit the stream, such as a tracer that is not in it.
    `watch` is shown the scans behind each breath.
    """

    def __init__(
        self,
        description: Description,
        setup: Setup | None = None,
        state: PipelineState | None = None,
        *,
        watch: Callable[[BreathSample], None] | None = None,
    ) -> None:
        setup = setup or Setup()
        self.state = state = state or PipelineState()
        self._width = description.width
        if description.kind == "gcms":
            raise InputError("a GC-MS run is analysed whole, by `analyse_run`")
        ims = description.kind == "ims"
        self._stage = _PeakStage(description, setup, state) if ims else _BreathStage(description, setup, state, watch)

    def feed(self, event: Event) -> list[Result]:
        if isinstance(event, Paired | Tick):
            return self._stage.take_paired(self.state.timeline.shift(event))
        if isinstance(event, Scans):
            check_width(event, self._width)
            event = Scans(event.t_s, measured(event.values))
        results: list[Result] = []
        for part in self.state.timeline.place(event):
            results += self._stage.take(part)
            if isinstance(part, Gap):
                results.append(part)
        return results

    def finish(self) -> list[Result]:
        return self._stage.end()


class _PeakStage:
    """Gives the peak finder the run's own retention times back."""

    def __init__(self, description: Description, setup: Setup, state: PipelineState) -> None:
        self._timeline = state.timeline
        self._finder = PeakFinder(description, setup.analysis.ims, setup.background_targets, state.peaks)
        state.peaks = self._finder.state

    def take(self, part: Scans | Gap) -> list[Result]:
        return [*self._finder.feed(self._timeline.restore(part))]

    def take_paired(self, event: Paired | Tick) -> list[Result]:
        return []

    def end(self) -> list[Result]:
        return [*self._finder.finish()]


class _BreathStage:
    """Finds breaths, and scores or sums them up as the recording's role asks."""

    def __init__(
        self, description: Description, setup: Setup, state: PipelineState, watch: Callable[[BreathSample], None] | None
    ) -> None:
        self._watch = watch
        analysis, scoring = setup.analysis, setup.analysis.scoring
        if analysis.breath.full_scale is not None:
            description = msgspec.structs.replace(description, full_scale=analysis.breath.full_scale)

        lone_co2 = msgspec.structs.replace(analysis.capnogram, tracer=None)
        self._sampler: BreathSampler | SingleBreathSampler | Capnogram | GatedSampler
        if description.kind == "co2":  # the methods and a station's tracer are meant for its spectrometers
            settings = lone_co2 if description.width == 1 else analysis.capnogram
            self._sampler = Capnogram(description, settings, state.capnogram)
            state.capnogram = self._sampler.state
        elif setup.gates(description):
            self._sampler = GatedSampler(
                description, analysis.gating, analysis.breath, lone_co2, analysis.method, state.gated
            )
            state.gated = self._sampler.state
        elif analysis.method in SINGLE_BREATH:
            self._sampler = SingleBreathSampler(description, analysis.single_breath, analysis.method, state.single)
            state.single = self._sampler.state
        else:
            self._sampler = BreathSampler(description, analysis.breath, analysis.method, state.continuous)
            state.continuous = self._sampler.state

        self._scorer: Scorer | None = None
        self._summary: Processor | None = None
        if setup.role == "breath" and description.kind == "ms":
            self._scorer = Scorer(description, scoring, References(setup.background, setup.calibration), state.scorer)
            state.scorer = self._scorer.state
        elif setup.role in ("background", "blank"):
            self._summary = air = AirSummary(description, scoring, state.air)
            state.air = air.state
        elif setup.role == "standard":
            self._summary = standard = StandardSummary(description, scoring, setup.ppb, setup.standards, state.standard)
            state.standard = standard.state

        self._predictor: BreathPredictor | None = None
        if setup.role == "breath" and setup.models:
            self._predictor = BreathPredictor(description, analysis, setup.models, state.predictor)
            state.predictor = self._predictor.state

    def take(self, part: Scans | Gap) -> list[Result]:
        results = self._scored(self._sampler.feed(part))
        results += self._summary.feed(part) if self._summary else ()
        return results

    def take_paired(self, event: Paired | Tick) -> list[Result]:
        return self._scored(self._sampler.feed(event)) if isinstance(self._sampler, GatedSampler) else []

    def end(self) -> list[Result]:
        results = self._scored(self._sampler.finish())
        results += self._scorer.finish() if self._scorer else ()
        results += self._summary.finish() if self._summary else ()
        results += self._predictor.finish() if self._predictor else ()
        return results

    def _scored(self, found: Iterable[Result | BreathSample]) -> list[Result]:
        results: list[Result] = []
        for each in found:
            if isinstance(each, Result):
                results.append(each)
            else:
                if self._watch:
                    self._watch(each)
                results += [each.breath, *(self._scorer.add(each) if self._scorer else ())]
            breath = each.breath if isinstance(each, BreathSample) else each  # a capnogram's come without their scans
            if self._predictor and isinstance(breath, Breath):
                results += self._predictor.add(breath)
        return results

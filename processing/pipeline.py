"""The processors of one recording, as one. Files, live streams and recovery all run this."""

from collections.abc import Iterable

import msgspec

from ..records import Description, Gap, Result, Scans, Trace
from ..records.streams import check_width, measured
from .breath import BreathSampler, SamplerState
from .processor import Processor
from .sample import BreathSample
from .scoring import AirState, AirSummary, References, Scorer, ScorerState, StandardState, StandardSummary
from .selection import SINGLE_BREATH, SingleBreathSampler, SingleBreathState
from .settings import Setup
from .timeline import Timeline


class PipelineState(msgspec.Struct, kw_only=True):
    """Each part is None where the recording's setup has no use for it."""

    timeline: Timeline = msgspec.field(default_factory=Timeline)
    continuous: SamplerState | None = None
    single: SingleBreathState | None = None
    scorer: ScorerState | None = None
    air: AirState | None = None
    standard: StandardState | None = None


class Pipeline:
    """Takes scans on any clock, and gives results whose times count from the first scan.

    Raises InputError when it is made with a setup that does not fit the stream, such as a tracer that is not in it.
    """

    def __init__(
        self, description: Description, setup: Setup | None = None, state: PipelineState | None = None
    ) -> None:
        setup = setup or Setup()
        analysis, scoring = setup.analysis, setup.analysis.scoring
        self.state = state = state or PipelineState()
        self._channels = len(description.channels)
        if analysis.breath.full_scale is not None:
            description = msgspec.structs.replace(description, full_scale=analysis.breath.full_scale)

        self._sampler: BreathSampler | SingleBreathSampler
        if analysis.method in SINGLE_BREATH:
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

    def feed(self, event: Scans | Gap) -> list[Result]:
        results: list[Result] = []
        for part in self.state.timeline.place(event if isinstance(event, Gap) else self._measurements(event)):
            results += self._scored(self._sampler.feed(part))
            results += self._summary.feed(part) if self._summary else ()
            if isinstance(part, Gap):
                results.append(part)
        return results

    def finish(self) -> list[Result]:
        results = self._scored(self._sampler.finish())
        results += self._scorer.finish() if self._scorer else ()
        results += self._summary.finish() if self._summary else ()
        return results

    def _measurements(self, scans: Scans) -> Scans:
        check_width(scans, self._channels)
        return Scans(scans.t_s, measured(scans.values))

    def _scored(self, found: Iterable[Trace | BreathSample]) -> list[Result]:
        results: list[Result] = []
        for each in found:
            if isinstance(each, Trace):
                results.append(each)
            else:
                results += [each.breath, *(self._scorer.add(each) if self._scorer else ())]
        return results

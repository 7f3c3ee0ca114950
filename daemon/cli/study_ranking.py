"""The work of `breathd study methods`."""

import dataclasses
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from statistics import median

from ...processing import selection
from ...processing.breath.sampler import END_TIDAL
from ...processing.settings import METHODS
from ...processing.study.model import ranking
from ...processing.study.model.design import Question, design_of
from ...processing.study.model.settings import ModelSettings
from ...processing.study.pairs import pair_samples
from ...processing.study.table import Fault, SampleInfo
from ...records import Description, InputError
from ...records.models import MethodRank
from . import terminal
from .study_model_inputs import evaluated, resampled_cohort
from .study_options import StudyInput

FAMILIES = {"continuous": (END_TIDAL, *selection.CONTINUOUS), "single": tuple(selection.SINGLE_BREATH)}


@dataclasses.dataclass(frozen=True)
class Contest:
    study: StudyInput
    question: Question
    resamples: int
    seed: int

    def ranks(self, among: str | None) -> list[MethodRank]:
        study, methods = self.study, None if among is None else _named(among)
        samples = [study.rows.info(sample) for sample in study.rows.samples]
        if not (self.question.group or self.question.versus) and (faults := list(self.question.faults(samples))):
            terminal.warn(f"{study.rows.fault(fault)}; so prediction is not ranked" for fault in faults)
        methods = methods or self._family()
        if among in (None, "continuous"):
            methods = tuple(filter(self._applies, methods))
        if self.resamples and methods[0] in selection.SINGLE_BREATH:
            raise InputError("--resamples is for continuous breathing; a single breath has no scans to draw on")
        measured = [self._measured(method) for method in methods]
        if not any(each.samples for each in measured):
            raise study.rows.sheet.error("no method found a breath in any trace")
        if methods[0] not in selection.SINGLE_BREATH and not any(each.markers for each in measured):
            cause = "no channel stands out from the air by any method, so all the channels are used"
            terminal.warn(
                [f"{study.sheet}: {cause}; if the signal stays up between breaths, pair each with a background"]
            )
            measured = [self._measured(method, by_markers=False) for method in methods]
        return ranking.ranked(measured)

    def check(self, samples: list[SampleInfo]) -> Iterator[Fault]:
        breaths = [sample for sample in samples if sample.role == "breath"]
        if not breaths or not all(sample.own_air for sample in breaths):
            yield Fault(None, "the selections are compared on a mass spectrometer's traces of breath, and it has none")
            return
        yield from pair_samples(samples)[1]
        # A method that loses samples is still ranked, though it may be left with too few for a model.
        if (self.question.group or self.question.versus) and len(samples) == len(self.study.rows.samples):
            yield from self.question.faults(samples)

    def _family(self) -> tuple[str, ...]:
        if self.study.analysis.method not in selection.SINGLE_BREATH:
            table = self.study.table_if_any(self.check, END_TIDAL)
            counts = [len(each.exhaled) for each in table.breaths or () if len(each.exhaled)] if table else []
            if counts and median(counts) > 1:
                return FAMILIES["continuous"]
            terminal.say("most traces have one breath at most, so the single-breath methods are ranked")
        return FAMILIES["single"]

    @cached_property
    def _description(self) -> Description | None:
        """That of the first trace that opens. The table reports those that do not."""
        for sample in self.study.rows.samples:
            with suppress(InputError), sample.located(self.study.settings.data).opened() as opened:
                return opened.stream().description
        return None

    def _applies(self, method: str) -> bool:
        try:
            if method in selection.CONTINUOUS and self._description and self._description.kind == "ms":
                selection.check(method, self._description)
        except InputError as error:
            terminal.warn([f"{self.study.sheet}: {error}; so it is not ranked"])
            return False
        return True

    def _measured(self, method: str, by_markers: bool = True) -> MethodRank:
        table, scoring = self.study.table_if_any(self.check, method), self.study.analysis.scoring
        if table is None:
            return MethodRank(rank=0, method=method, samples=0, markers=None, rsd_percent=None)
        if method in selection.SINGLE_BREATH:
            passed, measured = None, ranking.measure_single(method, table, scoring)
        else:
            passed = ranking.stands_out(table, scoring) if by_markers else None
            measured = ranking.measure_continuous(method, table, passed, scoring)
        if any(self.question.faults(table.samples)):
            return measured
        evaluations, contrasts = [], self.question.contrasts(table.samples)
        for contrast in contrasts:
            cohort = resampled_cohort(self.study, table, contrast, False, self.resamples, self.seed)
            if passed is not None:
                cohort = dataclasses.replace(cohort, on_breath=passed[design_of(table.samples, contrast).rows])
            evaluations.append(evaluated(table, contrast, cohort, ModelSettings(seed=self.seed), method))
        return ranking.with_prediction(measured, evaluations)


def _named(among: str) -> tuple[str, ...]:
    methods = FAMILIES.get(among) or tuple(dict.fromkeys(name.strip() for name in among.split(",")))
    if unknown := [name for name in methods if name not in METHODS]:
        raise InputError(f"--among has {unknown[0]!r}, and takes continuous, single, or some of {', '.join(METHODS)}")
    if len({name in selection.SINGLE_BREATH for name in methods}) > 1:
        raise InputError("--among has both continuous and single-breath methods, whose figures do not compare")
    return methods

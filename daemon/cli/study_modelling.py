"""The work of `breathd study model`."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ...processing.study.model.design import Question, design_of
from ...processing.study.model.evaluation import Evaluation
from ...processing.study.model.logistic import probability
from ...processing.study.model.saved import SavedModel
from ...processing.study.model.settings import MODELS, ModelSettings
from ...processing.study.table import Fault, SampleInfo, StudyTable
from ...records import InputError
from ...storage.export import write_csv
from ..study.permuting import permutation_test
from ..study.sources import InStore
from . import terminal
from .output import destination
from .study_findings import check_output
from .study_model_inputs import column_of, evaluated, model_inputs, resampled_cohort
from .study_model_views import Findings, print_models, show_models
from .study_options import StudyInput


class Request(NamedTuple):
    question: Question
    settings: ModelSettings
    marker: str | None
    compare: list[str]
    resamples: int
    output: Path | None
    scores: Path | None
    json: bool

    def check(self, samples: list[SampleInfo]) -> Iterator[Fault]:
        faults = list(self.question.faults(samples))
        yield from faults
        if not faults and self.output and len(self.question.contrasts(samples)) > 1:
            yield Fault(None, "there are more than two groups, so say with --group which one's model to save")


def run_model(study: StudyInput, request: Request) -> None:
    check_output(study, request.output, (".json",))
    check_output(study, request.scores, (".csv",))
    if request.resamples and study.rows.features:
        raise study.rows.sheet.error("--resamples draws on the scans of traces, and this sheet is a table already")
    inputs = model_inputs(study, request.check)
    table = inputs.table
    settings = inputs.settings(request.settings)
    if request.marker is not None:
        settings = replace(settings, marker=column_of(table, request.marker, "--marker"))
    others = [_other(table, settings, name) for name in request.compare]
    terminal.warn(f"{study.sheet}: {caution}" for caution in request.question.cautions(table.samples))

    findings, scores = [], []
    for contrast in request.question.contrasts(table.samples):
        cohort = resampled_cohort(study, table, contrast, request.question.by_batch, request.resamples, settings.seed)
        first, *rest = evaluations = [
            evaluated(table, contrast, cohort, each, each.model) for each in (settings, *others)
        ]
        for each in evaluations:
            scores += _scores(each, design_of(table.samples, contrast).rows.tolist())
        if settings.permutations:
            with terminal.progress(f"permuting {contrast.group}") as done:
                p_value, made = permutation_test(first, study.jobs, done)
            first.result = replace(first.result, permutation_p=p_value, permutations=made)
        fitted = first.final()
        size = int(np.count_nonzero(fitted.coefficients))
        results, comparisons = [each.result for each in evaluations], [first.against(each) for each in rest]
        findings.append(Findings(results, comparisons, first.terms(fitted), size))
        if not request.json:
            terminal.show(*[""] * (len(findings) > 1))
            show_models(findings[-1], "batch" if request.question.by_batch else "subject")
        if request.output is not None:
            _save(first.saved(fitted, study.analysis, inputs.normalise, inputs.standards), request.output)
            terminal.warn(_otherwise_processed(study))
    if request.json:
        print_models(findings)
    if request.scores is not None:
        with destination(request.scores) as out:
            write_csv(scores, list(scores[0]), out)
        terminal.say(f"wrote {request.scores}")


def _other(table: StudyTable, settings: ModelSettings, name: str) -> ModelSettings:
    if name in MODELS:
        return replace(settings, model=name, marker=None)
    return replace(settings, model="single", marker=column_of(table, name, "--compare", MODELS))


def _scores(evaluation: Evaluation, rows: list[int]) -> Iterator[dict[str, object]]:
    result = evaluation.result
    for repeat, log_odds in enumerate(evaluation.log_odds, 1):
        for row, own, chance in zip(rows, log_odds.tolist(), probability(log_odds).tolist(), strict=True):
            sample = evaluation.table.samples[row]
            yield {
                "sample": sample.name,
                "subject": sample.subject,
                "group": sample.group,
                "model": result.feature or result.model,
                "predicts": result.group,
                "repeat": repeat,
                "probability": chance,
                "log_odds": own,
            }


def _otherwise_processed(study: StudyInput) -> Iterator[str]:
    """A row that names a reprocessing is tabled with that one's settings, and the model keeps the command's."""
    for sample in study.rows.samples:
        with suppress(InputError):  # the table has reported it
            own = sample.recording and InStore(study.settings.data, sample.recording).reprocessed_with()
            if own and replace(own, method=study.analysis.method) != study.analysis:
                cause = "it was reprocessed with other settings than the model keeps for new samples"
                yield str(study.rows.error(sample, f"{cause}; give them with --config"))
                return


def _save(model: SavedModel, path: Path) -> None:
    with destination(path) as out:
        out.write(model.encode().decode())
    terminal.say(f"wrote {path}")
    if not model.terms:
        terminal.warn([f"{path}: the model has no feature, and will give no prediction"])
    elif model.validation.auc_low <= 0.5:
        terminal.warn([f"{path}: the interval of the model's AUC reaches 0.5, so it may be no better than a guess"])

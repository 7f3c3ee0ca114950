"""A table as a model takes it. PQN, which learns from the samples, and the logarithm are left to the folds."""

import copy
import difflib
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

from msgspec.structs import replace

from ...processing.study.model.cohort import Cohort
from ...processing.study.model.design import Contrast, design_of
from ...processing.study.model.evaluation import Evaluation, cohort_of, with_resamples
from ...processing.study.model.saved import Normalisation
from ...processing.study.model.settings import ModelSettings
from ...processing.study.model.validation import layout
from ...processing.study.normalising import standard_columns
from ...processing.study.table import Check, StudyTable
from ...records import InputError
from .study_options import StudyInput
from .terminal import progress

IN_FOLDS = ("pqn", "log")


class ModelInputs(NamedTuple):
    table: StudyTable  # divided by the RIP or the internal standards, if that was asked for
    normalise: tuple[Normalisation, ...]  # all that was asked for
    standards: list[int]  # columns

    def settings(self, settings: ModelSettings) -> ModelSettings:
        return replace(settings, pqn="pqn" in self.normalise, log="log" in self.normalise)


def model_inputs(study: StudyInput, check: Check) -> ModelInputs:
    normalise = cast(tuple[Normalisation, ...], study.methods)
    plain = copy.copy(study)
    plain.methods = tuple(method for method in normalise if method not in IN_FOLDS)
    table = plain.table(check)
    study.incomplete |= plain.incomplete
    if not table.features:
        raise study.rows.sheet.error("no feature was found, so there is nothing to model")
    standards = standard_columns(table.features, study.internal_standard) if "standards" in normalise else []
    return ModelInputs(table, normalise, standards)


def column_of(table: StudyTable, label: str, flag: str, also: Sequence[str] = ()) -> int:
    labels = [feature.label for feature in table.features]
    named = [column for column, feature in enumerate(table.features) if feature.name == label]
    if label in labels or len(named) == 1:
        return labels.index(label) if label in labels else named[0]
    near = [labels[column] for column in named] or difflib.get_close_matches(label, [*labels, *also])
    hint = f"; did you mean {' or '.join(map(repr, near))}?" if near else ""
    raise InputError(f"{flag} is {label!r}, which is not {''.join(f'{name}, ' for name in also)}a column's label{hint}")


def resampled_cohort(
    study: StudyInput, table: StudyTable, contrast: Contrast, by_batch: bool, resamples: int, seed: int
) -> Cohort:
    cohort = cohort_of(table, contrast, by_batch)
    if not resamples:
        return cohort
    rows = design_of(table.samples, contrast).rows
    if table.breaths is None or not all(len(table.breaths[row].scans) for row in rows):
        raise study.rows.sheet.error(
            "--resamples draws on selected scans, which only traces of continuous breathing have"
        )
    scans = [table.breaths[row].scans for row in rows]
    return with_resamples(cohort, scans, resamples, study.analysis.scoring.resample_scans, seed)


def evaluated(table: StudyTable, contrast: Contrast, cohort: Cohort, settings: ModelSettings, title: str) -> Evaluation:
    fits, made = math.prod(layout(cohort, settings)), itertools.count(1)
    with progress(f"validating {title} for {contrast.group}") as done:
        return Evaluation(table, contrast, cohort, settings, lambda: done(next(made) / fits))

"""A table as a model takes it. PQN, which learns from the samples, and the logarithm are left to the folds."""

import dataclasses
import difflib
from collections.abc import Sequence
from typing import NamedTuple, cast, get_args

import numpy as np
from msgspec.structs import replace

from ...processing.study.model.cohort import Cohort
from ...processing.study.model.design import Contrast, design_of
from ...processing.study.model.evaluation import cohort_of, with_resamples
from ...processing.study.model.preparation import standard_levels
from ...processing.study.model.saved import Normalisation
from ...processing.study.model.settings import ModelSettings
from ...processing.study.pairs import rows_of
from ...processing.study.table import Check, StudyTable
from ...records import InputError
from .study_options import StudyInput


class ModelInputs(NamedTuple):
    table: StudyTable  # divided by the RIP or the internal standards, if that was asked for
    normalise: tuple[Normalisation, ...]  # all that was asked for
    standards: list[int]  # columns

    def settings(self, settings: ModelSettings) -> ModelSettings:
        return replace(settings, pqn="pqn" in self.normalise, log="log" in self.normalise)


def model_inputs(study: StudyInput, check: Check) -> ModelInputs:
    asked = {name for text in study.normalise or () for name in text.split(",")}
    normalise = cast(tuple[Normalisation, ...], tuple(name for name in get_args(Normalisation) if name in asked))
    plain = dataclasses.replace(study, normalise=["rip"] * ("rip" in asked), internal_standard=None)
    vars(plain)["rows"] = study.rows
    table = plain.table(check)
    study.incomplete |= plain.incomplete
    if not table.features:
        raise study.rows.sheet.error("no feature was found, so there is nothing to model")
    if "standards" not in normalise:
        return ModelInputs(table, normalise, [])
    standards = sorted({column_of(table, name, "--internal-standard") for name in study.internal_standard or ()})
    return ModelInputs(_over_standards(study, table, standards), normalise, standards)


def _over_standards(study: StudyInput, table: StudyTable, standards: list[int]) -> StudyTable:
    levels = standard_levels(table.values[:, standards])
    modelled = [sample.role == "breath" and sample.group is not None for sample in table.samples]
    if lacking := [table.samples[row] for row in np.flatnonzero(np.isnan(levels) & modelled)]:
        raise study.rows.sheet.error(f"an internal standard was not detected in {rows_of(lacking)}")
    breaths = table.breaths and [
        dataclasses.replace(own, scans=own.scans / level) for own, level in zip(table.breaths, levels, strict=True)
    ]
    return dataclasses.replace(table, values=table.values / levels[:, None], breaths=breaths)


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

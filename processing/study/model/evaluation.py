"""One contrast of a study, from its table to its figures and its saved model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from ....records import InputError
from ....records.models import ModelComparison, ModelResult, ModelTerm
from ....records.streams import Array
from ...settings import Analysis
from ..table import StudyTable
from . import roc
from .cohort import Cohort, resampled
from .design import Contrast, Question, design_of
from .fitting import Fitted, fit
from .preparation import dilutions, spreads, typical_row
from .saved import Normalisation, Profile, SavedModel, Term
from .settings import ModelSettings
from .validation import BOOTSTRAPPING, FITTING, RESAMPLING, cross_validate, stream

THRESHOLD = 0.5  # the groups weigh the same in a fit, so this is where Youden's index is expected to be largest
MOST_TERMS = 20  # that are reported, the weightiest first
MOST_CURVES = 8  # groups; a column with more does not hold groups
MOST_CELLS = 20_000_000  # of resamples. A fit holds some twenty copies, which is 3 GB.


class Evaluation:
    """Making one runs the nested cross-validation."""

    def __init__(
        self,
        table: StudyTable,
        contrast: Contrast,
        cohort: Cohort,
        settings: ModelSettings,
        fitted_one: Callable[[], None] | None = None,
    ) -> None:
        self.table, self.contrast, self.cohort, self.settings = table, contrast, cohort, settings
        self.validation = cross_validate(cohort, settings, fitted_one)
        self.log_odds = scores = self.validation.log_odds
        y, marker = cohort.y, settings.marker
        auc = roc.auc_interval(scores, y, cohort.subjects)
        youden = roc.youden_interval(scores, y, cohort.subjects, stream(settings, BOOTSTRAPPING))
        self.result = ModelResult(
            model=settings.model,
            feature=None if marker is None else table.features[marker].label,
            group=contrast.group,
            versus=contrast.other,
            auc=auc.value,
            auc_low=auc.low,
            auc_high=auc.high,
            youden=youden.value,
            youden_low=youden.low,
            youden_high=youden.high,
            sensitivity=float((scores[:, y] > 0).mean()),
            specificity=float((scores[:, ~y] <= 0).mean()),
            samples=len(y),
            subjects=len(np.unique(cohort.subjects)),
            folds=self.validation.folds,
            repeats=len(scores),
        )

    def final(self) -> Fitted:
        """The same procedure on all the samples."""
        return fit(self.cohort, self.settings, stream(self.settings, FITTING))

    def terms(self, fitted: Fitted) -> list[ModelTerm]:
        terms = []
        for column in _weightiest(fitted)[:MOST_TERMS]:
            cohort, settings = self.cohort, structs.replace(self.settings, model="single", marker=column)
            if not settings.pqn:  # which alone needs the other features
                cohort, settings = cohort.column(column), structs.replace(settings, marker=0)
            alone = Evaluation(self.table, self.contrast, cohort, settings).result
            terms.append(
                ModelTerm(
                    group=self.contrast.group,
                    feature=self.table.features[column].label,
                    name=self.table.features[column].name,
                    coefficient=float(fitted.coefficients[column]),
                    chosen=float(self.validation.chosen[column]),
                    single_auc=alone.auc,
                    single_youden=alone.youden,
                    single_youden_low=alone.youden_low,
                    single_youden_high=alone.youden_high,
                )
            )
        return terms

    def against(self, other: "Evaluation") -> ModelComparison:
        difference, p_value = roc.delong_test(self.log_odds, other.log_odds, self.cohort.y, self.cohort.subjects)
        return ModelComparison(
            group=self.contrast.group,
            model=self.result.feature or self.result.model,
            other=other.result.feature or other.result.model,
            auc_difference=difference.value,
            difference_low=difference.low,
            difference_high=difference.high,
            p_value=p_value,
        )

    def saved(
        self, fitted: Fitted, analysis: Analysis, normalise: Sequence[Normalisation], standards: Sequence[int] = ()
    ) -> SavedModel:
        """`normalise` has what was done to the table beforehand, too."""
        labels, values, own = [feature.label for feature in self.table.features], self.cohort.values, fitted.preparation
        typical = typical_row(values, self.cohort.detected) if own.typical is None else own.typical
        common, levels = ~np.isnan(typical), np.nan_to_num(dilutions(values, typical), nan=1.0)
        terms = (
            Term(
                feature=labels[column],
                coefficient=float(fitted.coefficients[column]),
                centre=float(own.centre[column]),
                scale=float(own.scale[column]),
                fill=float(own.fill[column]),
                low=float(own.low[column]),
                high=float(own.high[column]),
            )
            for column in _weightiest(fitted)
        )
        return SavedModel(
            model=self.settings.model,
            group=self.contrast.group,
            versus=self.contrast.other,
            threshold=THRESHOLD,
            intercept=fitted.intercept,
            terms=tuple(terms),
            validation=self.result,
            sample_kind=self.table.kind,
            normalise=tuple(normalise),
            internal_standards=tuple(labels[column] for column in standards),
            profile=Profile(
                typical={labels[column]: float(typical[column]) for column in np.flatnonzero(common)},
                level_low=float(levels.min()),
                level_high=float(levels.max()),
                least_share=float((values[:, common] > 0).sum(axis=1).min() / max(common.sum(), 1)),
                most_spread=float(spreads(values, typical).max()),
            ),
            features=tuple(self.table.features),
            analysis=analysis,
        )


def _weightiest(fitted: Fitted) -> list[int]:
    order = np.argsort(-np.abs(fitted.coefficients), kind="stable")
    return order[: np.count_nonzero(fitted.coefficients)].tolist()


def cohort_of(table: StudyTable, contrast: Contrast, by_batch: bool = False) -> Cohort:
    rows, y, subjects, blocks = design_of(table.samples, contrast, by_batch)
    values = table.values[rows]
    if table.kind == "co2" or (table.breaths and any(len(each.scans) for each in table.breaths)):
        # Here an empty cell is a channel that was not recorded, which says when a trace was made and not how much.
        values = np.where(np.isnan(values).any(axis=0), np.nan, values)
    return Cohort(values, table.detected[rows], y, subjects, blocks)


def with_resamples(cohort: Cohort, scans: Sequence[Array], count: int, scans_each: int, seed: int) -> Cohort:
    """`scans` has each sample's selected scans. A resample is of one sample alone, and goes into a fold with it."""
    if count > (most := MOST_CELLS // cohort.values.size):
        raise InputError(f"{count} resamples of each sample would not fit in memory; this study can have {most}")
    rng = stream(ModelSettings(seed=seed), RESAMPLING)
    resamples = np.array([resampled(own, count, scans_each, rng) for own in scans])
    return replace(cohort, resamples=np.where(np.isnan(cohort.values)[:, None], np.nan, resamples))


class Curve(NamedTuple):
    result: ModelResult
    false_positive_rate: list[float]
    true_positive_rate: list[float]


def roc_curves(table: StudyTable, normalise: Sequence[str] = ()) -> list[Curve]:
    """Those of the default models, for each contrast that has enough samples. PQN and log are applied in the folds."""
    contrasts = Question().contrasts(table.samples)
    curves = []
    for contrast in contrasts if table.features and len(contrasts) <= MOST_CURVES else ():
        if not any(Question(*contrast).faults(table.samples)):
            for model in ("lasso", "pls-da") if len(contrasts) == 1 else ("lasso",):
                settings = ModelSettings(model=model, pqn="pqn" in normalise, log="log" in normalise)
                made = Evaluation(table, contrast, cohort_of(table, contrast), settings)
                false, true = roc.curve(made.log_odds, made.cohort.y)
                curves.append(Curve(made.result, false.tolist(), true.tolist()))
    return curves

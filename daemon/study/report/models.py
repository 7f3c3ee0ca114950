"""The report's section on how well the features predict the group."""

from collections.abc import Sequence

from ....processing.study.model.design import Question
from ....processing.study.model.evaluation import MOST_CURVES, roc_curves
from ....processing.study.table import StudyTable
from ....records.models import ModelResult
from . import plots
from .markup import Section, Tile, element, figure, grid, note, table
from .subset import explained

KEY, TITLE = "prediction", "Prediction"
_NAMES = {"lasso": "Lasso", "pls-da": "PLS-DA"}


def models_section(study: StudyTable, normalise: Sequence[str], styled: dict[str, plots.Style]) -> Section:
    """`study` has had no normalisation that learns from the samples. That is done within the folds."""
    question = Question()
    faults, curves = list(question.faults(study.samples)), roc_curves(study, normalise)
    if not curves:
        many = f"there are more than {MOST_CURVES} groups; choose two for 'breathd study model'"
        return Section(KEY, TITLE, why_not=explained(faults) or (many if study.features else "no feature was found"))
    results = [curve.result for curve in curves]
    first, several = results[0], len({result.group for result in results}) > 1
    lines = [
        (
            f"{each.result.group if several else _NAMES[each.result.model]}, AUC {each.result.auc:.2f}",
            each.false_positive_rate,
            each.true_positive_rate,
            styled[each.result.group].color if several else ("#0b7268", "#6334cf")[at % 2],
        )
        for at, each in enumerate(curves)
    ]
    title = (
        "ROC curves of each group against the rest"
        if several
        else f"ROC curves of {first.group} against {first.versus}"
    )
    rows = [
        [r.group if several else _NAMES[r.model], _with_interval(r, "auc"), _with_interval(r, "youden")]
        for r in results
    ]
    figures = table(["Group" if several else "Model", "AUC>", "Youden's index>"], rows, "With 95% intervals")
    method = (
        f"{'Lasso models, by' if several else 'By'} nested cross-validation in {first.folds} folds that keep each "
        f"subject whole, repeated {first.repeats} times. Each sample is scored by models that never saw it."
    )
    if first.folds < 5:  # the default, which every group of five subjects gets
        method += " With so few subjects a lasso often keeps no feature, and its curve is then the diagonal."
    more = "'breathd study model' adds a permutation test, lists the model's features, and saves it."
    parts = [
        note(method),
        grid([figure(title, plots.roc_plot(lines)), element("div", figures, element("p", more, class_="key"))]),
    ]
    cautions = [f"some groups have no model: {explained(faults)}"] if faults else []
    tiles = (
        []
        if several
        else [Tile(f"{first.auc:.2f}", "cross-validated AUC", f"95%: {first.auc_low:.2f} to {first.auc_high:.2f}")]
    )
    return Section(KEY, TITLE, parts, tiles, [*cautions, *question.cautions(study.samples)])


def _with_interval(result: ModelResult, field: str) -> str:
    value, low, high = (getattr(result, field + end) for end in ("", "_low", "_high"))
    return f"{value:.2f} ({low:.2f} to {high:.2f})"

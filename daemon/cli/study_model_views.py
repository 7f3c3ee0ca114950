"""What `study model` and `study methods` print."""

from collections.abc import Sequence
from typing import NamedTuple

from ...processing.study.model.evaluation import MOST_TERMS
from ...records.models import MethodRank, ModelComparison, ModelResult, ModelTerm
from .terminal import counted, print_json, show, table


class Findings(NamedTuple):
    """Of one contrast."""

    results: list[ModelResult]  # the model that was asked for, and then those that it is compared with
    comparisons: list[ModelComparison]
    terms: list[ModelTerm]
    features: int  # in that model


def print_models(findings: Sequence[Findings]) -> None:
    for record in (
        *(each.results[0] for each in findings),
        *(record for each in findings for record in (*each.results[1:], *each.comparisons, *each.terms)),
    ):
        print_json(record)


def show_models(findings: Findings, held_out: str) -> None:
    first = findings.results[0]
    rows = [
        (
            each.feature or each.model,
            _interval(each.auc, each.auc_low, each.auc_high),
            _interval(each.youden, each.youden_low, each.youden_high),
            f"{each.sensitivity:.0%}",
            f"{each.specificity:.0%}",
            each.permutation_p and f"{each.permutation_p:.2g} ({each.permutations})",
        )
        for each in findings.results
    ]
    show(
        f"{first.group} against {first.versus}: {first.samples} samples of {first.subjects} subjects; "
        f"{first.folds} folds by {held_out}, {counted(first.repeats, 'repeat')}",
        "",
        table(["model", "AUC (95%)>", "Youden (95%)>", "sensitivity>", "specificity>", "permutation p (of)>"], rows),
        "",
    )
    for each in findings.comparisons:
        difference = _interval(each.auc_difference, each.difference_low, each.difference_high)
        show(
            f"The AUC of {each.model} less that of {each.other} is {difference}; DeLong's p is {each.p_value:.2g}.", ""
        )
    if not findings.terms:
        show("Fitted to all the samples, the model has no feature: none told the groups apart.")
        return
    rows = [
        (
            f"{term.feature} (putative {term.name})" if term.name else term.feature,
            f"{term.coefficient:+.2f}",
            f"{term.chosen:.0%}",
            f"{term.single_auc:.2f}",
            _interval(term.single_youden, term.single_youden_low, term.single_youden_high),
        )
        for term in findings.terms
    ]
    part = f"; these are the {MOST_TERMS} weightiest" * (findings.features > len(findings.terms))
    show(
        f"Fitted to all the samples, the model has {counted(findings.features, 'feature')}{part}.",
        "",
        table(["feature", "coefficient>", "in folds>", "AUC alone>", "Youden alone (95%)>"], rows),
    )


def show_methods(ranks: Sequence[MethodRank]) -> None:
    columns = {
        "rank>": [each.rank for each in ranks],
        "method": [each.method for each in ranks],
        "samples>": [each.samples for each in ranks],
        "markers>": [each.markers for each in ranks],
        "RSD %>": [each.rsd_percent for each in ranks],
        "Youden (95%)>": [_interval(each.youden, each.youden_low, each.youden_high) for each in ranks],
        "AUC>": [None if each.auc is None else f"{each.auc:.2f}" for each in ranks],
        "deviance>": [each.deviance for each in ranks],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cell is not None for cell in cells)}
    show(table(list(columns), zip(*columns.values(), strict=True)))


def _interval(value: float | None, low: float | None, high: float | None) -> str | None:
    return None if value is None else f"{value:.2f} ({low:.2f} to {high:.2f})"

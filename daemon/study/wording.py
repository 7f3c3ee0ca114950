"""Phrases that the terminal and the report share."""

from ...processing.scoring.metrics import LARGEST_RATIO
from ...processing.study.markers import MarkerSearch
from ...processing.study.on_breath import StudyOnBreath

NOTICE = "For research only. breathd is not a certified medical device."
METRICS = {"by_sd": "SD", "by_t_test": "t-test", "by_auc": "AUC"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def fold(change: float, lower_bound: bool = False) -> str:
    if change >= LARGEST_RATIO:  # the cap stands for a ratio to nothing
        return "infinite"
    return ">=" * lower_bound + (f"{change:,.0f}" if change >= 99.5 else f"{change:.3g}")


def groups_and_blanks(search: MarkerSearch) -> str:
    groups = ", ".join(f"{group.name} ({len(group.rows)})" for group in search.groups)
    if search.blanks is None:
        return f"groups {groups}; no blank, so no feature was removed as contamination"
    removed = sum(
        any(group.listed[column] for group in search.groups)
        and not any(group.listed[column] and group.above_blank[column] for group in search.groups)
        for column in range(len(search.blanks.listed))
    )
    blanks = "the blank" if len(search.blanks.rows) == 1 else f"the {len(search.blanks.rows)} blanks"
    return f"groups {groups}; {counted(removed, 'feature')} removed by {blanks}"


def metrics_passed(score: StudyOnBreath) -> list[str]:
    return [name for field, name in METRICS.items() if getattr(score, field)]


def clearest_first(scores: list[StudyOnBreath]) -> list[StudyOnBreath]:
    """Those that are on the breath."""
    found = (score for score in scores if score.on_breath)
    return sorted(found, key=lambda score: (-len(metrics_passed(score)), -score.fold_change, score.p_value))


def rosenthal(scores: list[StudyOnBreath]) -> str:
    if not scores or scores[0].across is None:
        return "Rosenthal's rule needs two participants or days, in a column 'subject' or 'batch'."
    count, first = sum(bool(score.consistent) for score in scores), scores[0]
    share = "more than" if first.across == "subject" else "at least"
    units = {"subject": "subjects", "batch": "batches"}.get(scores[0].across, f"values of {first.across!r}")
    verb = "meets" if count == 1 else "meet"
    return f"{count} {verb} Rosenthal's criterion in {share} 75% of the {first.units} {units}."

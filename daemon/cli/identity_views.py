"""The verdicts of identification, for people."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...processing.study.identity.checks import Check, none_failed
from ...processing.study.identity.confirm import Identity
from ...processing.study.identity.library import Entry
from ...processing.study.identity.mixes import Placing
from ...processing.study.identity.settings import IdentificationSettings
from ...processing.study.identity.standards import Standard
from ...processing.study.identity.tolerance import Tolerance
from .terminal import counted, show, table

MOST_DROPPED = 4  # ions in a line
NOTABLE_SHARE = 0.02  # of the base peak: a dropped ion below it is only counted
LARGE_SHARE = 0.05  # and one above this is missed when the entry is matched
FEW_DEVIATIONS = 100  # from so many, the tolerance is still uncertain by a tenth
RETENTION = {"index": "+.1f", "relative_retention": "+.4f", "time_s": "+.1f"}


def show_mixes(plan: Sequence[Placing], written: Path | None) -> None:
    rows = ((each.mix, each.name, _plain(each.retention_index), _plain(each.spacing), each.classes) for each in plan)
    count = plan[-1].mix
    summary = f"{counted(len(plan), 'compound')} in {count} mix{'es' * (count != 1)}"
    show(
        table(["mix>", "compound", "index>", "spacing>", "class"], rows),
        "",
        summary + (f", written to {written}." if written else ". To keep the plan, give -o FILE."),
        "Only the classes that were named are kept apart. Check each mix against the safety data sheets.",
    )


def show_standards(verdicts: Sequence[Standard]) -> None:
    rows = (
        [
            *(each.name, each.accepted, each.sample, _plain(each.retention_s), _plain(each.retention_index)),
            *(_value(each.checks, criterion, ".0f") for criterion in ("match", "reverse_match")),
            _blank(each.checks),
            why(each.checks),
        ]
        for each in verdicts
    )
    headings = ["compound", "accepted", "in", "time s>", "index>", "match>", "reverse>", "x blank>", "failed"]
    accepted = sum(each.accepted for each in verdicts)
    show(table(headings, rows), "", f"{accepted} of {len(verdicts)} accepted.", *_unchecked(verdicts))


def show_entries(verdicts: Sequence[Entry], written: Path | None) -> None:
    rows = (
        [
            *(each.name, each.built, each.level and f"{each.level:g}", _plain(each.retention_index)),
            *(len(each.mz) or None, _dropped(each) if each.built else why(each.checks)),
        ]
        for each in verdicts
    )
    built = sum(each.built for each in verdicts)
    where = "" if not built else f" The library is in {written}." if written else " To keep them, give -o FILE.msp."
    headings = ["compound", "built", "level>", "index>", "ions>", "dropped, or failed"]
    show(table(headings, rows), "", f"{built} of {len(verdicts)} built.{where}", *_unchecked(verdicts))
    if any(ion.reason == "too_few_levels" and ion.share >= LARGE_SHARE for each in verdicts for ion in each.dropped):
        show("Large ions were seen at too few levels. Higher or closer levels would keep them.")


def show_tolerances(found: Sequence[Tolerance], runs: int, settings: IdentificationSettings, index_from: str) -> None:
    rows = (
        [
            *(each.setting, each.index_from, each.tolerance, f"{getattr(settings, each.setting):g}"),
            *(f"{each.covered:.0%}", each.compounds, each.deviations),
        ]
        for each in found
    )
    headings = ["setting", "ladder", "derived>", "in use>", "covers>", "compounds>", "deviations>"]
    chosen = {each.setting: each for each in sorted(found, key=lambda each: each.index_from == index_from)}
    lines = [f"{name} = {_rounded_up(each.tolerance):g}" for name, each in sorted(chosen.items()) if each.tolerance]
    few = min(each.deviations for each in found) < FEW_DEVIATIONS
    show(
        table(headings, rows),
        "",
        f"From {runs} runs{', which are too few for more than a rough figure' * few}. Rounded up, for the settings:",
        "",
        "[identification]",
        *lines,
    )


def show_identities(verdicts: Sequence[Identity], in_full: bool) -> None:
    rows = (
        [
            *(each.name, each.confirmed, _plain(each.retention_s), _plain(each.retention_index)),
            f"{sum(sample.passed for sample in each.samples)} of {len(each.samples)}" if each.samples else None,
            *(_value(each.checks, criterion, ".0f") for criterion in ("match", "reverse_match")),
            *(_off(each.checks), _on_breath(each), why(each.checks)),
        ]
        for each in verdicts
    )
    headings = ["compound", "confirmed", "time s>", "index>", "samples>", "match>", "reverse>", "off by", "on breath"]
    show(table([*headings, "failed"], rows), "")
    for each in verdicts if in_full else ():
        _show_evidence(each)
    show(f"{sum(each.confirmed for each in verdicts)} of {len(verdicts)} confirmed.", *_unchecked(verdicts))
    if any(check.criterion == "retention" for each in verdicts for check in each.checks):
        show("To compare retention, give a ladder, or --same-sequence if the standards were run with these samples.")


def _show_evidence(verdict: Identity) -> None:
    if not verdict.samples:
        return
    criteria = list(dict.fromkeys(check.criterion for sample in verdict.samples for check in sample.checks))

    def marked(checks: Sequence[Check], criterion: str) -> str | None:
        failed = any(check.criterion == criterion and check.passed is False for check in checks)
        return "failed " * failed + (_value(checks, criterion, ".4g") or "-")

    rows = (
        [each.sample, each.area, _plain(each.retention_s), *(marked(each.checks, name) for name in criteria)]
        for each in verdict.samples
    )
    (ion,) = (check for check in verdict.checks if check.criterion == "reference_ion")
    headings = [verdict.name + " ", "area>", "time s>", *(f"{name}>" for name in criteria)]
    show(table(headings, rows), f"Reference ion: {ion.note}.", "")


def why(checks: Sequence[Check]) -> str:
    """The shape of a peak that is not the compound is of no interest, so only the first stage that fails is told."""
    failed = [check for check in checks if check.passed is False]
    first = [check for check in failed if check.criterion in ("match", "reverse_match", "retention", *RETENTION)]
    return "; ".join(map(_failure, first or [check for check in failed if check.criterion == "samples"] or failed))


def _failure(check: Check) -> str:
    if check.value is None or check.limit is None:
        return f"{check.criterion}: {check.note}"
    side = "beyond" if check.limit_is == "most" else "short of"
    note = f" ({check.note})" if check.note else ""
    return f"{check.criterion} {check.value:g} is {check.missed_by:g} {side} {check.limit:g}{note}"


def _unchecked(verdicts: Iterable[Standard | Entry | Identity]) -> list[str]:
    """For those that passed, since it is there that a gap matters."""
    names: dict[tuple[str, str | None], list[str]] = {}
    for verdict in verdicts:
        skipped = [check for check in verdict.checks if check.passed is None and none_failed(verdict.checks)]
        for note in dict.fromkeys(check.note for check in skipped):
            criteria = ", ".join(check.criterion for check in skipped if check.note == note)
            names.setdefault((criteria, note), []).append(verdict.name)
    return [
        f"Not checked for {own[0] if len(own) == 1 else counted(len(own), 'compound')}: {criterion}, since {note}."
        for (criterion, note), own in names.items()
    ]


def _dropped(entry: Entry) -> str:
    notable = [ion for ion in entry.dropped if ion.share >= NOTABLE_SHARE][:MOST_DROPPED]
    parts = [f"{ion.mz:g} ({ion.share:.0%}, {ion.reason.replace('_', ' ')})" for ion in notable]
    rest = len(entry.dropped) - len(notable)
    return ", ".join([*parts, *([counted(rest, "smaller ion" if parts else "small ion")] if rest else [])])


def _off(checks: Sequence[Check]) -> str | None:
    units = {"index": "", "relative_retention": " relative", "time_s": " s"}
    values = {criterion: _value(checks, criterion, form) for criterion, form in RETENTION.items()}
    return ", ".join(value + units[criterion] for criterion, value in values.items() if value) or None


def _on_breath(verdict: Identity) -> bool | None:
    """Not for a feature that is some other compound."""
    return verdict.on_breath.on_breath if verdict.on_breath and verdict.checks[0].passed else None


def _blank(checks: Sequence[Check]) -> float | str | None:
    passed = [check for check in checks if check.criterion == "blank" and check.passed is not None]
    return next(("clean" if check.value is None else check.value for check in passed), None)


def _value(checks: Sequence[Check], criterion: str, form: str) -> str | None:
    return next((format(c.value, form) for c in checks if c.criterion == criterion and c.value is not None), None)


def _plain(value: float | None) -> str | None:
    return None if value is None else f"{value:.1f}"


def _rounded_up(value: float) -> float:
    """To one figure, as the paper takes 2.91 to 3."""
    step = 10.0 ** math.floor(math.log10(value))
    return round(math.ceil(round(value / step, 6)) * step, 12)

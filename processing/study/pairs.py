"""Which background each breath of a study is compared with."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from .table import Fault, SampleInfo


class Pair(NamedTuple):
    """Rows of the table."""

    breath: int
    background: int | None  # None for a trace that is scored against its own air


def pair_samples(samples: list[SampleInfo]) -> tuple[list[Pair], list[Fault]]:
    """Each breath with its background, in the order of their names, and the breaths that have none."""
    airs = defaultdict(list)
    for row, sample in enumerate(samples):
        if sample.role in ("background", "blank") and sample.pair is not None:
            airs[sample.pair].append(row)
    pairs, faults = [], []
    for row, breath in enumerate(samples):
        if breath.role != "breath":
            continue
        rows = airs.get(breath.pair, [])
        # Room air is preferred to a clean tube. Sheets often number their pairs afresh for each subject or day.
        for column, wanted in (("role", "background"), ("subject", breath.subject), ("batch", breath.batch)):
            rows = [each for each in rows if getattr(samples[each], column) == wanted] or rows
        if len(rows) == 1 or (breath.own_air and breath.pair is None):
            pairs.append(Pair(row, rows[0] if rows else None))
        elif rows:
            listed = ", ".join(str(samples[each].row) for each in rows)
            faults.append(
                Fault(breath, f"its pair {breath.pair!r} has several backgrounds, in rows {listed}; keep one")
            )
        elif breath.pair is None:
            faults.append(Fault(breath, "it is unpaired: give it and its background the same text in a column 'pair'"))
        else:
            faults.append(Fault(breath, f"it is unpaired: no background has the pair {breath.pair!r}"))
    return sorted(pairs, key=lambda pair: samples[pair.breath].name), faults


def pairing_cautions(samples: list[SampleInfo]) -> Iterator[str]:
    """What may be a slip in the sheet."""
    pairs = [(samples[breath], samples[air]) for breath, air in pair_samples(samples)[0] if air is not None]
    used, subjects = {air.row for _, air in pairs}, {breath.subject for breath, _ in pairs} - {None}
    if unused := [sample for sample in samples if sample.role == "background" and sample.row not in used]:
        yield f"backgrounds that no breath is paired with take no part: {rows_of(unused)}"
    if crossed := [breath for breath, air in pairs if air.subject in subjects - {breath.subject}]:
        yield f"breaths are paired with another subject's background: {rows_of(crossed)}"
    if len(used) == 1 and len(pairs) > 1:
        yield "all the breaths share one background, which has no spread, so only the t-test can judge them"


def rows_of(samples: list[SampleInfo], most: int = 10) -> str:
    rows = ", ".join(str(row) for row in sorted(sample.row for sample in samples)[:most])
    return f"row{'s' * (len(samples) > 1)} {rows}" + (f" and {len(samples) - most} more" if len(samples) > most else "")

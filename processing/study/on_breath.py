"""Which of a study's features come from the breath: Owlstone's metrics, and Rosenthal's rule across its units."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, get_args

import msgspec
import numpy as np

from ...records import InputError, OnBreath
from ...records.streams import Array, Mask
from ..scoring.metrics import compare_pairs, complete_pairs, judge, score_samples
from ..scoring.moments import Moments
from ..scoring.settings import DEFAULT_SETTINGS, ScoringSettings
from .empties import Missing, as_amounts, counted_amounts, of_traces
from .pairs import pair_samples
from .table import Fault, SampleInfo, StudyTable

# Rosenthal et al. 2019, section 2.4.2: in more than this share of participants, or on three days of four.
SHARE_OF_UNITS = 0.75


class StudyOnBreath(OnBreath, frozen=True, kw_only=True, tag="on_breath"):
    """Whether one column of a study comes from the breath."""

    retention_s: float | None = None
    name: str | None = None  # putative
    artefact: str | None = None
    # Rosenthal's rule, where the sheet has participants or days.
    across: str | None = None  # the column that names them
    units: int | None = None
    units_met: int | None = None  # those in which `by_signal_to_noise` holds
    consistent: bool | None = None


@dataclass(frozen=True, slots=True)
class OnBreathSearch:
    """How to score a study."""

    scoring: ScoringSettings = DEFAULT_SETTINGS
    across: str | None = None  # by default `subject`, or else `batch`, whichever has two values
    missing: Missing = "zero"

    def __post_init__(self) -> None:
        if self.missing not in get_args(Missing):
            raise InputError(f"--missing is {self.missing!r}, and must be one of {', '.join(get_args(Missing))}")

    def check(self, samples: list[SampleInfo]) -> Iterator[Fault]:
        pairs, faults = pair_samples(samples)
        yield from faults
        if not faults and len(pairs) < self.scoring.min_pairs:
            needed = f"{self.scoring.min_pairs} breaths with their backgrounds"
            yield Fault(None, f"the on-breath metrics need {needed}, and the sheet has {len(pairs) or 'none'}")
        if self.across is not None and pairs:
            lacking = [samples[pair.breath] for pair in pairs if _unit(samples[pair.breath], self.across) is None]
            if len(lacking) == len(pairs):
                yield Fault(None, f"--across is {self.across!r}, and no breath has a value in such a column")
            else:
                yield from (Fault(sample, f"it has no {self.across!r}, which --across needs") for sample in lacking)

    def score(self, table: StudyTable) -> list[StudyOnBreath]:
        """A result for each feature. The table's samples must pass `check`."""
        pairs, _ = pair_samples(table.samples)
        amounts = as_amounts(table)
        counted = amounts if of_traces(table) else counted_amounts(amounts, self.missing)
        if table.air is not None:  # a trace's own air is a further row
            counted = np.vstack([counted, as_amounts(table, table.air)])
        breaths = [pair.breath for pair in pairs]
        airs = [len(amounts) + pair.breath if pair.background is None else pair.background for pair in pairs]
        paired = _Paired(*complete_pairs(counted[breaths], counted[airs]), counted, airs)
        labels = [feature.label for feature in table.features]
        scores = score_samples(labels, paired.breath, paired.background, paired.distinct(), self.scoring)

        bounded = np.zeros(len(labels), np.bool_)
        if self.missing == "least" and not of_traces(table):
            empty = counted != amounts
            bounded = empty[airs].any(axis=0) & ~empty[breaths].any(axis=0)
        source = "inspired" if all(pair.background is None for pair in pairs) else "paired"
        rules = self._rule([table.samples[row] for row in breaths], paired)
        return [
            StudyOnBreath(
                **msgspec.structs.asdict(score) | {"lower_bound": bool(bound), "background_source": source} | rule,
                retention_s=feature.retention_s,
                name=feature.name,
                artefact=feature.artefact,
            )
            for score, feature, bound, rule in zip(scores, table.features, bounded.tolist(), rules, strict=True)
        ]

    def _rule(self, breaths: list[SampleInfo], paired: "_Paired") -> list[dict]:
        columns = paired.breath.shape[1]
        across = self.across or next((name for name in ("subject", "batch") if _has_units(breaths, name)), None)
        if across is None:
            return [{}] * columns
        across = across.casefold() if across.casefold() in ("subject", "batch", "group", "pair") else across
        units: dict[str | None, dict[str | None, list[int]]] = defaultdict(lambda: defaultdict(list))
        for at, sample in enumerate(breaths):
            units[_unit(sample, across)][sample.group].append(at)
        # A unit with one background, or none that shows the feature, has no noise of its own.
        noise = Moments.of(paired.distinct()).sd
        noise = np.where(noise > 0, noise, Moments.of(paired.breath - paired.background).standard_error)
        met = np.zeros(columns, np.int64)
        for conditions in units.values():
            met += np.any([paired.criterion(ats, noise, self.scoring) for ats in conditions.values()], axis=0)
        needed = SHARE_OF_UNITS * len(units)
        consistent = met > needed if across == "subject" else met >= needed
        return [
            {"across": across, "units": len(units), "units_met": count, "consistent": holds}
            for count, holds in zip(met.tolist(), consistent.tolist(), strict=True)
        ]


class _Paired(NamedTuple):
    breath: Array  # a row for each pair
    background: Array
    rows: Array  # every sample, and then any trace's own air
    airs: list[int]  # each pair's background among those

    def distinct(self, ats: list[int] | None = None) -> Array:
        """The backgrounds of these pairs, or of all, each once however many breaths share it."""
        return self.rows[list(dict.fromkeys(self.airs if ats is None else (self.airs[at] for at in ats)))]

    def criterion(self, ats: list[int], usual_noise: Array, settings: ScoringSettings) -> Mask:
        """Rosenthal's, on these pairs alone."""
        breath, background, own = self.breath[ats], self.background[ats], Moments.of(self.distinct(ats)).sd
        moments = map(Moments.of, (breath, background, breath - background))
        unused = np.zeros(len(own))
        comparison = compare_pairs(*moments, frequency=unused, auc=unused, noise=np.where(own > 0, own, usual_noise))
        return judge(comparison, settings).by_signal_to_noise


def _unit(sample: SampleInfo, column: str) -> str | None:
    cells = {heading.casefold(): text for heading, text in sample.info.items()}
    cells |= {"subject": sample.subject, "batch": sample.batch, "group": sample.group, "pair": sample.pair}
    return cells.get(column.casefold()) or None


def _has_units(breaths: list[SampleInfo], column: str) -> bool:
    units = {_unit(sample, column) for sample in breaths}
    return None not in units and len(units) > 1

"""The settings of a search for markers, and whether a study's groups suit it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Literal, get_args

import msgspec

from ...records import InputError
from .empties import Missing
from .pairs import rows_of
from .table import Fault, SampleInfo

Test = Literal["student", "mann-whitney"]

SMALLEST_GROUP = 2  # one sample has no spread


class MarkerSettings(msgspec.Struct, frozen=True, kw_only=True):
    # From Yishai Aviram et al. 2022, section 2.3.
    listed_fraction: float = 0.3  # a feature is in a group's list, or the blanks', if it is in more of the samples
    marker_fraction: float = 0.6  # and can be the group's marker if it is in more than this share
    blank_multiple: float = 5.0
    significant: float = 0.05
    possible: float = 0.1
    test: Test = "student"
    # Where that paper is silent or unclear. docs/markers.md has the reasons.
    missing: Missing = "zero"
    # A group's empty cells are left out if all its amounts are over this many times all the other's: the paper's
    # measure of "clearly above", from its blank rule.
    overlooked_multiple: float = 5.0
    one_sided: bool = False
    fdr: bool = False  # whether the levels apply to the q-value

    def __post_init__(self) -> None:
        rules = {
            "listed_fraction": (0 <= self.listed_fraction < 1, "at least 0 and below 1"),
            "marker_fraction": (0 <= self.marker_fraction < 1, "at least 0 and below 1"),
            "blank_multiple": (0 <= self.blank_multiple < math.inf, "0 or more"),
            "overlooked_multiple": (self.overlooked_multiple == 0 or self.overlooked_multiple >= 1, "0, or 1 or more"),
            "significant": (0 < self.significant <= 1, "above 0 and at most 1"),
            "possible": (0 <= self.possible <= 1, "from 0 to 1"),
            "test": (self.test in get_args(Test), " or ".join(get_args(Test))),
            "missing": (self.missing in get_args(Missing), f"one of {', '.join(get_args(Missing))}"),
        }
        for name, (holds, wanted) in rules.items():
            if not holds:
                raise InputError(f"--{name.replace('_', '-')} is {getattr(self, name)!r}, and must be {wanted}")


def group_rows(samples: list[SampleInfo]) -> dict[str, list[int]]:
    """The breaths of each group, by name."""
    rows = defaultdict(list)
    for row, sample in enumerate(samples):
        if sample.role == "breath" and sample.group is not None:
            rows[sample.group].append(row)
    return dict(sorted(rows.items()))


def check_groups(samples: list[SampleInfo]) -> Iterator[Fault]:
    groups = group_rows(samples)
    for name, rows in groups.items():
        if len(rows) < SMALLEST_GROUP:
            hint = "; a blank needs 'blank' in a column 'role'" if "blank" in name.casefold() else ""
            cause = f"it is the only breath in the group {name!r}, and a group needs {SMALLEST_GROUP}{hint}"
            yield Fault(samples[rows[0]], cause)
    if len(groups) < 2:
        has = f"every breath's 'group' is {next(iter(groups))!r}" if groups else "no breath has a 'group'"
        yield Fault(None, f"markers need two groups to compare, and {has}")


def group_cautions(samples: list[SampleInfo], settings: MarkerSettings) -> Iterator[str]:
    """What a reader of the markers should know of the design."""
    groups = group_rows(samples)
    grouped = [samples[row] for rows in groups.values() for row in rows]
    if left := [sample for sample in samples if sample.role == "breath" and sample.group is None]:
        yield f"breaths with no group take no part: {rows_of(left)}"
    if not any(sample.role == "blank" for sample in samples):
        for name in (name for name in groups if name.casefold() in ("blank", "blanks")):
            yield f"{name!r} is compared like any group; to remove what is in blanks, give them the 'role' blank"
    repeats = Counter((sample.subject, sample.group) for sample in grouped if sample.subject is not None)
    if max(repeats.values(), default=0) > 1:
        yield "a subject has several samples in one group; they count as independent, so p-values are too small"
    batches = {name: {samples[row].batch for row in rows} for name, rows in groups.items()}
    for first, second in combinations(groups, 2):
        if None not in batches[first] | batches[second] and not batches[first] & batches[second]:
            yield f"{first!r} and {second!r} share no batch, so a marker between them may be one of the batch"
        m, n = len(groups[first]), len(groups[second])
        if settings.test == "mann-whitney" and (2 - settings.one_sided) / math.comb(m + n, m) > settings.significant:
            yield f"{first!r} and {second!r} are too small for an exact Mann-Whitney test ever to be significant"

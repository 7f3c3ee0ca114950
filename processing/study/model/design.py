"""Which samples a model is to tell apart, and which of them must stay together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....records.streams import Mask, Rows
from ..pairs import rows_of
from ..table import Fault, SampleInfo

FEWEST_SUBJECTS = 3  # of each group: one for the outer fold, one for the inner, and one to fit to
FEWEST_BATCHES = 2
REST = "the rest"
CONTROLS = {"control", "controls", "ctrl", "healthy", "well", "normal", "placebo", "baseline", "rest", "before", "pre"}


class Contrast(NamedTuple):
    group: str  # the one whose probability is given
    versus: str | None  # None for all the others

    @property
    def other(self) -> str:
        return self.versus or REST


@dataclass(frozen=True, slots=True)
class Question:
    """What the user asked for."""

    group: str | None = None
    versus: str | None = None
    by_batch: bool = False  # whether outer folds keep batches whole, as well as subjects

    def contrasts(self, samples: Sequence[SampleInfo]) -> list[Contrast]:
        """One, unless there are more than two groups and `group` is not given."""
        groups = sorted({sample.group for sample in _labelled(samples) if sample.group})
        if self.group:
            others = [group for group in groups if group != self.group]
            return [Contrast(self.group, self.versus or (others[0] if len(others) == 1 else None))]
        if self.versus:
            return [Contrast(group, self.versus) for group in groups if group != self.versus]
        if len(groups) == 2:
            versus, group = sorted(groups, key=lambda name: not _is_control(name))
            return [Contrast(group, versus)]
        return [Contrast(group, None) for group in groups]

    def faults(self, samples: list[SampleInfo]) -> Iterator[Fault]:
        groups = sorted({sample.group for sample in _labelled(samples) if sample.group})
        listed = ", ".join(map(repr, groups[:10])) + ", ..." * (len(groups) > 10)
        if len(groups) < 2:
            found = f"all are in {listed}" if groups else "none has a 'group'"
            yield Fault(None, f"a model needs breath samples of two groups, and {found}")
        elif unknown := [name for name in (self.group, self.versus) if name and name not in groups]:
            yield Fault(None, f"no breath sample is in the group {unknown[0]!r}; the groups are {listed}")
        elif self.group and self.group == self.versus:
            yield Fault(None, f"the group {self.group!r} cannot be told from itself")
        else:
            found = (fault for contrast in self.contrasts(samples) for fault in self._too_few(samples, contrast))
            yield from {fault.sample.name if fault.sample else fault.cause: fault for fault in found}.values()

    def cautions(self, samples: list[SampleInfo]) -> Iterator[str]:
        """What may make the figures mean less than they seem to."""
        labelled = _labelled(samples)
        if ungrouped := [sample for sample in samples if sample.role == "breath" and not sample.group]:
            yield f"breaths with no group take no part: {rows_of(ungrouped)}"
        if lone := [sample for sample in labelled if not sample.subject]:
            which = "no sample has a 'subject'" if len(lone) == len(labelled) else f"no 'subject' in {rows_of(lone)}"
            yield f"{which}, so each counts as another person; if some are of one, the figures are too high"
        batches = {sample.batch for sample in labelled}
        if None not in batches and 1 < len(batches) == len({(sample.batch, sample.group) for sample in labelled}):
            yield "each batch has only one group, so the model may be telling the batches apart"

    def _too_few(self, samples: list[SampleInfo], contrast: Contrast) -> Iterator[Fault]:
        design = design_of(samples, contrast, self.by_batch)
        for name, side in ((contrast.group, design.y), (contrast.versus, ~design.y)):
            members = [samples[row] for row in sorted(design.rows[side])]
            subjects = len(np.unique(design.subjects[side]))
            if subjects < FEWEST_SUBJECTS and name:
                noun = "subject" if any(sample.subject for sample in members) else "sample"
                cause = f"its group {name!r} is too small, with {subjects} {noun}{'s' * (subjects != 1)}"
                yield from (Fault(sample, f"{cause}; a model needs {FEWEST_SUBJECTS}") for sample in members)
            elif subjects < FEWEST_SUBJECTS:
                yield Fault(None, f"the groups other than {contrast.group!r} have under {FEWEST_SUBJECTS} subjects")
            elif self.by_batch and (lacking := [sample for sample in members if not sample.batch]):
                yield from (Fault(sample, "it has no 'batch' to be held out with") for sample in lacking)
            elif self.by_batch and len(np.unique(design.blocks[side])) < FEWEST_BATCHES:
                cause = "is all in one batch, or in batches that share subjects, so no batch can be held out"
                yield Fault(None, f"{f'the group {name!r}' if name else REST} {cause}")


class Design(NamedTuple):
    """A contrast's samples in the order of their names, so that the sheet's order changes nothing."""

    rows: Rows  # in the table
    y: Mask  # whether each is in the contrast's `group`
    subjects: Rows  # numbered from 0. A sample with none is a subject of its own.
    blocks: Rows  # what an outer fold keeps whole: the subjects, or the batches with those that share a subject joined


def design_of(samples: Sequence[SampleInfo], contrast: Contrast, by_batch: bool = False) -> Design:
    names = {sample.name for sample in _labelled(samples) if not contrast.versus or sample.group in contrast}
    rows = sorted((row for row, sample in enumerate(samples) if sample.name in names), key=lambda r: samples[r].name)
    chosen = [samples[row] for row in rows]
    subjects = blocks = numbered([sample.subject or (sample.name,) for sample in chosen])
    if by_batch:
        blocks = numbered([sample.batch for sample in chosen])
        for subject in np.unique(subjects):
            shared = blocks[subjects == subject]
            blocks = np.where(np.isin(blocks, shared), shared.min(), blocks)
        blocks = numbered(blocks.tolist())
    y = np.array([sample.group == contrast.group for sample in chosen], dtype=np.bool_)
    return Design(np.array(rows, dtype=np.intp), y, subjects, blocks)


def numbered(keys: Sequence[object]) -> Rows:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def _labelled(samples: Sequence[SampleInfo]) -> list[SampleInfo]:
    return [sample for sample in samples if sample.role == "breath" and sample.group]


def _is_control(group: str) -> bool:
    """It decides only which way round the probability, the sensitivity and the specificity are."""
    return group.casefold() in CONTROLS

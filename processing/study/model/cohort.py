"""The samples that a model learns from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....records.streams import Array, Mask, Rows

MOST_SUBJECTS = 0.75  # a marker is on the breath of more than this share (Rosenthal et al. 2019, section 2.4.2)


@dataclass(frozen=True, slots=True, eq=False)
class Cohort:
    """Each array has a row a sample."""

    values: Array
    detected: Mask
    y: Mask
    subjects: Rows
    blocks: Rows
    resamples: Array | None = None  # samples by resamples by features, to be fitted to in place of `values`
    on_breath: Mask | None = None  # where a value stands out from its air. With it, only markers enter a model.

    def only(self, rows: Mask) -> Self:
        parts = {name: getattr(self, name) for name in self.__slots__}
        return replace(self, **{name: part[rows] for name, part in parts.items() if part is not None})

    def column(self, column: int) -> Self:
        parts = {name: getattr(self, name) for name in ("values", "detected", "resamples", "on_breath")}
        return replace(self, **{name: part[..., [column]] for name, part in parts.items() if part is not None})

    def allowed(self) -> Mask:
        if self.on_breath is None:
            return np.ones(self.values.shape[1], dtype=np.bool_)
        return markers(self.on_breath, self.subjects, self.y.astype(np.intp))


def markers(on_breath: Mask, subjects: Rows, groups: Rows) -> Mask:
    """The features that stand out in most of the subjects of some group. One of a subject's samples is enough."""
    found = np.zeros(on_breath.shape[1], dtype=np.bool_)
    for members in (groups == group for group in np.unique(groups)):
        each = [on_breath[members & (subjects == subject)].any(axis=0) for subject in np.unique(subjects[members])]
        found |= np.mean(each, axis=0) > MOST_SUBJECTS
    return found


def resampled(scans: Array, count: int, scans_each: int, rng: np.random.Generator) -> Array:
    """Rosenthal's resamples of one sample's selected scans. They are means, so that they compare with its row."""
    draws = rng.multinomial(scans_each, np.full(len(scans), 1 / len(scans)), size=count).astype(np.float64)
    present = draws @ ~np.isnan(scans)
    return draws @ np.nan_to_num(scans) / np.where(present > 0, present, np.nan)

"""Groups candidate standards into few mixes, in which none co-elute or react (section 3.2)."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from ....records.streams import Mask, Rows
from .settings import IdentificationSettings


class Candidate(NamedTuple):
    name: str
    retention_index: float | None
    classes: str = ""  # in any words, such as "fatty acids; phenols"
    mass: float | None = None  # molecular


class Placing(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="mix"):
    mix: int  # from 1
    name: str
    retention_index: float | None
    classes: str
    spacing: float | None  # to the nearest other compound of the mix


def plan_mixes(candidates: Sequence[Candidate], settings: IdentificationSettings) -> list[Placing]:
    """By mix and then by index, whatever the order given. A compound with no index is alone in its mix."""
    if not candidates:
        return []
    candidates = sorted(candidates, key=lambda each: (each.retention_index is None, each.retention_index, each.name))
    apart, size = conflicts(candidates, settings), settings.mix_size or len(candidates)
    # Taking them by index gives the fewest mixes where only spacing counts. With classes the other way may do better.
    plans = [_coloured(apart, size, 1, hardest_first) for hardest_first in (False, True)]
    best = min(plans, key=np.max)
    # Knowing how many are needed, fill them evenly from the start.
    even = [_coloured(apart, size, int(best.max()) + 1, hardest_first) for hardest_first in (False, True)]
    best = min([*even, best], key=lambda plan: (plan.max(), np.bincount(plan).max()))
    placings = []
    for number, mix in enumerate(dict.fromkeys(best.tolist()), 1):
        members = [candidates[row] for row in np.flatnonzero(best == mix)]
        gaps = np.diff([each.retention_index or 0 for each in members]).round(6).tolist()
        placings += [
            Placing(
                mix=number,
                name=each.name,
                retention_index=each.retention_index,
                classes=each.classes,
                spacing=min(gaps[max(row - 1, 0) : row + 1], default=None),
            )
            for row, each in enumerate(members)
        ]
    return placings


def conflicts(candidates: Sequence[Candidate], settings: IdentificationSettings) -> Mask:
    """Which two may not share a mix."""
    indices = np.array([each.retention_index for each in candidates], dtype=np.float64)
    masses = np.array([each.mass for each in candidates], dtype=np.float64).round()
    apart = ~(np.abs(indices - indices[:, None]).round(6) >= settings.mix_spacing)
    apart |= masses == masses[:, None]  # isomers, whose spectra could not tell which peak is which
    for pair in settings.classes_apart:
        one, other = (np.array([is_of_class(each.classes, name) for each in candidates]) for name in pair)
        apart |= np.outer(one, other) | np.outer(other, one)
    np.fill_diagonal(apart, False)
    return apart


def is_of_class(classes: str, name: str) -> bool:
    """By whole words, singular or plural, so that "acid" covers "Fatty acids and conjugates"."""
    return (
        re.search(rf"(?<!\w){re.escape(name.strip().casefold().removesuffix('s'))}s?(?!\w)", classes.casefold())
        is not None
    )


def _coloured(apart: Mask, size: int, opened: int, hardest_first: bool) -> Rows:
    """Each compound goes to the emptiest mix that can take it. The hardest is barred from most (Brélaz's rule)."""
    count = len(apart)
    mixes, filled = np.full(count, -1), np.zeros(count, dtype=np.intp)
    barred = np.zeros((count, count), dtype=np.bool_)  # compounds by mixes
    hardness = apart.sum(axis=1) / count
    for row in range(count):
        if hardest_first:
            row = int(np.argmax(np.where(mixes < 0, hardness, -1)))
        free = np.flatnonzero(~barred[row, :opened] & (filled[:opened] < size))
        mixes[row] = mix = free[filled[free].argmin()] if len(free) else opened
        opened = max(opened, int(mix) + 1)
        filled[mix] += 1
        hardness += apart[row] & ~barred[:, mix]
        barred[:, mix] |= apart[row]
    return mixes

"""Which ions of a dilution series rise with the level (section 3.3)."""

from itertools import pairwise

import numpy as np

from ....records.streams import Array, Mask

SHARE_RANGE = 2.0  # within which a foreign ion must keep its share of the compound
STEADY, FLATTENED = 0.9, 0.85  # the key ion's growth over the other ions', from one level to the next


def rising_stretches(abundance: Array, least_levels: int) -> list[slice]:
    """Successive levels over which an ion is seen and strictly rises, which is a rank correlation of 1."""
    rises = (np.diff(abundance) > 0) & (abundance[:-1] > 0)
    bounds = [0, *(np.flatnonzero(~rises) + 1).tolist(), len(abundance)]
    return [slice(first, stop) for first, stop in pairwise(bounds) if stop - first >= least_levels]


def correlating(abundances: Array, compound: Array, least_levels: int, least_growth: float) -> Mask:
    """Levels, from the lowest, by ions: where each is in such a stretch, and grows there with the `compound`."""
    kept = np.zeros(abundances.shape, dtype=np.bool_)
    for ion, own in enumerate(abundances.T):
        for stretch in rising_stretches(own, least_levels):
            # Each shortest stretch is judged alone, or an ion would be let down by the levels at which it is
            # still under its background, and one that a neighbour lends at the top by those at which it is steady.
            for first in range(stretch.start, stretch.stop - least_levels + 1):
                last = first + least_levels - 1
                if not least_growth or _keeps_up(own[[first, last]], compound[[first, last]], least_growth):
                    kept[first : last + 1, ion] = True
    return kept


def responding(compound: Array, levels: Array, least_levels: int, least_growth: float) -> tuple[int, Mask]:
    """The most levels in a row over which a compound grows with its amount, and where it does over enough.

    Its ions rise together whenever its peak does, so without this an internal standard could pass by chance.
    """
    for count in range(least_levels, 1, -1):
        if (kept := correlating(compound[:, None], levels, count, least_growth)[:, 0]).any():
            stretches = rising_stretches(compound * kept, count)
            longest = max(each.stop - each.start for each in stretches)
            return (longest, kept) if count == least_levels else (count, np.zeros_like(kept))
    return min(len(levels), 1), np.zeros(len(levels), dtype=np.bool_)


def proportional(abundances: Array, compound: Array, least_levels: int) -> Mask:
    """Which ions keep their share of the compound over the highest levels.

    A contaminant that comes and goes at random rises over some three levels quite often, but seldom does this.
    """
    shares = abundances[-least_levels:] / compound[-least_levels:, None]
    return shares.max(axis=0) < SHARE_RANGE * shares.min(axis=0)


def unflattened(abundances: Array, compound: Array, kept: Mask) -> int:
    """How many levels there are before the key ion falls behind the others, having kept pace with them.

    That is saturation, which a peak list does not flag. A contaminant under the key ion shows at the lowest levels.
    """
    steady = False
    for row in range(1, len(abundances)):
        if (both := kept[row] & kept[row - 1]).any():
            pace = compound[row] / compound[row - 1] / np.median(abundances[row, both] / abundances[row - 1, both])
            if steady and pace < FLATTENED:
                return row
            steady = pace > STEADY
    return len(abundances)


def _keeps_up(ion: Array, compound: Array, least_growth: float) -> bool:
    return bool(0 < compound[0] < compound[1] and ion[1] / ion[0] >= (compound[1] / compound[0]) ** least_growth)

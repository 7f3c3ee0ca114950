"""Dividing and permuting samples so that those of one subject stay together."""

import numpy as np

from ....records.streams import Array, Mask, Rows

USUAL_FOLDS = 5
WITHOUT, WITH, BOTH = 1, 2, 3  # a block's samples are all outside the group, all in it, or mixed


def sides(y: Mask, blocks: Rows) -> Rows:
    """For each block's number WITHOUT, WITH or BOTH, and 0 for a number that no sample has."""
    size = blocks.max() + 1
    return WITHOUT * (np.bincount(blocks[~y], minlength=size) > 0) + WITH * (np.bincount(blocks[y], minlength=size) > 0)


def fewest(y: Mask, blocks: Rows) -> int:
    """How many blocks have the rarer group."""
    return min(len(np.unique(blocks[y])), len(np.unique(blocks[~y])))


def deal(y: Mask, blocks: Rows, folds: int, rng: np.random.Generator) -> Rows:
    """Each sample's fold. Blocks are dealt out like cards, so that each fold has its share of both groups."""
    side = sides(y, blocks)
    order = np.concatenate([rng.permutation(np.flatnonzero(side == each)) for each in (WITHOUT, BOTH, WITH)])
    fold = np.zeros(len(side), dtype=np.intp)
    fold[order] = np.arange(len(order)) % folds
    return fold[blocks]


def balanced(y: Mask, subjects: Rows) -> Array:
    """Weights that give each group a half, and each subject an equal part of that.

    Unweighted, a model leans to its larger group, which is the one that its held-out fold has fewer of. That puts the
    AUC of meaningless labels under 0.5.
    """
    cell = 2 * subjects + y
    weights = 1 / np.bincount(cell)[cell]
    return weights / np.where(y, 2 * weights[y].sum(), 2 * weights[~y].sum())


def permuted(y: Mask, levels: list[Rows], rng: np.random.Generator) -> Mask:
    """Blocks of one group swap their labels. Within one that has both, the same is done at the next of `levels`."""
    if not levels:
        return rng.permutation(y)
    blocks, *finer = levels
    side = sides(y, blocks)
    pure = np.flatnonzero((side == WITH) | (side == WITHOUT))
    side[pure] = rng.permutation(side[pure])
    shuffled = side[blocks] == WITH
    for block in np.flatnonzero(side == BOTH):
        rows = blocks == block
        shuffled[rows] = permuted(y[rows], [level[rows] for level in finer], rng)
    return shuffled

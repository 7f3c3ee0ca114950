"""Joins the pieces of a siloxane's peak.

Siloxanes go on leaving the inlet during an injection, so they often elute as a peak behind a shelf or a
shoulder, which each run divides in its own way. Any other two peaks of one spectrum may be isomers, and stay apart.
"""

import numpy as np
from msgspec.structs import replace

from ....records.gcms import Component
from .. import artefacts
from ..peaks import Peaks

LEAST_COSINE = 0.8  # that of a duplicate
HEAVY_MZ = 207  # a piece must show the siloxane's own ions, from here up, since every silylated compound has m/z 73
LEAST_HEAVY = 0.1  # of its base peak, together
REACH_WIDTHS = 3.0  # between the ends of two pieces, of the wider one


def with_siloxanes_whole(components: list[Component], lowest_mass: int) -> list[Component]:
    """Each keeps the time and the spectrum of its tallest piece, and has the area of all."""
    table = Peaks.of(components).table(artefacts.LEAST_WIDTH)
    lengths = np.linalg.norm(table, axis=1)
    starts_s, ends_s, widths_s, heights, areas = (
        np.array([getattr(each, field) for each in components], dtype=np.float64)
        for field in ("retention_start_s", "retention_end_s", "width_s", "height", "area")
    )
    free, whole = np.ones(len(components), dtype=np.bool_), {}
    for row in np.argsort(-heights, kind="stable").tolist():
        if not free[row]:
            continue
        free[row], whole[row] = False, components[row]
        if table[row, HEAVY_MZ:].any() and artefacts.artefact(table[row], lowest_mass) == "siloxane":
            apart_s = np.maximum(starts_s - ends_s[row], starts_s[row] - ends_s)
            pieces = (
                free
                & (apart_s <= REACH_WIDTHS * np.maximum(widths_s, widths_s[row]))
                & (table @ table[row] > LEAST_COSINE * lengths * lengths[row])
                & (table[:, HEAVY_MZ:] @ (table[row, HEAVY_MZ:] > 0) >= LEAST_HEAVY)
            )
            free &= ~pieces
            whole[row] = replace(components[row], area=float(areas[row] + areas[pieces].sum()))
    return [whole[row] for row in sorted(whole)]

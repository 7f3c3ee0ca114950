"""Whether a new GC run is at all like those of a table."""

from collections.abc import Sequence

import numpy as np

from ...records.streams import Mask
from .table import Feature, MisfitError

USUAL = 0.75  # a feature is usual if this share of the table's runs had it
FEWEST_USUAL = 4  # with fewer, their absence may be chance
LEAST_FOUND = 0.25  # of the usual features. Look-alikes alone gave a sixth, in a real list whose times were wrong.


def require_usual(features: Sequence[Feature], detected: Mask, noun: str) -> None:
    usual = np.array([(each.share or 0) >= USUAL for each in features])
    found, wanted = int(detected[usual].sum()), int(usual.sum())
    if not detected.any():
        raise MisfitError(f"the run has none of the study's {noun}")
    if wanted >= FEWEST_USUAL and found < LEAST_FOUND * wanted:
        raise MisfitError(
            f"the run has only {found} of the {wanted} {noun} that most runs of the study had, "
            "so it may be empty or from another method"
        )

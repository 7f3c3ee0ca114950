"""Each sequence's ladder, from the sheet's ladder runs."""

from collections.abc import Callable, Mapping

import numpy as np
from msgspec.structs import replace

from ....processing.gcms import GcmsSettings
from ....processing.gcms.intake import Intake
from ....processing.gcms.retention import Scale, find_scale
from ....processing.study.identity.tubes import Label, Tube, add_to_ladder
from ....records.gcms import Ladder


def sequence_ladders(
    runs: Mapping[Label, Intake], settings: GcmsSettings, refuse: Callable[[Label, str], None]
) -> dict[str, Ladder]:
    """A sequence's ladder runs add up. FAMEs keep the indices of the first sequence to have alkanes too."""
    ladders: dict[str, Ladder] = {}
    for sequence in sorted({label.sequence for label in runs}):
        for label in sorted(label for label in runs if label.sequence == sequence):
            ladder, problems = add_to_ladder(runs[label], ladders.get(sequence), settings)
            if ladder is None:
                refuse(label, f"it cannot be the ladder: {'; '.join(problems)}")
            else:
                ladders[sequence] = ladder
        if sequence in ladders and is_hybrid(ladders[sequence]) and not settings.fame_indices:
            fames = [rung for rung in ladders[sequence].rungs if rung.homologues == "fame"]
            settings = replace(settings, fame_indices={rung.name: rung.retention_index for rung in fames})
    return ladders


def is_hybrid(ladder: Ladder) -> bool:
    return all(sum(rung.homologues == family for rung in ladder.rungs) >= 2 for family in ("alkane", "fame"))


def scales_to_compare(ladders: Mapping[Tube, Ladder | None]) -> dict[str, dict[Tube, Scale | None]]:
    """The paper's three ways to index, if every ladder has alkanes and FAMEs. Otherwise the one way that there is."""
    if all(ladder and is_hybrid(ladder) for ladder in ladders.values()):
        return {
            way: {
                tube: find_scale(ladder, (), np.empty((0, 0)), replace(tube.settings, index_from=way))
                for tube, ladder in ladders.items()
            }
            for way in ("hybrid", "alkanes", "fames")
        }
    sources = {tube.scale.source for tube in ladders if tube.scale}
    return {" and ".join(sorted(sources)): {tube: tube.scale for tube in ladders}}

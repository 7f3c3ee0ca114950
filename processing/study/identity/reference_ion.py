"""Whether the ion that a feature is measured on is the compound's own (section 3.6.1)."""

from collections.abc import Sequence

import msgspec
import numpy as np

from ....records.scores import OnBreath
from ....records.spectra import MassSpectrum
from ....records.streams import Array
from ...gcms.peaks import unit_mass
from ...scoring import ScoringSettings, score_pairs
from .checks import Check
from .suspects import Suspect
from .traces import Traces
from .tubes import Tube


class Ions(msgspec.Struct, frozen=True):
    reference_mz: float
    own_mz: float  # the same, unless the entry lacks that

    def as_array(self) -> Array:
        return np.array([self.reference_mz, self.own_mz])


def choose_ions(suspect: Suspect, entry: MassSpectrum) -> Ions:
    """The ion that the feature's spectra have most often, backgrounds too. Of several, the largest."""
    first = suspect.peaks[0].tube
    mz = np.concatenate([peak.component.mz for peak in suspect.peaks])
    mz = np.unique(mz.round(4) if first.scanned.accurate else unit_mass(mz).astype(np.float64))
    heights = np.array([peak.tube.heights(peak.component, mz) for peak in suspect.peaks])
    shares = (heights / heights.max(axis=1, keepdims=True).clip(1e-30)).sum(axis=0)
    ranked = mz[np.lexsort((-shares, -np.count_nonzero(heights, axis=0)))]
    own = ranked[first.heights(entry, ranked) > 0]
    return Ions(float(ranked[0]), float(own[0] if len(own) else entry.mz[entry.intensity.argmax()]))


def pairs_of(tubes: Sequence[Tube]) -> list[tuple[Tube, Tube]]:
    """Each breath that has a background, with it."""
    backgrounds = {tube.label.pair: tube for tube in tubes if tube.label.role == "background" and tube.label.pair}
    breaths = [tube for tube in tubes if tube.label.role == "breath"]
    return [(tube, backgrounds[tube.label.pair]) for tube in breaths if tube.label.pair in backgrounds]


def rescore(
    suspect: Suspect, ions: Ions, traces: dict[Tube, Traces | None], scoring: ScoringSettings
) -> list[OnBreath] | None:
    """The on-breath metrics on each of the two ions, or None with too few pairs. `traces` fill the gaps."""
    if len(pairs := pairs_of(list(suspect.times_s))) < scoring.min_pairs:
        return None
    components = {peak.tube: peak.component for peak in suspect.peaks}
    strongest = suspect.peaks[0]
    standard = strongest.tube.nearest_standard(strongest.retention_s) or ""
    normalised = all(standard in tube.internal_standards for pair in pairs for tube in pair)

    def areas(tube: Tube) -> Array:
        found = tube.ion_areas(components[tube], ions.as_array()) if tube in components else np.zeros(2)
        if (own := traces.get(tube)) is not None:
            found = np.where(found > 0, found, own.areas())
        return found / (tube.internal_standards[standard].area if normalised else 1)

    breath, background = (np.array([areas(tube) for tube in side]) for side in zip(*pairs, strict=True))
    return score_pairs([f"{mz:g}" for mz in ions.as_array()], breath, background, scoring)


def reference_check(ions: Ions, scores: list[OnBreath] | None) -> Check:
    """It fails only where the feature owes its place on the breath to the foreign ion."""
    if ions.reference_mz == ions.own_mz:
        return Check(criterion="reference_ion", passed=True, note=f"the entry has m/z {ions.reference_mz:g}")
    foreign = f"the entry lacks m/z {ions.reference_mz:g}"
    if scores is None:
        return Check.skipped("reference_ion", f"{foreign}, and there are too few pairs to rescore it")
    before, after = scores
    figures = f"{after.fold_change:.3g} times its background, p {after.p_value:.2g}, AUC {after.auc:.2f}"
    note = f"{foreign}; on m/z {ions.own_mz:g} it is {'' if after.on_breath else 'not '}on the breath: {figures}"
    return Check(criterion="reference_ion", passed=after.on_breath or not before.on_breath, note=note)

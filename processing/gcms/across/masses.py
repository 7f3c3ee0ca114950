"""Whether a study's masses are accurate. One list can only suggest it; the same compounds in two lists show it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....records.streams import Array
from ..drift import LANDMARK_SIMILARITY
from ..peaks import unit_mass
from ..settings import GcmsSettings
from .lists import Compounds, PeakList
from .placing import Matcher

MOST_TRIED = 8  # lists
FEWEST_PAIRS = 20  # to overrule what the lists suggest
AGREEING = 0.75  # of the pairs. With fewer within the tolerance, most compounds would be split.


class Masses(NamedTuple):
    accurate: bool
    scatter_da: float = math.nan  # where lists that seem accurate disagree: how far one ion's masses are apart


def judge_masses(lists: Sequence[PeakList], settings: GcmsSettings) -> Masses:
    lists = [each for each in lists if len(each)]
    doubted = [number for number, each in enumerate(lists) if not each.accurate]
    if len(lists) < 2 or not all(each.decimals for each in lists):
        return Masses(not doubted)
    # Each is compared with its neighbour, so that one badly calibrated run does not decide for all.
    tried = (doubted or range(len(lists) - 1))[:MOST_TRIED]
    apart_da = np.concatenate([_apart_da(lists[n], lists[(n + 1) % len(lists)], settings) for n in tried])
    if len(apart_da) < FEWEST_PAIRS:
        return Masses(not doubted)
    scatter_da = float(np.quantile(apart_da, AGREEING))
    if scatter_da <= settings.alignment.mass_tolerance_da:
        return Masses(True)
    return Masses(False, math.nan if doubted else scatter_da)


def _apart_da(one: PeakList, other: PeakList, settings: GcmsSettings) -> Array:
    """Between the base peaks of the compounds that are surely the same at unit mass."""
    ours, theirs = Compounds.of(one, accurate=False), Compounds.of(other, accurate=False)
    pairs = Matcher(settings, accurate=False).alike(ours, theirs, settings.drift_search_s, LANDMARK_SIMILARITY)
    our_mz, their_mz = _base_mz(one)[pairs.component], _base_mz(other)[pairs.feature]
    return np.abs(our_mz - their_mz)[unit_mass(our_mz) == unit_mass(their_mz)]


def _base_mz(run: PeakList) -> Array:
    return run.peaks.strongest(1).mz

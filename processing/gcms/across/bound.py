"""A quick upper bound of the similarity, which spares most pairs from being scored."""

from typing import NamedTuple

import numpy as np

from ....records.streams import Array, Rows
from ..peaks import unit_mass
from ..similarity import TopIons

SLACK = 1e-6  # for rounding


class CoarseIons(NamedTuple):
    """At unit mass, which can only add matches, with each spectrum of length 1. Each array has a column a spectrum."""

    mass: Rows
    intensity: Array
    base: Rows  # the mass of the base peak


def coarse_ions(ions: TopIons) -> CoarseIons:
    mass, lengths = unit_mass(ions.mz), np.sqrt(np.einsum("pi,pi->p", ions.intensity, ions.intensity))
    base = mass[np.arange(len(mass)), ions.intensity.argmax(axis=1)]
    return CoarseIons(mass.T.copy(), ions.intensity.T / np.maximum(lengths, 1e-300), base)


def most_similarity(ours: CoarseIons, own: Rows, theirs: CoarseIons, other: Rows) -> Array:
    """For pairs of our spectrum `own` and their spectrum `other`.

    Leaving out a base peak cannot raise the dot product, and so raises the cosine by no more than it shortens the two.
    """
    count, width = len(ours.base), max(ours.mass.max(initial=0), theirs.mass.max(initial=0)) + 1
    table = np.bincount((ours.mass + width * np.arange(count)).ravel(), ours.intensity.ravel(), count * width)
    start, our_base, their_base = width * own, ours.base[own], theirs.base[other]
    whole, at_our_base, at_their_base = np.zeros((3, len(own)))
    for masses, intensities in zip(theirs.mass, theirs.intensity, strict=True):
        mass, intensity = masses[other], intensities[other]
        whole += table[start + mass] * intensity
        at_our_base += intensity * (mass == our_base)
        at_their_base += intensity * (mass == their_base)
    most = 0.5 * whole + SLACK
    for base, of_theirs in ((our_base, at_our_base), (their_base, at_their_base)):
        our_rest, their_rest = (np.maximum(1 - SLACK - each**2, 1e-100) for each in (table[start + base], of_theirs))
        most += 0.25 * np.minimum(whole / np.sqrt(our_rest * their_rest), 1)
    return most

"""Simulated studies of GC-MS peak lists whose true compounds are known, and how well an alignment recovers them."""

from collections import Counter
from math import comb

import numpy as np

from breathd.processing.gcms import GcmsSettings
from breathd.processing.gcms.across.alignment import align_runs
from breathd.processing.gcms.across.lists import PeakList
from breathd.records.spectra import MassSpectrum

# As in breath, most compounds draw on the same few light fragments, so that many spectra are alike.
FRAGMENTS = np.arange(39, 140) * 1.00075
POPULARITY = 1 / np.arange(2, len(FRAGMENTS) + 2)


def invented_spectra(rng, count):
    ions = [rng.choice(FRAGMENTS, 20, replace=False, p=POPULARITY / POPULARITY.sum()) for _ in range(count)]
    return [(mz, 1000 * rng.uniform(0.5, 0.85) ** np.arange(20)) for mz in ions]


def simulated_lists(runs, compounds=300, seed=0, drift_s=10.0, strays=15, absent=0.1, accurate=True, spectra=None):
    """Each peak's name is the number of its compound, or empty for a stray.

    A run's drift is an offset, a stretch and a bend, each of up to half of `drift_s`. A tenth of the compounds have an
    isomer of the same spectrum 4 to 8 s later. Times jitter by 0.4 s, intensities by 15% and masses by 0.25 mDa.
    """
    rng = np.random.default_rng(seed)
    spectra = spectra or invented_spectra(rng, compounds + 500)
    spectra = [spectra[each] for each in rng.permutation(len(spectra))]
    end_s = 120 + 6 * compounds
    times_s, areas = rng.uniform(120, end_s, compounds), rng.lognormal(13, 1.5, compounds)
    for second in range(1, compounds, 10):
        times_s[second], spectra[second] = times_s[second - 1] + rng.uniform(4, 8), spectra[second - 1]

    def peak(name, spectrum, time_s, area):
        mz, intensity = spectrum
        mz = mz + rng.normal(0, 0.00025, len(mz)) if accurate else np.rint(mz)
        order, intensity = np.argsort(mz), intensity * rng.lognormal(0, 0.15, len(mz))
        return MassSpectrum(mz=mz[order], intensity=intensity[order], retention_s=time_s, area=area, name=name)

    lists = []
    for _ in range(runs):
        offset, stretch, bend = rng.uniform(-drift_s / 2, drift_s / 2, 3)
        along = times_s / end_s
        own_s = times_s + offset + stretch * along + bend * np.sin(2 * np.pi * along) + rng.normal(0, 0.4, compounds)
        present = np.flatnonzero(rng.random(compounds) >= absent)
        peaks = [peak(str(n), spectra[n], own_s[n], areas[n] * rng.lognormal(0, 0.5)) for n in present]
        for stray in rng.integers(compounds, len(spectra), strays):
            peaks.append(peak("", spectra[stray], rng.uniform(120, end_s), rng.lognormal(11, 1)))
        lists.append(sorted(peaks, key=lambda each: each.retention_s))
    return lists


def aligned(lists, settings=None):
    settings = settings or GcmsSettings()
    return align_runs([PeakList.of(each, settings) for each in lists], settings)


def agreement(lists, alignment):
    """Precision and recall over the pairs of peaks that share a column."""
    cells = [
        (column, peaks[peak].name)
        for peaks, run in zip(lists, alignment.runs, strict=True)
        for column, peak in enumerate(run.peak.tolist())
        if peak >= 0
    ]

    def pairs(keys):
        return sum(comb(count, 2) for count in Counter(keys).values())

    right = pairs(cell for cell in cells if cell[1])
    return right / pairs(column for column, _ in cells), right / pairs(p.name for each in lists for p in each if p.name)

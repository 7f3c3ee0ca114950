"""Peak lists in the design of Yishai Aviram et al. (2022), with 27 compounds spiked among 200."""

from typing import NamedTuple

import numpy as np

from breathd.drivers.simulators.gcms import write_msp
from breathd.records.spectra import MassSpectrum

LEVELS = {"blank": [0], "low": [0.3, 0.3, 1, 1], "medium": [3, 3, 10, 10], "high": [30, 30, 100, 100]}  # nL/L
SAMPLES = [(f"{group}{number}", group, level) for group, own in LEVELS.items() for number, level in enumerate(own, 1)]
# Their Table 1, which has two pairs that elute together.
RETENTION_MIN = [2.5, 2.8, 3.1, 3.1, 3.9, 5.2, 5.9, 6.6, 7.2, 8.1, 9.3, 9.5, 9.9, 9.9, 10.5, 11.7, 12.1, 13.2, 13.3]
RETENTION_MIN += [15.3, 17.0, 17.7, 21.1, 21.9, 27.1, 27.6, 30.7]
SPIKED, COMPOUNDS = len(RETENTION_MIN), 200
PENTANE, PROPANOL, METHOXYETHANOL, PHENOL = 0, 6, 11, 26
NOISE = 0.08  # the relative error that gives their R2 of 0.99 over 0.3 to 30 nL/L
# Ions of 3 to 9 carbons, with and without oxygen, so that spectra share masses as small volatiles do.
IONS = np.array(
    [12 * c + 1.007825 * h + 15.994915 * o for c in range(2, 10) for h in range(c, 2 * c + 2) for o in (0, 1)]
)
IONS = np.unique(IONS[IONS > 38] - 0.000549)
CROWDED = np.array([41.0386, 43.0178, 43.0542])  # the base peaks of 12 of their 27


class Planted(NamedTuple):
    retention_s: np.ndarray  # of the spiked compounds
    areas: np.ndarray  # samples by spiked compounds, with 0 for one that is not in the list


def write_study(folder, seed, noise=NOISE, spiked_in_blank=False):
    """With `spiked_in_blank`, phenol is high in every tube and pentane hides the low group, as they found."""
    rng = np.random.default_rng(seed)
    retention_s = 60 * np.concatenate([RETENTION_MIN, rng.uniform(1, 35, COMPOUNDS - SPIKED)])
    levels = np.array([level for _, _, level in SAMPLES])
    amounts = np.hstack([np.tile(levels[:, None], SPIKED), np.ones((len(SAMPLES), COMPOUNDS - SPIKED))])
    if spiked_in_blank:
        amounts[:, [PENTANE, PHENOL]] += [0.5, 200]
    # The background is our guess. These dropouts list some 16 a group beside the spiked; they had 4 to 34.
    spread = np.where(np.arange(COMPOUNDS) < SPIKED, noise, 0.2)
    areas = (amounts * rng.lognormal(14, 1, COMPOUNDS) * rng.lognormal(0, spread, amounts.shape)).round()
    sporadic = (np.arange(COMPOUNDS) >= SPIKED) & (rng.random(COMPOUNDS) < 0.3)
    areas[sporadic & (rng.random(areas.shape) > 0.4)] = 0
    areas[np.ix_(levels == 0.3, [PROPANOL, METHOXYETHANOL])] = 0
    spectra = [_spectrum(rng) for _ in range(COMPOUNDS)]
    for (name, _, _), row in zip(SAMPLES, areas, strict=True):
        peaks = [
            MassSpectrum(
                name="Unknown",
                mz=(mz + rng.normal(0, 2e-4, len(mz))).round(5),  # within their 1.1 mDa
                intensity=(heights * rng.lognormal(0, 0.1, len(mz))).round(),  # so that leading ions swap
                retention_s=at_s + rng.normal(0, 1.2),  # within their 0.12 min
                area=area,
            )
            for (mz, heights), at_s, area in zip(spectra, retention_s, row.tolist(), strict=True)
            if area
        ]
        write_msp(sorted(peaks, key=lambda peak: peak.retention_s), folder / f"{name}.msp")
    write_sheet(folder)
    return Planted(retention_s[:SPIKED], areas[:, :SPIKED])


def _spectrum(rng):
    mz = rng.choice(IONS[np.abs(IONS[:, None] - CROWDED).min(axis=1) > 0.001], 10, replace=False)
    if rng.random() < 12 / 27:
        mz[0] = rng.choice(CROWDED)
    order = mz.argsort()
    return mz[order], (1e4 * np.cumprod([1, *rng.uniform(0.5, 1, 9)]))[order]


def write_sheet(folder):
    lines = [f"{name},{'blank,' if group == 'blank' else f'breath,{group}'},{name}.msp" for name, group, _ in SAMPLES]
    (folder / "study.csv").write_text("\n".join(["sample,role,group,file", *lines, ""]))


def tally(markers, planted, group="high", versus="low", levels=("significant",)):
    """The spiked compounds found, and the false markers in either direction.

    A marker is a compound only if it has just that compound's peaks, so one that is misaligned is false.
    """
    areas = planted.areas[[own == group for _, own, _ in SAMPLES]]
    means = np.array([areas.mean(axis=0), areas.sum(axis=0) / np.maximum((areas > 0).sum(axis=0), 1)])
    found, false = set(), 0
    for marker in markers:
        if {marker["group"], marker["versus"]} == {group, versus} and marker["level"] in levels:
            same = np.isclose(means, marker["mean"], rtol=1e-6).any(axis=0) & (marker["group"] == group)
            own = np.flatnonzero(same & (np.abs(planted.retention_s - marker["retention_s"]) < 15))
            found |= set(own.tolist())
            false += not len(own)
    return found, false

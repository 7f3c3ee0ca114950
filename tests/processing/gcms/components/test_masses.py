"""Points become ion traces, whatever the instrument stored."""

from dataclasses import replace

import numpy as np
import pytest

from breathd.processing.gcms.components import find_components

from support.elution import SCAN_S, Compound, likeness, make_run, run_of, singles

KETONE = {43.018: 100, 58.042: 30, 71.049: 10}
ALKANE = {43.054: 100, 57.070: 80, 71.086: 40}


def measured(compounds, error, peak_width=None):
    """A run of centroids with that error in m/z, or of mass peaks with that standard deviation."""
    random, scans = np.random.default_rng(0), []
    for scan in range(200):
        ions = sorted((mz, c.height * h / 100 * c.profile(scan)) for c in compounds for mz, h in c.spectrum.items())
        mz, heights = np.array(ions).T
        mz, heights = random.normal(mz, error), random.poisson(heights)
        if peak_width:
            axis = np.unique(np.rint(mz[:, None] / peak_width * 1.5) + np.arange(-6, 7)) * peak_width / 1.5
            mz, heights = axis, np.exp(-0.5 * ((axis[:, None] - mz) / peak_width) ** 2) @ heights
        scans.append((mz[heights > 1], heights[heights > 1]))
    return run_of(np.arange(200) * SCAN_S, scans)


@pytest.mark.parametrize(("error", "peak_width"), [(0, None), (2e-4, None), (2e-3, None), (2e-4, 0.003)])
def test_accurate_masses_of_one_whole_mass_stay_apart(error, peak_width):
    found = find_components(measured([Compound(KETONE, 80, 1e5), Compound(ALKANE, 85, 5e4)], error, peak_width))
    assert found.accurate_mass
    for component, spectrum in zip(found.components, (KETONE, ALKANE), strict=True):
        assert component.mz == pytest.approx(list(spectrum), abs=0.002)
        assert np.divide(component.intensity, component.intensity[0] / 100) == pytest.approx(
            list(spectrum.values()), rel=0.05
        )


def test_a_unit_mass_profile_is_summed_into_whole_masses():
    found = find_components(measured([Compound({**ALKANE, 58.07: 4}, 80, 1e5)], 0.03, peak_width=0.15))
    assert not found.accurate_mass
    assert likeness(found.components[0], {43: 100, 57: 80, 58: 4, 71: 40}, 0.5) > 0.999


def test_heavy_ions_keep_their_whole_mass_whatever_their_defect():
    alkane = {57.07: 100, 71.09: 70, 239.27: 10, 478.55: 10}
    halide = {68.995: 100, 218.99: 50, 413.98: 10, 613.96: 10}
    components = find_components(measured([Compound(alkane, 50, 1e5), Compound(halide, 140, 1e5)], 0.05)).components
    assert [c.mz for c in components] == [[57, 71, 239, 478], [69, 219, 414, 614]]


def test_a_mass_scale_that_drifts_is_followed():
    compounds = [replace(c, spectrum={3 * mass - 70: h for mass, h in c.spectrum.items()}) for c in singles(4)]
    run = make_run(compounds, jitter=0.03, background=0)
    components = find_components(replace(run, mz=run.mz * 1.004 - 0.5)).components
    assert min(likeness(c, compound.spectrum) for c, compound in zip(components, compounds, strict=True)) > 0.999


def test_centroids_that_stray_into_the_next_bin_make_no_components():
    compounds = singles(6)
    components = find_components(make_run(compounds, jitter=0.2, background=0, bleed=5e3)).components
    assert min(likeness(c, compound.spectrum) for c, compound in zip(components, compounds, strict=True)) > 0.995


def test_an_empty_scan_within_a_peak_is_bridged():
    run = make_run(singles(1))
    whole = find_components(run).components
    run.intensity[run.bounds[149] : run.bounds[150]] = 0
    assert [c.area for c in find_components(run).components] == pytest.approx([whole[0].area], rel=0.01)


def test_a_molecular_ion_that_only_just_crosses_the_threshold_is_kept():
    compound = Compound({43: 100, 57: 80, 71: 50, 296: 0.115}, 500, 1e5, width=3)
    run = make_run([compound], 1500, threshold=100, background=0)
    assert 1 <= np.count_nonzero(run.mz == 296) <= 2
    assert find_components(run).components[0].mz == [43, 57, 71, 296]


def test_an_ion_halfway_between_two_masses_goes_whole_to_the_lower():
    (found,) = find_components(measured([Compound({73: 100, 83.55: 20, 84.02: 5, 156: 80}, 80, 1e5)], 0.03)).components
    assert likeness(found, {73: 100, 83: 20, 84: 5, 156: 80}, 0.5) > 0.999

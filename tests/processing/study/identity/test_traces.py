import numpy as np
import pytest
from msgspec.structs import replace

from breathd.daemon.study.identity.example import INSTRUMENT, spike
from breathd.drivers.simulators.gcms import simulate_spiked
from breathd.processing.gcms import GcmsSettings
from breathd.processing.gcms.intake import take_run
from breathd.processing.gcms.library import Scanned
from breathd.processing.study.identity.quality import quality_checks
from breathd.processing.study.identity.settings import IdentificationSettings
from breathd.processing.study.identity.traces import Wanted, extract
from breathd.processing.study.identity.tubes import Label, Matched, Tube
from breathd.records.spectra import MassSpectrum

from support.elution import Compound, make_run

SILOXANE = {73: 100, 281: 70, 325: 50, 326: 20, 327: 40, 341: 85, 342: 30, 343: 25, 415: 35, 429: 60}


@pytest.mark.parametrize(("accurate", "shares"), [(False, [0.8, 0.2, 0]), (True, [0.5, 0.2, 0])])
def test_a_gap_is_filled_with_the_ions_own_area_and_an_isobar_counts_only_at_unit_mass(accurate, shares):
    mz, intensity = np.array([57.034, 57.070, 207.032]), np.array([5.0, 3.0, 2.0])
    compound = MassSpectrum(mz=mz, intensity=intensity, retention_indices={"semi-standard": 1500})
    made = simulate_spiked(replace(INSTRUMENT, accurate_mass=accurate, internal_standards=0), [spike(compound, 2e5)])
    (truth,), tube = made.truth, Tube(Label("a"), [], Scanned(35, 300, accurate), GcmsSettings())
    wanted = Wanted(tube, np.array([57.034, 207.032, 281.051]), truth.retention_s, INSTRUMENT.width_s)
    traces, beyond = extract(made.run, [wanted, wanted._replace(retention_s=1000)], tube.settings.components)
    assert beyond is None
    assert traces.areas() / truth.area == pytest.approx(shares, abs=0.04)  # 207 and 281 are in the bleed too


def failures(spectrum, height, settings=(), **instrument):
    """For each of 20 peaks of that spectrum, two scans wide, what fails against the siloxane."""
    peaks = [Compound(spectrum, 30 + 30.05 * n, height, 2, "gaussian") for n in range(20)]
    run, gcms = make_run(peaks, bleed=0, background=0.1, **instrument), GcmsSettings()
    intake = take_run(run, gcms)
    tube = Tube(Label("a"), intake.components, intake.scanned, gcms)
    ions = MassSpectrum(mz=np.array([*SILOXANE], float), intensity=np.array([*SILOXANE.values()]) / 100)
    traces = extract(run, [Wanted(tube, ions.mz, each.retention_s, 0.5) for each in peaks], gcms.components)
    peak, limits = Matched(tube, intake.components[0], 0, 999, 999), IdentificationSettings(**dict(settings))
    return [{each.criterion for each in quality_checks(peak, ions, own, limits) if not each.passed} for own in traces]


def test_a_slow_sweep_across_a_narrow_peak_spoils_neither_shapes_nor_ratios():
    assert not any(failures(SILOXANE, 1e5, skew=0.9))


def test_the_limit_on_ratios_allows_for_noise_and_still_rejects_other_ratios():
    assert sum(map(bool, failures(SILOXANE, 150, {"ratio_errors": 0}))) >= 3
    assert sum(map(bool, failures(SILOXANE, 150))) <= 1
    assert failures(SILOXANE | {281: 35}, 1e5, skew=0.9) == [{"ion_ratios"}] * 20

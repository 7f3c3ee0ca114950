import numpy as np
import pytest
from msgspec.structs import replace

from breathd.daemon.study.identity.example import INSTRUMENT, spike
from breathd.drivers.simulators.gcms import simulate_spiked
from breathd.processing.gcms import GcmsSettings
from breathd.processing.gcms.library import Scanned
from breathd.processing.study.identity.traces import Wanted, extract
from breathd.processing.study.identity.tubes import Label, Tube
from breathd.records.spectra import MassSpectrum


@pytest.mark.parametrize(("accurate", "shares"), [(False, [0.8, 0.2, 0]), (True, [0.5, 0.2, 0])])
def test_a_gap_is_filled_with_the_ions_own_area_and_an_isobar_counts_only_at_unit_mass(accurate, shares):
    mz, intensity = np.array([57.034, 57.070, 207.032]), np.array([5.0, 3.0, 2.0])
    compound = MassSpectrum(mz=mz, intensity=intensity, retention_indices={"semi-standard": 1500})
    made = simulate_spiked(replace(INSTRUMENT, accurate_mass=accurate, internal_standards=0), [spike(compound, 2e5)])
    (truth,), tube = made.truth, Tube(Label("a"), [], Scanned(35, 300, accurate), GcmsSettings())
    wanted = Wanted(tube, np.array([57.034, 207.032, 281.051]), truth.retention_s, INSTRUMENT.width_s)
    traces, beyond = extract(made.run, [wanted, wanted._replace(retention_s=1000)])
    assert beyond is None
    assert traces.areas() / truth.area == pytest.approx(shares, abs=0.04)  # 207 and 281 are in the bleed too

"""Identification on other people's runs."""

from pathlib import Path

import numpy as np

from breathd.drivers import write_msp
from breathd.drivers.formats.gcms import read_run
from breathd.processing.gcms.components import find_components
from breathd.records.spectra import MassSpectrum

from support.needs import real_data
from support.processes import json_lines


def test_real_dilutions_give_entries_for_all_but_their_internal_standard(study):
    """The octane is the same in both, and the cyclohexanol is 5 s late in the stronger."""
    names = "hexane;cyclohexanol;phenol;octane;toluene"
    rows = [f"{mm},standard,{mm},{names},{real_data(f'gcms/runs/dilution-{mm}mM.CDF.gz')}" for mm in (1, 5)]
    Path("s.csv").write_text("\n".join(["sample,role,level,compounds,file", *rows]))
    done = study(
        "library", "s.csv", "--library", real_data("gcms/libraries/massbank-ei.msp.gz"), "--levels", 2, "--json"
    )
    failures = {
        each["name"]: [check["criterion"] for check in each["checks"] if check["passed"] is False]
        for each in json_lines(done.out)
    }
    assert failures == {
        "hexane": [],
        "cyclohexanol": [],
        "phenol": [],
        "octane": ["levels"],
        "toluene": ["match", "reverse_match"],
    }


def test_a_real_samples_dodecane_is_confirmed_and_the_same_spectrum_ten_units_on_is_not(study):
    Path("a.toml").write_text("[identification]\nleast_samples = 1")
    runs = [real_data(f"gcms/runs/{name}.mzML.gz") for name in ("alkane-ladder", "sample-with-dodecane")]
    components = find_components(read_run(runs[0]).run).components
    standard = max((each for each in components if abs(each.retention_s - 135.3) < 1), key=lambda each: each.area)
    ions = {"mz": np.array(standard.mz), "intensity": np.array(standard.intensity)}
    write_msp([MassSpectrum(**ions, name=f"at {at}", retention_indices={"": at}) for at in (1200, 1210)], "l.msp")
    Path("s.csv").write_text(f"sample,role,file\nladder,ladder,{runs[0]}\nsample,,{runs[1]}")
    right, wrong = json_lines(study("confirm", "s.csv", "--library", "l.msp", "--config", "a.toml", "--json").out)
    assert right["confirmed"] and all(check["passed"] for check in right["checks"]), right["checks"]
    assert [check["criterion"] for check in wrong["checks"] if check["passed"] is False] == ["samples", "index"]

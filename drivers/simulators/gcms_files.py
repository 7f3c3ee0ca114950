"""Writes runs and libraries as an instrument's software would, for the simulator's output to be read like any other."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...records import InputError
from ...records.spectra import MassRun, MassSpectrum
from ..formats.gcms.writing import msp_lines


def write_andi(run: MassRun, path: str | Path) -> None:
    """As ANDI-MS netCDF, with masses in double precision and intensities in single."""
    from scipy.io import netcdf_file  # slow to import

    if not len(run.mz):  # netCDF keeps a dimension of length 0 for records
        raise InputError("a run with no points cannot be written as ANDI netCDF")
    with netcdf_file(str(path), "w") as file:
        for name, text in {
            "dataset_completeness": "C1+C2",
            "ms_template_revision": "1.0.1",
            "netcdf_revision": "2.3.2",
            "languages": "English",
            "experiment_type": "Continuum Mass Spectrum" if run.profile else "Centroided Mass Spectrum",
            "test_ionization_mode": "Electron Impact",
            "raw_data_mass_format": "Double",
            "raw_data_intensity_format": "Float",
        }.items():
            setattr(file, name, text)
        file.createDimension("scan_number", len(run))
        file.createDimension("point_number", len(run.mz))
        for name, code, dimension, values in (
            ("scan_acquisition_time", "d", "scan_number", run.retention_s),
            ("total_intensity", "d", "scan_number", run.total_ion_current()),
            ("scan_index", "i", "scan_number", run.bounds[:-1]),
            ("point_count", "i", "scan_number", np.diff(run.bounds)),
            ("mass_values", "d", "point_number", run.mz),
            ("intensity_values", "f", "point_number", run.intensity),
        ):
            file.createVariable(name, code, (dimension,))[:] = values


def write_msp(spectra: Iterable[MassSpectrum], path: str | Path) -> None:
    """As MSP in UTF-8, with retention times in minutes and retention indices as NIST writes them."""
    with Path(path).open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(msp_lines(spectra))

"""Spectra as MSP, with retention times in minutes and retention indices as NIST writes them."""

from collections.abc import Iterable, Iterator

from ....records.spectra import MassSpectrum

_NIST_COLUMNS = {"semi-standard": "SemiStdNP", "non-polar": "StdNP", "polar": "StdPolar"}


def msp_lines(spectra: Iterable[MassSpectrum]) -> Iterator[str]:
    for spectrum in spectra:
        for key, value in _fields(spectrum):
            yield from (f"{key}: {line}\n" for line in value.split("\n"))
        peaks = zip(spectrum.mz.tolist(), spectrum.intensity.tolist(), strict=True)
        yield from (f"{mz:.10g} {intensity:.10g}\n" for mz, intensity in peaks)
        yield "\n"


def _fields(spectrum: MassSpectrum) -> Iterator[tuple[str, str]]:
    indices = spectrum.retention_indices
    by_column = " ".join(f"{tag}={indices[column]:.10g}" for column, tag in _NIST_COLUMNS.items() if column in indices)
    own = {
        "InChIKey": spectrum.inchikey,
        "Formula": spectrum.formula,
        "RetentionTime": spectrum.retention_s and f"{spectrum.retention_s / 60:.10g}",
        "RI": indices.get("") and f"{indices['']:.10g}",
        "Retention_index": by_column,
        "Area": spectrum.area and f"{spectrum.area:.10g}",
    }
    written = {"Name": spectrum.name} | {key: value for key, value in own.items() if value}
    yield from written.items()
    taken = {key.lower() for key in written}
    # A key that begins with a digit, as a sample's name may, would be read back as a peak.
    yield from ((key, value) for key, value in spectrum.fields.items() if key not in taken and key[:1].isalpha())
    yield "Num Peaks", str(len(spectrum.mz))

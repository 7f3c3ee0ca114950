"""The components that AMDIS writes to an ELU file."""

import re

import numpy as np

from ....records.spectra import MassSpectrum
from ..source import Source
from .entries import make_spectrum

_RECORD = re.compile(r"^NAME:", re.MULTILINE | re.IGNORECASE)
_COUNT = re.compile(r"^NUM PEAKS: *([0-9]{1,9})\s", re.MULTILINE | re.IGNORECASE)
_PEAK = re.compile(r"\( *+(\d++(?:\.\d++)?), *+(\d++(?:\.\d++)?) *+([A-Za-z][^()]*+)?\)", re.ASCII)


def read_elu(source: Source, text: str, lesser: bool = False) -> list[MassSpectrum]:
    """One spectrum for each peak: that of its best model, without the ions that AMDIS marks as uncertain.

    Some peaks, large ones too, have only models of a lower rank. With `lesser`, the best of those follows the rest.
    """
    before, *records = _RECORD.split(text)
    spectra, others, line = [], [], before.count("\n") + 1
    for record in records:
        heading = record.partition("\n")[0]
        fields = {item[:2].lower(): item[2:] for item in heading.strip().split("|") if item}
        count = _COUNT.search(record)
        peaks = _PEAK.findall(record, count.end()) if count else []
        if count is None or len(peaks) != int(count[1]):
            raise source.error("the record is cut short or corrupt: it does not have the peaks that it states", line)
        best = fields.get("or", "1") == "1"
        if best or lesser:
            certain = [peak[:2] for peak in peaks if not peak[2]]
            fields["uncertain peaks"] = " ".join(f"{mz}:{height}" for mz, height, doubt in peaks if doubt)
            fields["area"] = fields.get("is", "")
            pairs = np.array(certain or [peak[:2] for peak in peaks], np.float64).reshape(-1, 2)
            (spectra if best else others).append(spectrum := make_spectrum(source, pairs, fields, line))
            if spectrum.retention_s is None:
                raise source.error("the record has no retention time", line)
        line += record.count("\n")
    return spectra + _of_other_scans(spectra, others)


def _of_other_scans(best: list[MassSpectrum], others: list[MassSpectrum]) -> list[MassSpectrum]:
    """One for each scan that has no best model at it or beside it. Models that have no rank are left out."""
    taken, found = {_whole(each, "sc") for each in best}, []
    for spectrum in sorted(others, key=lambda each: _whole(each, "or")):
        scan = _whole(spectrum, "sc")
        if _whole(spectrum, "or") and not taken & {scan - 1, scan, scan + 1}:
            taken.add(scan)
            found.append(spectrum)
    return found


def _whole(spectrum: MassSpectrum, field: str) -> int:
    text = spectrum.fields.get(field, "")
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else 0

"""Tells a GC-MS file's format from its content, and hands it to its reader."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ....records.spectra import MassRun, MassSpectrum
from ..source import Source, file_error
from .agilent import read_agilent
from .andi import read_andi
from .elu import read_elu
from .folder import is_run_folder, run_file, still_acquiring
from .jcamp import read_jcamp_run, read_jcamp_spectra
from .ladder import is_ladder
from .msp import read_msp
from .mzml import read_mzml
from .mzxml import read_mzxml
from .tables import is_spectrum_table, read_alignment, read_spectrum_table
from .whole import read_text

_HEAD_LENGTH = 1 << 16  # bytes: room for a first entry with hundreds of synonyms
_XML_PROLOGUE = r"\A\s*+(?:<[?!][^<]*+)*+<(?:\w+:)?"
_JCAMP = r"\A\s*+(?:\$\$.*+\s*+)*+##[ \w.$-]++="

_RUN_READERS: dict[str, Callable[[Source], MassRun]] = {
    "andi-netcdf": read_andi,
    "agilent-ms": read_agilent,
    "mzml": read_mzml,
    "mzxml": read_mzxml,
    "jcamp-dx": read_jcamp_run,
}
_SPECTRA_READERS: dict[str, Callable[[Source, str], list[MassSpectrum]]] = {
    "amdis-elu": read_elu,
    "msp": read_msp,
    "msdial-alignment": read_alignment,
    "jcamp-dx-spectra": read_jcamp_spectra,
    "spectrum-table": read_spectrum_table,
}
_SIGNATURES = {  # the first that fits
    "mzml": rf"{_XML_PROLOGUE}(?:indexed)?mzML\b",
    "mzxml": rf"{_XML_PROLOGUE}(?:mzXML|msRun)\b",
    "jcamp-dx": rf"{_JCAMP}(?s:.*?)^ *##(?:PAGE *= *T *=|SCAN[ _]?(?:NUMBER)? *=)",
    "jcamp-dx-spectra": rf"{_JCAMP}(?s:.*?)^ *##DATA[ _]?TYPE *= *MASS SPECTRUM",
    "amdis-elu": r"\A\s*+NAME: *\|SC\d+\|",
    "msp": r"^[ \t]*+Num[ _]?Peaks[ \t]*:",
    "msdial-alignment": r'^"?Alignment ID"?[\t,;].*\bEI spectrum',
}


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class RunFile:
    format: str  # "andi-netcdf", "agilent-ms", "mzml", "mzxml" or "jcamp-dx"
    run: MassRun
    warnings: list[str]  # for the user, each naming the file


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class SpectraFile:
    format: str  # "msp" (MSL and MS-DIAL too), "amdis-elu", "msdial-alignment", "jcamp-dx-spectra" or "spectrum-table"
    spectra: list[MassSpectrum]  # in the file's order
    warnings: list[str]

    @property
    def is_peak_list(self) -> bool:
        """Whether every entry has a retention time, so that the file can stand for a run."""
        return all(spectrum.retention_s is not None for spectrum in self.spectra)


def recognise(path: str | Path) -> Literal["run", "spectra", "ladder"] | None:
    """What the start of a file says that it holds. Raises InputError only if that much cannot be read."""
    if Path(path).is_dir():
        return "run" if is_run_folder(Path(path)) else None
    format = _format(Source(path))
    if format is None:
        return None
    return "run" if format in _RUN_READERS else "spectra" if format in _SPECTRA_READERS else "ladder"


def read_run(path: str | Path) -> RunFile:
    """A whole run, from a file or an Agilent `.D` folder. One that is cut or corrupt raises InputError."""
    path = Path(path)
    if path.is_dir() and still_acquiring(path):
        raise file_error(path, "the instrument has not marked this run as ended")
    source = Source(run_file(path))
    format = "agilent-ms" if path.is_dir() else _format(source)
    if format not in _RUN_READERS:
        raise source.error(_mismatch(source, format, "a GC-MS run", "ANDI netCDF, mzML, mzXML, Agilent or JCAMP-DX"))
    return RunFile(format=format, run=_RUN_READERS[format](source), warnings=source.warnings)


def read_spectra(path: str | Path, encoding: str | None = None, *, lesser: bool = False) -> SpectraFile:
    """Every entry of a library or a peak list. `lesser` adds the peaks of which AMDIS has no best model."""
    source = Source(path)
    format = _format(source)
    if format is None and re.match(r"\s*name *:", _as_text(source.head(_HEAD_LENGTH)), re.IGNORECASE):
        format = "msp"  # without counts, it is too like a table's title for `recognise` to claim
    if format not in _SPECTRA_READERS:
        formats = "MSP, MSL, AMDIS ELU, JCAMP-DX or a table of spectra"
        raise source.error(_mismatch(source, format, "a library or a peak list", formats))
    text = read_text(source, encoding)
    spectra = read_elu(source, text, lesser) if format == "amdis-elu" else _SPECTRA_READERS[format](source, text)
    filled = [spectrum for spectrum in spectra if spectrum.intensity.any()]
    if not filled:
        raise source.error("there are no spectra in the file")
    if len(filled) < len(spectra):
        source.warn(f"entries with no peaks were left out: {len(spectra) - len(filled):,}")
    return SpectraFile(format=format, spectra=filled, warnings=source.warnings)


def _format(source: Source) -> str | None:
    head = source.head(_HEAD_LENGTH)
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return "andi-netcdf"
    if head.startswith(b"\x012\0\0"):
        return "agilent-ms"
    text = _as_text(head)
    for format, signature in _SIGNATURES.items():
        if re.search(signature, text, re.IGNORECASE | re.MULTILINE):
            return format
    if is_spectrum_table(text):
        return "spectrum-table"
    return "ladder" if is_ladder(text) else None


def _as_text(head: bytes) -> str:
    wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return head.decode("utf-16" if wide else "utf-8-sig", "replace").replace("\r\n", "\n").replace("\r", "\n")


def _mismatch(source: Source, format: str | None, wanted: str, formats: str) -> str:
    if format is not None:
        found = "a run" if format in _RUN_READERS else "a ladder" if format == "ladder" else "a list of spectra"
        return f"this is {found}, not {wanted}"
    if not source.head(1):
        return "the file is empty"
    return f"this is not {wanted} in a format that breathd reads ({formats}), or it is cut short in its header"

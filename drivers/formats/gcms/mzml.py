"""mzML 1.1 (Martens et al. 2011). Terms are known by their accessions in the PSI-MS vocabulary."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ....records.spectra import MassRun
from ..source import FileError, Source, excerpt
from . import numpress
from .markup import Document
from .scans import ScanList

Terms = dict[str, dict[str, str]]  # each cvParam's attributes, by its accession

_LEVEL, _MSN, _SELECTED_IONS, _PROFILE = "MS:1000511", "MS:1000580", "MS:1000582", "MS:1000128"
_START_TIME, _MZ, _INTENSITY = "MS:1000016", "MS:1000514", "MS:1000515"
_NEGATIVE = "MS:1000129"
_LIGHT = {"MS:1000804", "MS:1000805", "MS:1000806"}  # spectra from an optical detector
_TYPES = {
    "MS:1000521": np.dtype("<f4"),
    "MS:1000523": np.dtype("<f8"),
    "MS:1000519": np.dtype("<i4"),
    "MS:1000522": np.dtype("<i8"),
}
_PLAIN = "MS:1000576"
_ZLIB = {"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748"}
_NUMPRESS = {
    "MS:1002312": numpress.linear,
    "MS:1002746": numpress.linear,
    "MS:1002313": numpress.integers,
    "MS:1002747": numpress.integers,
    "MS:1002314": numpress.logged,
    "MS:1002748": numpress.logged,
}
_UNITS_S = {
    **dict.fromkeys(["UO:0000010", "MS:1000039", "second"], 1.0),
    **dict.fromkeys(["UO:0000031", "MS:1000038", "minute"], 60.0),
    **dict.fromkeys(["UO:0000028", "millisecond"], 0.001),
    **dict.fromkeys(["UO:0000032", "hour"], 3600.0),
}


class Spectrum(NamedTuple):
    time_s: float
    mz: npt.NDArray
    intensity: npt.NDArray
    profile: bool
    selected_ions: bool
    negative: bool


def read_mzml(source: Source) -> MassRun:
    full_scans, selected_ions = ScanList(source), ScanList(source)

    def take(each: Spectrum) -> None:
        (selected_ions if each.selected_ions else full_scans).add(each.time_s, each.mz, each.intensity, each.profile)

    document = Mzml(source, take)
    document.parse()
    scans = full_scans or selected_ions
    document.check_count(len(scans))
    if left_out := document.seen - len(scans):
        source.warn(f"spectra other than full MS1 scans were left out: {left_out:,}")
    return scans.run()


class Mzml(Document):
    """Hands each MS1 spectrum to `take`."""

    def __init__(self, source: Source, take: Callable[[Spectrum], None]) -> None:
        super().__init__(source)
        self._take = take
        self.stated = self.seen = 0  # spectra of all kinds
        self._groups: dict[str, Terms] = {}
        self._terms: Terms = {}  # of the group, spectrum or array that is open
        self._spectrum: Terms | None = None  # of the spectrum that is open, with those of its scans
        self._arrays: dict[str, npt.NDArray] = {}
        self._spectrum_points = self._array_points = 0

    def check_count(self, kept: int) -> None:
        """After the parse, of which `kept` spectra are of use."""
        if self.seen < self.stated:
            raise self.source.error(f"spectra are missing: the file states {self.stated:,}, and holds {self.seen:,}")
        if self.seen and not kept:
            raise self.source.error("none of the file's spectra is an MS1 scan")

    def fault(self, cause: str) -> FileError:
        return self.source.error(cause if self._spectrum is None else f"spectrum {self.seen}: {cause}")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "cvParam":
            self._terms.setdefault(attributes.get("accession", ""), attributes)
        elif tag == "binaryDataArray":
            self._terms = {}
            own = "arrayLength" in attributes
            self._array_points = self.count(attributes, "arrayLength") if own else self._spectrum_points
        elif tag == "spectrum":
            self.seen += 1
            self._terms = self._spectrum = {}
            self._arrays = {}
            self._spectrum_points = self.count(attributes, "defaultArrayLength")
        elif tag == "referenceableParamGroupRef":
            if (group := self._groups.get(attributes.get("ref", ""))) is not None:
                self._terms.update(group)
            elif self._spectrum is not None:
                raise self.fault("it refers to a group of parameters that the file does not define")
        elif tag == "referenceableParamGroup":
            self._terms = self._groups[attributes.get("id", "")] = {}
        elif tag == "spectrumList" and "count" in attributes:
            self.stated = self.count(attributes, "count")

    def end(self, tag: str, text: list[str]) -> None:
        if tag == "referenceableParamGroup":
            self._terms = {}
        elif self._spectrum is None:
            return
        elif tag == "binary" and _is_ms1(self._spectrum):
            for kind in self._terms.keys() & {_MZ, _INTENSITY}:
                self._arrays[kind] = self._decode(text)
        elif tag == "spectrum":
            if _is_ms1(self._spectrum):
                self._add(self._spectrum)
            self._spectrum = None

    def _decode(self, text: list[str]) -> npt.NDArray:
        terms, points = self._terms, self._array_points
        compressed = not _ZLIB.isdisjoint(terms)
        for accession in terms.keys() & _NUMPRESS:
            raw = self.unpack(text, compressed, points + numpress.HEADER_POINTS, numpress.MOST_POINT_SIZE)
            values = _NUMPRESS[accession](raw) if raw else np.empty(0)
            if values is None or len(values) != points:
                raise self.fault("an MS-Numpress array is damaged")
            return values
        if not compressed and _PLAIN not in terms:
            for name in (term.get("name", "") for term in terms.values()):
                if "compression" in name:
                    raise self.fault(f"breathd cannot undo {excerpt(name)}; convert the file again with zlib")
        for accession in terms.keys() & _TYPES:
            return self.array(text, compressed, points, _TYPES[accession])
        raise self.fault("an array does not say that it holds 32-bit or 64-bit numbers")

    def _add(self, terms: Terms) -> None:
        if self._spectrum_points and len(self._arrays) < 2:
            raise self.fault("it lacks its m/z array or its intensity array")
        mz, intensity = (self._arrays.get(kind, np.empty(0)) for kind in (_MZ, _INTENSITY))
        if len(mz) != len(intensity):
            raise self.fault(f"it has {len(mz):,} masses and {len(intensity):,} intensities")
        marks = (_PROFILE in terms, _SELECTED_IONS in terms, _NEGATIVE in terms)
        self._take(Spectrum(self._retention_s(terms), mz, intensity, *marks))

    def _retention_s(self, terms: Terms) -> float:
        time = terms.get(_START_TIME, {})
        try:
            value = float(time.get("value", ""))
        except ValueError:
            raise self.fault("its scan start time is missing, or not a number") from None
        unit = time.get("unitAccession") or time.get("unitName")
        if not unit:
            self.source.warn("the scan times have no unit, and were read as seconds")
        elif unit not in _UNITS_S:
            raise self.fault(f"its time has the unknown unit {excerpt(unit)}")
        return value * _UNITS_S[unit or "second"]


def _is_ms1(terms: Terms) -> bool:
    if _LEVEL in terms:
        return terms[_LEVEL].get("value", "").strip() == "1"
    return _MSN not in terms and _LIGHT.isdisjoint(terms)

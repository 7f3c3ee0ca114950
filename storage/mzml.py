"""One recording as indexed mzML 1.1, written a scan at a time."""

import base64
import hashlib
import re
import zlib
from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np

from ..records.streams import Array

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NAMESPACE = 'xmlns="http://psi.hupo.org/ms/mzml"'
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_VOCABULARIES = (
    '<cvList count="2">\n<cv id="MS" fullName="Proteomics Standards Initiative Mass Spectrometry Ontology" '
    'URI="http://purl.obolibrary.org/obo/ms/psi-ms.obo"/>\n'
    '<cv id="UO" fullName="Unit Ontology" URI="http://purl.obolibrary.org/obo/uo.obo"/>\n</cvList>\n'
)


class Spectrum(NamedTuple):
    time_s: float
    mz: Array
    intensity: Array


class Chromatogram(NamedTuple):
    """A channel that has no m/z, such as a compound that the instrument has quantified by itself."""

    label: str
    unit: str
    time_s: Array
    intensity: Array


@dataclass(frozen=True, slots=True, kw_only=True)
class Run:
    """The counts are stated ahead of what they count, so they must be known."""

    id: str
    start_ms: int
    version: str
    facts: Mapping[str, str]  # such as the subject
    profile: bool = False
    spectrum_count: int
    spectra: Iterable[Spectrum]
    chromatogram_count: int = 0
    chromatograms: Iterable[Chromatogram] = ()


def mzml_chunks(run: Run) -> Iterator[bytes]:
    digest = hashlib.sha1(usedforsecurity=False)
    place = _Place()
    for text in _document(run, place):
        digest.update(chunk := text.encode())
        place.offset += len(chunk)
        yield chunk
    yield f"{digest.hexdigest()}</fileChecksum>\n</indexedmzML>\n".encode()


@dataclass(slots=True)
class _Place:
    offset: int = 0  # the bytes written so far


def _document(run: Run, place: _Place) -> Iterator[str]:
    spectra, chromatograms = array("q"), {}
    yield _head(run)
    if run.spectrum_count:
        yield f'<spectrumList count="{run.spectrum_count}" defaultDataProcessingRef="export">\n'
        for index, spectrum in enumerate(run.spectra):
            spectra.append(place.offset)
            yield _spectrum(index, spectrum, run.profile)
        yield "</spectrumList>\n"
    if run.chromatogram_count:
        yield f'<chromatogramList count="{run.chromatogram_count}" defaultDataProcessingRef="export">\n'
        for index, chromatogram in enumerate(run.chromatograms):
            chromatograms[chromatogram.label] = place.offset
            yield _chromatogram(index, chromatogram)
        yield "</chromatogramList>\n"
    yield "</run>\n</mzML>\n"
    index_offset = place.offset
    yield f'<indexList count="{bool(spectra) + bool(chromatograms)}">\n'
    if spectra:
        yield '<index name="spectrum">\n'
        yield from (f'<offset idRef="scan={n}">{offset}</offset>\n' for n, offset in enumerate(spectra, start=1))
        yield "</index>\n"
    if chromatograms:
        yield '<index name="chromatogram">\n'
        yield from (f"<offset idRef={_quoted(label)}>{offset}</offset>\n" for label, offset in chromatograms.items())
        yield "</index>\n"
    yield f"</indexList>\n<indexListOffset>{index_offset}</indexListOffset>\n<fileChecksum>"


def _quoted(text: object) -> str:
    return quoteattr(_NOT_XML.sub("\ufffd", str(text)), {'"': "&quot;"})


def _term(accession: int, name: str, value: object = "", unit: str = "") -> str:
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value={_quoted(value)}{unit}/>'


def _unit(accession: str, name: str) -> str:
    return f' unitCvRef="{accession[:2]}" unitAccession="{accession}" unitName="{name}"'


def _fact(name: str, value: str) -> str:
    return f'<userParam name="{name}" value={_quoted(value)} type="xsd:string"/>'


_SECOND, _MZ = _unit("UO:0000010", "second"), _unit("MS:1000040", "m/z")
_MS1, _ION_CURRENT = _term(1000579, "MS1 spectrum"), _term(1000810, "ion current chromatogram")
_INTENSITIES = _term(1000515, "intensity array", unit=_unit("MS:1000131", "number of detector counts"))
_ENCODING = _term(1000523, "64-bit float") + _term(1000574, "zlib compression")


def _head(run: Run) -> str:
    began = (_EPOCH + timedelta(milliseconds=run.start_ms)).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return (
        f'<?xml version="1.0" encoding="utf-8"?>\n<indexedmzML {_NAMESPACE}>\n'
        f'<mzML {_NAMESPACE} id="{run.id}" version="1.1.0">\n{_VOCABULARIES}'
        f"<fileDescription><fileContent>{_MS1 * bool(run.spectrum_count)}{_ION_CURRENT * bool(run.chromatogram_count)}"
        "</fileContent></fileDescription>\n"
        f'<softwareList count="1"><software id="breathd" version={_quoted(run.version)}>'
        f"{_term(1000799, 'custom unreleased software tool', 'breathd')}</software></softwareList>\n"
        '<instrumentConfigurationList count="1"><instrumentConfiguration id="instrument">'
        f"{_term(1000031, 'instrument model')}</instrumentConfiguration></instrumentConfigurationList>\n"
        '<dataProcessingList count="1"><dataProcessing id="export"><processingMethod order="0" softwareRef="breathd">'
        f"{_term(1000544, 'Conversion to mzML')}</processingMethod></dataProcessing></dataProcessingList>\n"
        f'<run id="{run.id}" defaultInstrumentConfigurationRef="instrument" startTimeStamp="{began}">\n'
    ) + "".join(_fact(name, value) + "\n" for name, value in run.facts.items())


def _spectrum(index: int, spectrum: Spectrum, profile: bool) -> str:
    shape = _term(1000128, "profile spectrum") if profile else _term(1000127, "centroid spectrum")
    return (
        f'<spectrum index="{index}" id="scan={index + 1}" defaultArrayLength="{len(spectrum.mz)}">'
        f"{_MS1}{_term(1000511, 'ms level', 1)}{shape}"
        f"{_term(1000285, 'total ion current', float(spectrum.intensity.sum()))}"
        f'<scanList count="1">{_term(1000795, "no combination")}'
        f"<scan>{_term(1000016, 'scan start time', spectrum.time_s, _SECOND)}</scan></scanList>"
        f"{_arrays(_term(1000514, 'm/z array', unit=_MZ), spectrum.mz, spectrum.intensity)}</spectrum>\n"
    )


def _chromatogram(index: int, chromatogram: Chromatogram) -> str:
    label, unit, time_s, intensity = chromatogram
    return (
        f'<chromatogram index="{index}" id={_quoted(label)} defaultArrayLength="{len(time_s)}">'
        f"{_ION_CURRENT}{_fact('unit', unit) if unit else ''}"
        f"{_arrays(_term(1000595, 'time array', unit=_SECOND), time_s, intensity)}</chromatogram>\n"
    )


def _arrays(axis_term: str, axis: Array, intensity: Array) -> str:
    arrays = _array(axis_term, axis) + _array(_INTENSITIES, intensity)
    return f'<binaryDataArrayList count="2">{arrays}</binaryDataArrayList>'


def _array(term: str, values: Array) -> str:
    text = base64.b64encode(zlib.compress(np.asarray(values, "<f8").tobytes(), level=1)).decode()
    return f'<binaryDataArray encodedLength="{len(text)}">{_ENCODING}{term}<binary>{text}</binary></binaryDataArray>'

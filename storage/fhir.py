"""Breaths, targets and named components as a FHIR R4 bundle of observations."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import msgspec

from ..records.co2 import co2_unit
from .store import Row

KINDS = ("breath", "target", "component")
METHOD = "breathd, for research; not a certified medical device"

_NAMESPACE = uuid.UUID("6f1d6b0e-52c3-4b7a-9a0e-3d5c8e1f7b24")  # arbitrary, and fixed so that ids are stable
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LOINC, _UCUM, _HL7 = "http://loinc.org", "http://unitsofmeasure.org", "http://terminology.hl7.org/CodeSystem/"
_UNITS = {"/min": "/min", "mmHg": "mm[Hg]", "kPa": "kPa", "%": "%", "fraction": "1", "cps": "{counts}/s"}
_UNITS |= {f"{parts}{by}": f"[{parts}]" for parts in ("ppm", "ppb") for by in ("", "v", "V")}
_RATE = "9279-1"
_END_TIDAL = {"mmHg": "19891-1", "kPa": "19891-1", "%": "19889-5", "ppm": "19889-5", "fraction": "19889-5"}

Json = dict[str, Any]


class Sampling(NamedTuple):
    """What matters here of a recording."""

    role: str
    simulated: bool


def fhir_lines(rows: Iterable[Row], sampling_of: Callable[[str], Sampling]) -> Iterator[str]:
    """Room air and standards are not observations of anybody, so they are left out."""
    yield '{"resourceType":"Bundle","type":"collection"'
    count = 0
    for row in rows:
        if row["kind"] in KINDS and (sampling := sampling_of(row["recording"])).role == "breath":
            for name, finding in _findings(row):
                entry = msgspec.json.encode(_entry(row, name, finding, sampling.simulated)).decode()
                yield (",\n" if count else ',"entry":[\n') + entry
                count += 1
    yield "\n]}\n" if count else "}\n"  # FHIR allows no empty list


def _findings(row: Row) -> Iterator[tuple[str, Json]]:
    if row["kind"] == "breath":
        yield "rate", _finding("vital-signs", "Respiratory rate", row["rate_per_min"], "/min", _RATE)
        if row.get("end_tidal_co2") is not None:
            unit = co2_unit(row.get("co2_unit") or "") or row.get("co2_unit") or ""
            yield "co2", _finding("vital-signs", "End-tidal CO2", row["end_tidal_co2"], unit, _END_TIDAL.get(unit))
    elif row["kind"] == "target":
        finding = _finding("laboratory", f"{row['name']} in exhaled breath", row["value"], row["unit"])
        if row["background"] is not None:
            air = {"code": {"text": "In room air"}, "valueQuantity": _quantity(row["background"], row["unit"])}
            finding["component"] = [air]
        yield "value", finding
    elif row.get("name") and not row.get("artefact") and not row.get("internal_standard"):
        yield "area", _finding("laboratory", f"{row['name']} in exhaled breath, GC-MS peak area", row["area"], "")


def _finding(category: str, text: str, value: float | None, unit: str, loinc: str | None = None) -> Json:
    finding = {
        "category": [_concept(f"{_HL7}observation-category", category)],
        "code": (_concept(_LOINC, loinc) if loinc else {}) | {"text": _string(text)},
    }
    if value is None:
        return finding | {"dataAbsentReason": _concept(f"{_HL7}data-absent-reason", "unknown")}
    return finding | {"valueQuantity": _quantity(value, unit)}


def _entry(row: Row, name: str, finding: Json, simulated: bool) -> Json:
    own_id = f"{row['id']}-{name}"
    id_, subject = str(uuid.uuid5(_NAMESPACE, own_id)), _string(row.get("subject", ""))
    time = _EPOCH + timedelta(milliseconds=row["time_ms"])
    observation = {
        "resourceType": "Observation",
        "id": id_,
        "meta": simulated and {"security": [{"system": f"{_HL7}v3-ActReason", "code": "HTEST"}]},
        "identifier": [{"value": own_id}],
        "status": "final",
        "subject": subject and {"type": "Patient", "identifier": {"value": subject}},
        "device": {"type": "Device", "identifier": {"value": row["instrument"]}},
        "effectiveDateTime": time.isoformat(timespec="milliseconds"),
        "method": {"text": METHOD},
        "note": [{"text": caveat} for caveat in _caveats(row)],
    }
    return {"fullUrl": f"urn:uuid:{id_}", "resource": {k: v for k, v in observation.items() if v} | finding}


def _caveats(row: Row) -> Iterator[str]:
    if row.get("quality") == "poor":
        yield "The sample is of poor quality."
    if row.get("putative") or row["kind"] == "component":
        yield "The compound's identity is putative."
    if row.get("below_detection_limit"):
        yield "The value is below the detection limit."
    if row.get("saturated"):
        yield "The detector was saturated."


def _concept(system: str, code: str) -> Json:
    return {"coding": [{"system": system, "code": code}]}


def _quantity(value: float, unit: str) -> Json:
    coded = {"system": _UCUM, "code": _UNITS[unit]} if unit in _UNITS else {}
    return {"value": value} | ({"unit": _string(unit)} if _string(unit) else {}) | coded


def _string(text: str) -> str:
    """FHIR allows no control character, and no string that is blank."""
    return "".join(letter if letter >= " " else " " for letter in text).strip()

"""The points that a result or a block of scans becomes. They depend on the log alone, so a resend is the same."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import msgspec

from ...records import Result, Scans
from .lines import Value, line, series, tag

NS_IN_A_MS = 1_000_000
SLOTS = 32  # more than elute in one scan


class Spread(NamedTuple):
    """Mappings with a number for each channel or feature. Each key becomes a point, since InfluxDB 3 limits columns."""

    measurement: str
    tag: str
    fields: dict[str, str]  # from the result's name to the point's


# Besides `station` and `instrument`: what tells the results of one moment apart. None of them grows with recordings.
TAGS = {
    "target": ("name", "unit"),
    "enough_sampled": ("name",),
    "alarm": ("name",),
    "on_breath": ("feature", "final"),
    "prediction": ("model", "final"),
    "ims_feature": ("feature",),
    "gcms_feature": ("feature",),
    "ims_peak": ("slot",),
    "component": ("slot",),
}
SPREADS = {
    "breath": Spread("breath_channel", "channel", {n: n for n in ("intensity", "breath_sum", "air_sum", "points")}),
    "reliability": Spread("reliability_channel", "channel", {"rsd_percent": "rsd_percent"}),
    "feature_values": Spread("feature_value", "feature", {"values": "value"}),
}
_NOT_FIELDS = frozenset({"kind", "instrument", "time_ms"})


def result_points(station: str, n: int, result: Mapping[str, Any]) -> Iterator[str]:
    """`n` is the result's place in the log.

    It goes into the nanoseconds, since of two points with the same tags and time a server keeps only one.
    """
    kind, time_ns = result["kind"], result["time_ms"] * NS_IN_A_MS + n % NS_IN_A_MS
    common = {"station": station, "instrument": result["instrument"]}
    fields = {
        key: value
        for key, value in (_defaults(kind) | dict(result) | _derived(result)).items()
        if key not in _NOT_FIELDS and not isinstance(value, dict | list)
    }
    own = {key: _as_tag(fields.pop(key, "")) for key in TAGS.get(kind, ())}
    if point := line(series(kind, common | own), fields, time_ns):
        yield point
    if spread := SPREADS.get(kind):
        mappings = {field: result[name] for name, field in spread.fields.items() if result.get(name)}
        stem = series(spread.measurement, common)
        shared = {key: fields[key] for key in ("recording", "good") if key in fields}
        for key in dict.fromkeys(key for mapping in mappings.values() for key in mapping):
            values = {field: mapping.get(key) for field, mapping in mappings.items()}
            if point := line(stem + tag(spread.tag, key), values | shared, time_ns):
                yield point


@cache
def _defaults(kind: str) -> dict[str, Value]:
    """JSON leaves out a field that is at its default, and a query for `saturated = false` should find it."""
    fields = (f for each in Result.__subclasses__() if each.tag() == kind for f in msgspec.structs.fields(each))
    return {field.name: field.default for field in fields if isinstance(field.default, bool | int | float)}


def _derived(result: Mapping[str, Any]) -> dict[str, Value]:
    """For VictoriaMetrics, which keeps neither text nor nanoseconds, and in place of a spectrum."""
    derived: dict[str, Value] = {}
    if "quality" in result:
        derived["good"] = result["quality"] == "good"
    if result["kind"] == "alarm":
        derived["active"] = result["state"] != "cleared"
    if "slot" in TAGS.get(result["kind"], ()):
        derived["slot"] = result["index"] % SLOTS
    if result.get("mz"):
        derived["base_mz"] = max(zip(result["intensity"], result["mz"], strict=True))[1]
    return derived


def _as_tag(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def scan_series(station: str, instrument: str, label: str) -> str:
    return series("scan", {"station": station, "instrument": instrument, "channel": label})


def scan_points(columns: Mapping[int, str], n: int, time_ms: float, scans: Scans) -> Iterator[str]:
    """`columns` has the series of each that is wanted. `n` and `time_ms` are those of the logged block."""
    for t_s, values in zip(scans.t_s.tolist(), scans.values[:, list(columns)].tolist(), strict=True):
        time_ns = 1000 * round(1000 * time_ms + 1e6 * (t_s - float(scans.t_s[0]))) + n % 1000
        for series_, value in zip(columns.values(), values, strict=True):
            if math.isfinite(value):
                yield f"{series_} value={value!r} {time_ns}"


def station_point(station: str, time_ms: float, **fields: int) -> str:
    """A sign of life. A server that refuses even this one has no quarrel with any point in particular."""
    return line(series("station", {"station": station}), {"up": True, **fields}, round(time_ms) * NS_IN_A_MS) or ""

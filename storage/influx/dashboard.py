"""A Grafana dashboard for the schema in `points`, in InfluxQL, which every version of InfluxDB answers."""

from typing import Any, NamedTuple

_SOURCE = {"type": "influxdb", "uid": "${source}"}
_STATION = '"station" =~ /^$station$/'
_CHOSEN = f'{_STATION} AND "instrument" =~ /^$instrument$/ AND $timeFilter'
_WIDTH, _HEIGHT = 12, 8  # of a panel, on a grid that is 24 wide


class _Panel(NamedTuple):
    title: str
    query: str
    legend: str | None = None  # None for a table


def _means(fields: str, measurement: str, *tags: str, where: str = "") -> str:
    """Nothing is filled in, so a pause in the breathing stays a hole."""
    means = ", ".join(f'mean("{field}") AS "{field}"' for field in fields.split())
    groups = "".join(f', "{tag}"' for tag in ("station", "instrument", *tags))
    return f'SELECT {means} FROM "{measurement}" WHERE {_CHOSEN}{where} GROUP BY time($__interval){groups} fill(none)'


def _latest(columns: str, measurement: str, where: str = _CHOSEN) -> str:
    names = ", ".join(f'"{column}"' for column in ("station", "instrument", *columns.split()))
    return f'SELECT {names} FROM "{measurement}" WHERE {where} ORDER BY time DESC LIMIT 200'


_GOOD, _CHANNELS = ' AND "good" = true', ' AND "channel" =~ /^$channel$/'
_PANELS = (
    _Panel("Breaths a minute", _means("rate_per_min", "breath"), "$tag_instrument"),
    _Panel("End-tidal and inspired CO2", _means("end_tidal_co2 inspired_co2", "breath"), "$tag_instrument $col"),
    _Panel(
        "Targets, in good breaths and runs",
        _means("value", "target", "name", "unit", where=_GOOD),
        "$tag_instrument $tag_name ($tag_unit)",
    ),
    _Panel(
        "Channels, in good breaths",
        _means("intensity", "breath_channel", "channel", where=_GOOD + _CHANNELS),
        "$tag_instrument $tag_channel",
    ),
    _Panel("Alarms", _latest("name state priority message", "alarm", f"{_STATION} AND $timeFilter")),
    _Panel(
        "Features on the breath",
        _latest("feature fold_change p_value auc final recording", "on_breath", f'{_CHOSEN} AND "on_breath" = true'),
    ),
    _Panel("GC-IMS peaks", _latest("retention_s drift_ms rip_relative height volume recording", "ims_peak")),
    _Panel("GC-MS components", _latest("retention_s retention_index name match area recording", "component")),
    _Panel(
        "Raw channels, if they are sent",
        _means("value", "scan", "channel", where=_CHANNELS),
        "$tag_instrument $tag_channel",
    ),
    _Panel(
        "Results waiting, and points set aside",
        'SELECT max("backlog") AS "waiting", max("rejected") AS "set aside" FROM "station" '
        f'WHERE {_STATION} AND $timeFilter GROUP BY time($__interval), "station" fill(none)',
        "$tag_station $col",
    ),
)
_VARIABLES = {
    "station": 'SHOW TAG VALUES FROM "station" WITH KEY = "station"',
    "instrument": f'SHOW TAG VALUES FROM "recording" WITH KEY = "instrument" WHERE {_STATION}',
    "channel": f'SHOW TAG VALUES FROM "breath_channel", "scan" WITH KEY = "channel" WHERE {_STATION} '
    'AND "instrument" =~ /^$instrument$/',
}


def dashboard() -> dict[str, Any]:
    source = {"name": "source", "label": "InfluxDB", "type": "datasource", "query": "influxdb"}
    return {
        "uid": "breathd",
        "title": "breathd",
        "description": "For research; not a certified medical device.",
        "schemaVersion": 39,
        "time": {"from": "now-1h", "to": "now"},
        "refresh": "10s",
        "graphTooltip": 1,
        "templating": {"list": [source, *(_variable(name, query) for name, query in _VARIABLES.items())]},
        "panels": [_panel(number, panel) for number, panel in enumerate(_PANELS)],
    }


def _variable(name: str, query: str) -> dict[str, Any]:
    variable = {"name": name, "type": "query", "datasource": _SOURCE, "query": query, "refresh": 2, "multi": True}
    if name == "channel":  # a spectrometer has too many to draw them all
        return variable | {"sort": 3}
    return variable | {"includeAll": True, "allValue": ".*", "current": {"text": "All", "value": "$__all"}}


def _panel(number: int, panel: _Panel) -> dict[str, Any]:
    target = {"refId": "A", "datasource": _SOURCE, "rawQuery": True, "query": panel.query}
    common = {
        "id": number + 1,
        "title": panel.title,
        "datasource": _SOURCE,
        "gridPos": {"x": number % 2 * _WIDTH, "y": number // 2 * _HEIGHT, "w": _WIDTH, "h": _HEIGHT},
    }
    if panel.legend is None:
        return common | {"type": "table", "targets": [target | {"resultFormat": "table"}]}
    look = {"showPoints": "always", "pointSize": 4, "insertNulls": 60_000}  # no line across a minute without a value
    return common | {
        "type": "timeseries",
        "fieldConfig": {"defaults": {"custom": look}, "overrides": []},
        "targets": [target | {"resultFormat": "time_series", "alias": panel.legend}],
    }

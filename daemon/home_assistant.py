"""Home Assistant's MQTT discovery: retained messages that tell it how to read the daemon's own topics.

Its sensors take any message on their topic as a sign of life, even one that their template passes over. So a template
answers `None`, which shows as unknown, wherever passing over a message could bring an old value back.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, get_args

import msgspec

from ..records import InputError
from ..records.alarms import STATION
from ..records.info import InstrumentState
from ..records.streams import RUN_KINDS
from .version import VERSION

DEFAULT_PREFIX = "homeassistant"
HEARD_KINDS = frozenset({"info", "breath", "target", "gcms_run", "alarm"})  # no other payload calls for anything

BREATH_EXPIRY_S = 30  # two breaths at 4 a minute
RUN_EXPIRY_S = 7200  # longer than a GC run and the cooling after it, so that a result stands until the next

Message = tuple[str, bytes]  # a topic and its payload, to be retained


class _Entity(NamedTuple):
    key: str  # unique within its device
    config: dict[str, Any]
    platform: str = "sensor"


def check_prefix(prefix: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,64}(/[\w.-]{1,64}){0,7}", prefix):
        raise InputError(
            f"{prefix[:80]!r} cannot be Home Assistant's discovery prefix: use letters, digits, '_', '-' or '.', "
            "with '/' between levels"
        )
    return prefix


class Discovery:
    """A device for the station and one for each instrument. Entities are added as their payloads are first heard."""

    def __init__(self, station: str, prefix: str = DEFAULT_PREFIX) -> None:
        self._station, self._prefix = station, check_prefix(prefix)
        self._status = f"breathd/{station}/status"
        self._by_runs: set[str] = set()  # the instruments that are gas chromatographs
        online = {"name": "Online", "state_topic": self._status, "device_class": "connectivity"}
        online |= {"payload_on": "online", "payload_off": "offline"}
        self._announced = dict([self._message(STATION, _Entity("online", online, "binary_sensor"))])

    def announced(self) -> list[Message]:
        """All so far, for a new connection."""
        return list(self._announced.items())

    def hear(self, payload: Mapping[str, Any]) -> list[Message]:
        """What a published info, result or alarm calls for that is new or has changed."""
        if payload["kind"] not in HEARD_KINDS:
            return []
        if payload["kind"] == "info" and payload["stream_kind"] is not None:
            note = self._by_runs.add if payload["stream_kind"] in RUN_KINDS else self._by_runs.discard
            note(payload["instrument"])
        messages = (self._message(payload["instrument"], entity) for entity in self._entities(payload))
        changed = [(topic, config) for topic, config in messages if self._announced.get(topic) != config]
        self._announced.update(changed)
        return changed

    def _entities(self, payload: Mapping[str, Any]) -> Iterator[_Entity]:
        kind, base = payload["kind"], f"breathd/{self._station}/{payload['instrument']}"
        by_runs = kind == "gcms_run" or payload["instrument"] in self._by_runs
        # An instrument's state and its alarms matter most when it is silent, so they need only the station.
        with_station = {"availability": [{"topic": self._status}]}
        # A run's results come when its stream has ended, and a trace's hold only while it measures.
        sound = "!= 'silent'" if by_runs else "== 'connected' and not value_json.condition"
        info_template = "{{ 'online' if value_json.state " + sound + " else 'offline' }}"
        measured = {
            "availability": [{"topic": self._status}, {"topic": f"{base}/info", "value_template": info_template}],
            "availability_mode": "all",
            "expire_after": RUN_EXPIRY_S if by_runs else BREATH_EXPIRY_S,
        }
        if kind == "info":
            yield _Entity("state", _state(f"{base}/info") | with_station)
            yield _Entity("source", _source(f"{base}/info") | with_station)
        if kind == "breath" or (kind == "info" and payload["stream_kind"] in ("ms", "co2")):
            yield _Entity("rate", _rate(f"{base}/breath") | measured)
            yield _Entity("quality", _quality("Breath quality", f"{base}/breath", "reason") | measured)
        if kind == "breath" and "end_tidal_co2" in payload:
            yield _Entity("end_tidal_co2", _end_tidal_co2(f"{base}/breath", payload.get("co2_unit", "")) | measured)
        if kind == "gcms_run" or (kind == "info" and payload["stream_kind"] == "gcms"):
            yield _Entity("run_quality", _quality("Run quality", f"{base}/gcms_run", "problems") | measured)
        if kind == "target":
            config = _target(f"{base}/target", payload["name"], payload["unit"], measured["expire_after"])
            yield _Entity(_key("target", payload["name"]), config | measured)
        if kind == "alarm":
            config = _alarm(f"{base}/alarm/{payload['name']}", payload["name"])
            yield _Entity(_key("alarm", payload["name"]), config | with_station, "binary_sensor")

    def _message(self, instrument: str, entity: _Entity) -> Message:
        device = _key("breathd", self._station, instrument)
        name = f"breathd {self._station}" if instrument == STATION else f"{self._station} {instrument}"
        config = entity.config | {
            "unique_id": f"{device}_{entity.key}",
            "device": {"identifiers": [device], "name": name},
            "origin": {"name": "breathd", "sw_version": VERSION},
        }
        return f"{self._prefix}/{entity.platform}/{device}/{entity.key}/config", msgspec.json.encode(config)


def _state(topic: str) -> dict[str, Any]:
    return _choice("State", topic, "value_json.state", get_args(InstrumentState)) | _attributes(topic, "condition")


def _source(topic: str) -> dict[str, Any]:
    source = "'simulated' if value_json.simulated else 'replayed' if value_json.replayed else 'live'"
    return _choice("Source", topic, source, ("live", "simulated", "replayed"))


def _quality(name: str, topic: str, why: str) -> dict[str, Any]:
    quality = "None if value_json.get('late') else value_json.quality"
    return _choice(name, topic, quality, ("good", "poor")) | _attributes(topic, why)


def _rate(topic: str) -> dict[str, Any]:
    template = "{{ None if value_json.get('late') else value_json.rate_per_min }}"
    return _number("Breathing rate", topic, template, "/min") | {"suggested_display_precision": 0}


def _end_tidal_co2(topic: str, unit: str) -> dict[str, Any]:
    unfit = f"value_json.get('late') or value_json.get('co2_unit', '') != {_literal(unit)}"
    template = "{{ None if " + unfit + " else value_json.get('end_tidal_co2') }}"
    return _number("End-tidal CO2", topic, template, unit) | {"suggested_display_precision": 1}


def _target(topic: str, name: str, unit: str, expiry_s: int) -> dict[str, Any]:
    """Targets share a topic. Another's message leaves this one's value only if that is recent and of its recording."""
    own = f"value_json.name == {_literal(name)}"
    unfit = f"value_json.get('late') or value_json.unit != {_literal(unit)}"
    stands = (
        "this.attributes.get('recording') == value_json.recording"
        f" and value_json.time_ms - this.attributes.get('time_ms', 0) < {1000 * expiry_s}"
    )
    template = (
        "{% if " + own + " %}{{ None if " + unfit + " else '%.5g' | format(value_json.value) | float }}"
        "{% elif not (" + stands + ") %}None{% endif %}"
    )
    fields = "background", "quality", "putative", "recording", "time_ms"
    attributes = _attributes(topic, *fields, source=f"value_json if {own} else this.attributes")
    return _number(name, topic, template, unit) | attributes


def _alarm(topic: str, name: str) -> dict[str, Any]:
    """A late change is passed over: the one that replaced it follows at once."""
    return {
        "name": f"Alarm: {name.replace('_', ' ')}",
        "state_topic": topic,
        "value_template": "{{ '' if value_json.get('late') else 'OFF' if value_json.state == 'cleared' else 'ON' }}",
        "device_class": "problem",
        "qos": 1,
    } | _attributes(topic, "message", "priority", "category", "acknowledged", "silenced_until_ms")


def _choice(name: str, topic: str, expression: str, options: tuple[str, ...]) -> dict[str, Any]:
    template = "{{ " + expression + " }}"
    return {"name": name, "state_topic": topic, "value_template": template, "device_class": "enum", "options": options}


def _number(name: str, topic: str, template: str, unit: str) -> dict[str, Any]:
    config = {"name": name, "state_topic": topic, "value_template": template, "state_class": "measurement"}
    return config | {"unit_of_measurement": unit} if unit else config


def _attributes(topic: str, *fields: str, source: str = "value_json") -> dict[str, Any]:
    members = ", ".join(f"'{field}': source.get('{field}')" for field in fields)
    template = "{% set source = " + source + " %}{{ {" + members + "} | tojson }}"
    return {"json_attributes_topic": topic, "json_attributes_template": template}


def _key(*names: str) -> str:
    """In the few characters that a discovery topic may have. The hash keeps apart names that come out alike."""
    readable = "_".join(re.sub(r"[^a-zA-Z0-9-]", "", name)[:32] for name in names)
    return f"{readable}_{hashlib.sha256(msgspec.json.encode(names)).hexdigest()[:8]}"


def _literal(text: str) -> str:
    """As a string in Jinja, with nothing in it that could end the string or the tag."""
    return "'" + re.sub(r"[^a-zA-Z0-9 .,/_-]", lambda found: f"\\U{ord(found[0]):08x}", text) + "'"

"""The daemon's MQTT topics as an AsyncAPI 3 document."""

from dataclasses import dataclass
from typing import Any

from ...records.alarms import STATION
from ..version import VERSION
from .schemas import Schema, payload_schemas, published_results

_BINDING = {"bindingVersion": "0.2.0"}  # of AsyncAPI's MQTT bindings

_PARAMETERS = {
    "station": {"description": "The daemon's `station` setting.", "examples": ["local"]},
    "instrument": {"description": f"The instrument's id, or `{STATION}` in an alarm about the daemon itself."},
    "name": {"description": "The alarm's `name`."},
    "prefix": {"description": "The daemon's `home_assistant_prefix` setting.", "default": "homeassistant"},
    "platform": {"description": "The sort of entity.", "enum": ["sensor", "binary_sensor"]},
    "device": {"description": "Stands for the station and the instrument."},
    "entity": {"description": "Stands for one reading or alarm."},
}

_DISCOVERY = {
    "description": "An entity for Home Assistant's MQTT discovery. It is sent only with `home_assistant = true`.",
    "type": "object",
    "required": ["unique_id", "name", "state_topic", "device"],
}


@dataclass(frozen=True, slots=True)
class Topic:
    address: str
    qos: int = 1
    retain: bool = False


def asyncapi_document() -> dict[str, Any]:
    """Self-contained, and from the daemon's side: every operation is one that it sends."""
    by_kind = topics()
    payloads = payload_schemas() | {"home_assistant": _DISCOVERY}
    will = {"topic": by_kind["status"].address, "qos": 1, "message": "offline", "retain": True}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "breathd",
            "version": VERSION,
            "description": "Live breath analysis. For research; not a certified medical device. A result at QoS 1 "
            "may come twice, so drop repeats by `id`. Later releases may add fields and topics.",
        },
        "defaultContentType": "application/json",
        "servers": {
            "embedded": {
                "description": "The daemon's own broker, at its default port. `mqtt_url` names another.",
                "host": "127.0.0.1:1883",
                "protocol": "mqtt",
                "protocolVersion": "3.1.1",
                "bindings": {"mqtt": {"lastWill": will} | _BINDING},
            }
        },
        "channels": {kind: _channel(kind, topic) for kind, topic in by_kind.items()},
        "operations": {f"send_{kind}": _operation(kind, topic) for kind, topic in by_kind.items()},
        "components": {
            "parameters": _PARAMETERS,
            "messages": {kind: _message(kind, payloads[kind]) for kind in by_kind},
        },
    }


def topics() -> dict[str, Topic]:
    instrument = "breathd/{station}/{instrument}"
    found = {
        "status": Topic("breathd/{station}/status", retain=True),
        "info": Topic(f"{instrument}/info", retain=True),
    }
    found |= {each.tag(): Topic(f"{instrument}/{each.tag()}", qos=int(each.stored)) for each in published_results()}
    found["alarm"] = Topic(f"{instrument}/alarm/{{name}}", retain=True)
    found["home_assistant"] = Topic("{prefix}/{platform}/{device}/{entity}/config", retain=True)
    return found


def _channel(kind: str, topic: Topic) -> dict[str, Any]:
    names = [name for name in _PARAMETERS if f"{{{name}}}" in topic.address]
    return {
        "address": topic.address,
        "parameters": {name: {"$ref": f"#/components/parameters/{name}"} for name in names},
        "messages": {kind: {"$ref": f"#/components/messages/{kind}"}},
    }


def _operation(kind: str, topic: Topic) -> dict[str, Any]:
    return {
        "action": "send",
        "channel": {"$ref": f"#/channels/{kind}"},
        "bindings": {"mqtt": {"qos": topic.qos, "retain": topic.retain} | _BINDING},
    }


def _message(kind: str, schema: Schema) -> dict[str, Any]:
    content_type = {"contentType": "text/plain"} if kind == "status" else {}
    return {"name": kind, **content_type, "payload": {key: value for key, value in schema.items() if key != "$schema"}}

"""A JSON Schema for each payload on MQTT, made from the records themselves.

msgspec's own generator describes what it would accept. These describe what is written: a field whose default is
None is left out, and is never null. They hold no `$ref`, so they can be embedded anywhere, and only keywords that
mean the same in draft 7, on which AsyncAPI's schemas build.
"""

import inspect
from typing import Any

from msgspec import NODEFAULT
from msgspec import inspect as types

from ... import records
from ...records import Alarm, Hit, Result
from ...records.alarms import STATION
from ...records.info import Info
from .comments import comments_of

Schema = dict[str, Any]

DIALECT = "https://json-schema.org/draft/2020-12/schema"

_PLAIN: dict[type, str] = {
    types.BoolType: "boolean",
    types.IntType: "integer",
    types.FloatType: "number",
    types.StrType: "string",
    types.NoneType: "null",
}


def published_results() -> list[type[Result]]:
    """In the order of their kinds. A hit only answers `breathd identify`."""
    ours = (each for each in Result.__subclasses__() if each.__module__.startswith(f"{records.__name__}."))
    return sorted((each for each in ours if each is not Hit), key=lambda each: each.tag())


def payload_schemas() -> dict[str, Schema]:
    """By kind, with `info` and the plain-text `status`. A field that a schema does not list is allowed."""
    status = {
        "description": "Whether the station's daemon is running, as plain text with no quotes.",
        "type": "string",
        "enum": ["online", "offline"],
    }
    schemas = {"status": status, "info": _schema(types.type_info(Info))}
    schemas |= {result.tag(): _as_published(result) for result in published_results()}
    return {kind: {"$schema": DIALECT, "title": kind} | schema for kind, schema in schemas.items()}


def _as_published(result: type[Result]) -> Schema:
    """With the fields that the daemon adds."""
    added: dict[str, Schema] = {
        "id": {"type": "string", "description": "the same however often it is delivered"},
        "instrument": {"type": "string"},
        "recording": {"type": "string", "description": "its id"},
        "time_ms": {"type": "integer", "description": "UTC epoch time of the event itself"},
    }
    if result is Alarm:
        added["instrument"]["description"] = f'"{STATION}" in an alarm about the daemon itself'
        added["recording"] = {"type": ["string", "null"], "description": "the id of the one that it was raised in"}
    late = {"const": True, "description": "only on MQTT: it waited out an outage, and is not current"}
    schema = _schema(types.type_info(result))
    own = schema["properties"]
    schema["properties"] = {"kind": own["kind"]} | added | {"late": late} | own
    if not result.stored:
        preview = "it was shown while the store took no scans, and comes again as `late`"
        schema["properties"]["preview"] = {"const": True, "description": preview}
    schema["required"][1:1] = added
    return schema


def _schema(info: types.Type) -> Schema:
    match info:
        case types.StructType():
            return _object(info)
        case types.LiteralType() if all(isinstance(value, str) for value in info.values):
            return {"type": "string", "enum": sorted(map(str, info.values))}
        case types.ListType() | types.VarTupleType():
            return {"type": "array", "items": _schema(info.item_type)}
        case types.DictType():
            return {"type": "object", "additionalProperties": _schema(info.value_type)}
        case types.UnionType() if info.includes_none and len(info.types) == 2:
            schema = _schema(_without_none(info))
            schema["type"] = [schema["type"], "null"]
            if "enum" in schema:
                schema["enum"].append(None)
            return schema
    if type(info) not in _PLAIN:
        raise TypeError(f"a payload's schema has no form for {info}")
    return {"type": _PLAIN[type(info)]}


def _without_none(info: types.Type) -> types.Type:
    if isinstance(info, types.UnionType) and len(info.types) == 2:
        return next(each for each in info.types if not isinstance(each, types.NoneType))
    return info


def _object(info: types.StructType) -> Schema:
    comments = comments_of(info.cls)
    properties: dict[str, Schema] = {} if info.tag_field is None else {info.tag_field: {"const": info.tag}}
    required = list(properties)
    for field in info.fields:
        if field.required or not info.cls.__struct_config__.omit_defaults:
            required.append(field.encode_name)
            schema = _schema(field.type)
        elif field.default is None:
            schema = _schema(_without_none(field.type))
        else:
            default = field.default_factory() if field.default is NODEFAULT else field.default
            schema = _schema(field.type) | {"default": list(default) if isinstance(default, tuple) else default}
        if field.name in comments.beside:
            schema["description"] = comments.beside[field.name]
        properties[field.encode_name] = schema
    paragraphs = [" ".join(inspect.cleandoc(info.cls.__doc__).split())] if info.cls.__doc__ else []
    paragraphs += [f"{', '.join(f'`{name}`' for name in names)}: {heading}" for heading, names in comments.above]
    described = {"description": "\n\n".join(paragraphs)} if paragraphs else {}
    return described | {"type": "object", "required": required, "properties": properties}

"""The route table as an OpenAPI 3.1 document."""

import re
from collections.abc import Sequence
from typing import Any

import msgspec

from ..contracts import payload_schemas
from ..version import VERSION
from .guards import Failure
from .route import JSON, Route

_MEANINGS = {101: "The socket is open. Each of its messages is like this.", 200: "Done.", 503: "Not now."}
_REFUSAL = (
    "400 for a bad request, 401 without the token, 403 for another origin or host name, 404, 413, "
    "or 503 when the store is failing."
)
_TOKEN = {
    "type": "http",
    "scheme": "bearer",
    "description": "What http.token holds, or for /metrics also metrics.token. Only a daemon with keys asks for it. "
    "A browser may send the cookie of /api/v1/session/start in its place.",
}


def openapi(routes: Sequence[Route], keyed: bool = False) -> dict[str, Any]:
    payloads = {kind: _embedded(schema) for kind, schema in payload_schemas().items() if kind != "status"}
    schemas = payloads | {"Payload": {"oneOf": [{"$ref": f"#/components/schemas/{kind}"} for kind in payloads]}}

    def schema_of(shape: Any) -> dict[str, Any]:
        (schema,), components = msgspec.json.schema_components([shape], ref_template="#/components/schemas/{name}")
        schemas.update(components)
        return schema

    def content(bodies: dict[str, Any]) -> dict[str, Any]:
        return {media: {"schema": schema_of(shape)} for media, shape in bodies.items()}

    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        answers = route.answers or {200: {JSON: route.types["return"]}}
        operation = paths.setdefault(route.path, {})[route.method.lower()] = {
            "operationId": route.handler.__name__.lstrip("_"),
            "summary": route.summary,
            "parameters": [*_path_parameters(route.path), *_query_parameters(route.types.get("query"))],
            "responses": {
                **{str(code): {"description": _MEANINGS[code], "content": content(b)} for code, b in answers.items()},
                "default": {"description": _REFUSAL, "content": content({JSON: Failure})},
            },
        }
        if route.public:
            operation["security"] = []
        if "body" in route.types:
            operation["requestBody"] = {"content": content({JSON: route.types["body"]})}
    return {
        "openapi": "3.1.0",
        "info": {"title": "breathd", "version": VERSION, "summary": "For research; not a certified medical device."},
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": _TOKEN}},
        "security": [{"token": []}] if keyed else [],
    }


def _embedded(schema: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in schema.items() if key not in ("$schema", "$id")}


def _path_parameters(path: str) -> list[dict[str, Any]]:
    names = re.findall(r"\{(\w+)\}", path)
    return [{"name": name, "in": "path", "required": True, "schema": {"type": "string"}} for name in names]


def _query_parameters(shape: type[msgspec.Struct] | None) -> list[dict[str, Any]]:
    if shape is None:
        return []
    parameters = []
    for name, schema in msgspec.json.schema(shape)["$defs"][shape.__name__]["properties"].items():
        # A query has no null: the parameter is simply left out.
        for choice in schema.pop("anyOf", ()):
            schema |= {} if choice == {"type": "null"} else choice
        if schema.get("default") is None:
            schema.pop("default", None)
        parameter = {"name": name, "in": "query", "schema": schema}
        if "description" in schema:
            parameter["description"] = schema.pop("description")
        parameters.append(parameter | ({"explode": False} if schema.get("type") == "array" else {}))
    return parameters

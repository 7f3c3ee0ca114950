"""A route, whose handler's annotations both check its requests and describe it in OpenAPI."""

import functools
import typing
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
from aiohttp import web

from ...records import InputError
from .guards import json_response

JSON = "application/json"

Cursor = Annotated[int, msgspec.Meta(ge=0, lt=2**53)]


def payload(*names: str) -> msgspec.Meta:
    """Describes a value that is not typed here by any of those schemas, which are the kinds that MQTT carries."""
    choices = [{"$ref": f"#/components/schemas/{name}"} for name in names or ["Payload"]]
    return msgspec.Meta(extra_json_schema=choices[0] if len(choices) == 1 else {"oneOf": choices})


class Fields(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A query or a body. A misspelt field is refused, since to ignore it would give a wrong answer silently."""


@dataclass(frozen=True)
class Route:
    """The handler takes, by name, any of `query`, `body`, `request` and the parts of the path.

    It returns the value to send as JSON. One that makes its own response lists what that may be in `answers`.
    """

    method: Literal["GET", "POST"]
    path: str
    handler: Callable[..., Awaitable[Any]]
    summary: str
    answers: dict[int, dict[str, Any]] | None = None  # by status and media type: the body's type
    public: bool = False  # it needs no token

    @functools.cached_property
    def types(self) -> dict[str, Any]:
        return typing.get_type_hints(self.handler, include_extras=True)

    def definition(self) -> web.RouteDef:
        return (web.get if self.method == "GET" else web.post)(self.path, self._answer)

    async def _answer(self, request: web.Request) -> web.StreamResponse:
        arguments: dict[str, Any] = dict(request.match_info)
        if "query" in self.types:
            arguments["query"] = _query(request, self.types["query"])
        if "body" in self.types:
            arguments["body"] = await _body(request, self.types["body"])
        if "request" in self.types:
            arguments["request"] = request
        value = await self.handler(**arguments)
        return value if isinstance(value, web.StreamResponse) else json_response(value)


def _query(request: web.Request, shape: type[Fields]) -> Fields:
    """A list is given with commas, or by repeating its name. An empty value is one that was not given."""
    given: dict[str, Any] = {name: text for name, text in request.query.items() if text}
    for name, annotation in typing.get_type_hints(shape).items():
        if name in given and typing.get_origin(annotation) is tuple:
            given[name] = [part for text in request.query.getall(name) for part in text.split(",") if part]
    try:
        return msgspec.convert(given, shape, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"the query cannot be used: {error}") from None


async def _body(request: web.Request, shape: type[msgspec.Struct]) -> msgspec.Struct:
    try:
        return msgspec.json.decode(await request.read() or b"{}", type=shape)
    except (msgspec.DecodeError, ValueError, RecursionError, web.RequestPayloadError) as error:
        raise InputError(f"the request cannot be used: {error}") from None

"""The headers of every answer, and how an error is told."""

import logging
import sqlite3
import zlib
from typing import Any

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from ...records import InputError
from ...storage.log import StoreError

_POLICY = (
    "default-src 'self'; "
    "style-src 'self' 'unsafe-inline'; "  # plotly.js writes its own style sheet
    "img-src 'self' data: blob:; "  # and draws heat maps and downloads as images
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp would log a malformed request whole, with the subject that it was searching for."""
    theirs = HttpProcessingError | web.RequestPayloadError | ConnectionError
    return not (record.exc_info and isinstance(record.exc_info[1], theirs))


SERVER_LOG = logging.getLogger(f"{__package__}.server")
SERVER_LOG.addFilter(_is_our_fault)


class Failure(msgspec.Struct, frozen=True):
    """Why a request was not carried out."""

    error: str


def json_response(value: Any, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), status=status, content_type="application/json")


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        return json_response(Failure(str(error)), 400)
    except StoreError as error:
        return json_response(Failure(str(error)), 503)
    except (sqlite3.Error, zlib.error) as error:
        return json_response(Failure(f"the store cannot be read: {error}"), 503)
    except web.HTTPError as error:
        response = json_response(Failure(error.text or error.reason), error.status)
        if "Allow" in error.headers:
            response.headers["Allow"] = error.headers["Allow"]
        return response

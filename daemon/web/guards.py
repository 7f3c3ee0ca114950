"""Who is answered, with which headers, and how an error is told."""

import logging
import re
import sqlite3
import zlib
from typing import Any

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from ...records import InputError
from ...storage.log import StoreError
from ..addresses import LOOPBACK

# On any port, so that a tunnel to the daemon works.
_OUR_HOST = re.compile(rf"({re.escape(LOOPBACK)}|localhost|\[::1\])(:[0-9]{{1,5}})?", re.IGNORECASE)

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
async def local_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Loopback keeps out other machines, but not a page from elsewhere that is open in a browser on this one."""
    if not _OUR_HOST.fullmatch(request.host):
        return json_response(Failure(f"the daemon answers only as {LOOPBACK} or localhost"), 403)
    if _is_foreign(request) and (request.method, request.path) != ("GET", "/"):  # anyone may link to the page
        return json_response(Failure("requests from a page of another origin are refused"), 403)
    return await handler(request)


def _is_foreign(request: web.Request) -> bool:
    """Another port of this machine is "same-site", and foreign all the same. A program sends neither header."""
    ours = f"http://{request.host}".lower()
    site = request.headers.get("Sec-Fetch-Site", "none")
    return request.headers.get("Origin", ours).lower() != ours or site not in ("same-origin", "none")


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

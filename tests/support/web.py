"""The HTTP API, over a socket or straight from a `Desk`."""

import http.client
from contextlib import closing

import msgspec

from breathd.storage.history import History


def read(desk, handler, *arguments):
    """What a reading of the store gives, as JSON would carry it."""
    with History.beside(desk.folder) as history:
        return msgspec.json.decode(msgspec.json.encode(handler(history, *arguments)))


def fetch(daemon, route, **headers):
    """The status, the headers and the bytes."""
    with closing(http.client.HTTPConnection("127.0.0.1", daemon.http_port, timeout=60)) as connection:
        connection.request("GET", route, headers=headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read()

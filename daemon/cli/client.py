"""How commands reach a running daemon."""

import http.client
from typing import Any
from urllib.parse import urlencode, urlsplit

import msgspec

from ...records import InputError


class Unreachable(InputError):
    """No daemon answers at the address."""


class Client:
    """Straight to the address: a proxy from the environment has no business with subjects' names."""

    def __init__(self, url: str | None, timeout_s: float = 15) -> None:
        if url is None:
            from ..addresses import LOOPBACK
            from ..settings import load_settings

            url = f"http://{LOOPBACK}:{load_settings().http_port}"
        self.url, self._timeout_s = url, timeout_s
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            self._host, self._port = parts.hostname or "", parts.port
        except ValueError:
            parts = None
        if parts is None or parts.scheme != "http" or not self._host:
            raise InputError(f"--url is {url!r}, and must look like http://127.0.0.1:8570")

    def get(self, route: str, **query: object) -> Any:
        return self._ask("GET", f"{route}?{urlencode({k: v for k, v in query.items() if v is not None})}", None)

    def post(self, route: str, body: dict[str, Any]) -> Any:
        return self._ask("POST", route, msgspec.json.encode(body))

    def _ask(self, method: str, route: str, body: bytes | None) -> Any:
        try:
            connection = http.client.HTTPConnection(self._host, self._port, timeout=self._timeout_s)
            try:
                connection.request(method, f"/api/v1/{route}", body, {"Content-Type": "application/json"})
                response = connection.getresponse()
                answer = msgspec.json.decode(response.read())
            finally:
                connection.close()
        except OSError as error:
            cause = (error.strerror or str(error)).lower()
            raise Unreachable(f"no daemon answers at {self.url} ({cause}); start one, or give --url") from None
        except (http.client.HTTPException, msgspec.DecodeError, UnicodeError):
            raise Unreachable(f"what answers at {self.url} is not a breathd daemon") from None
        if response.status != 200:
            raise InputError(answer.get("error", response.reason) if isinstance(answer, dict) else response.reason)
        return answer

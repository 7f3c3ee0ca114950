"""One request to the server at a time, and what its reply means. Importing this takes half a second."""

import base64
import contextlib
import gzip
import ssl
from typing import Any, NamedTuple, Self

import aiohttp
import msgspec
from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync
from influxdb_client.rest import ApiException

from .replies import Refusal, Unavailable
from .settings import InfluxSettings

LONGEST_REASON = 500
SHORTEST_SECRET = 8  # a placeholder such as "x" would be found in every reply
LONGEST_WAIT_S = 600.0  # whatever Retry-After says

_TAKEN = (201, 204)  # a 200 is from something else, such as a proxy's page for logging in
_ABOUT_THE_POINTS = (400, 413, 422)


class _Reply(NamedTuple):
    status: int
    message: str = ""
    retry_after: str = ""

    def __str__(self) -> str:
        return f"HTTP {self.status}: {self.message or 'no reason is given'}"


class Client:
    """Belongs to the event loop that made it. Every failure but a refusal of the points is `Unavailable`."""

    def __init__(self, settings: InfluxSettings, token: str | None) -> None:
        self._settings = settings
        self._has_v2 = True
        hidden = token if token and len(token) >= SHORTEST_SECRET else None
        self._secrets = (hidden, base64.b64encode(hidden.encode()).decode()) if hidden else ()
        try:
            context = ssl.create_default_context(cafile=settings.ca_file)
        except OSError as error:
            cause = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise Unavailable(f"{settings.ca_file}: {cause}") from None
        self._client = InfluxDBClientAsync(
            settings.url or "",
            token=token or "",
            timeout=round(1000 * settings.timeout_s) or 1,
            ssl_context=context,
            auth_basic=token is not None and ":" in token,
            allow_redirects=False,  # a POST that is redirected becomes a GET, which succeeds and writes nothing
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()

    async def write(self, points: list[str]) -> Refusal | None:
        """None once the server has all of them. After a refusal it has some or none."""
        body = gzip.compress("\n".join(points).encode(), compresslevel=1)
        reply = await self._write(body)
        if reply.status == 404 and self._has_v2 and reply.message == "404 page not found":  # before 1.8
            self._has_v2 = False
            reply = await self._write(body)
        if reply.status == 404 and reply.message.startswith("database not found") and await self._create_database():
            reply = await self._write(body)
        if reply.status in _TAKEN:
            return None
        if reply.status in _ABOUT_THE_POINTS:
            return Refusal(str(reply), too_large=reply.status == 413)
        wait_s = float(reply.retry_after) if reply.retry_after.isdecimal() else 0.0
        raise Unavailable(str(reply), min(wait_s, LONGEST_WAIT_S), passing=reply.status == 429 or reply.status >= 500)

    async def _write(self, body: bytes) -> _Reply:
        if self._has_v2:
            return await self._post(
                "/api/v2/write", body, org=self._settings.org, bucket=self._settings.bucket, precision="ns"
            )
        database, _, policy = self._settings.bucket.partition("/")
        return await self._post("/write", body, db=database, rp=policy)

    async def _create_database(self) -> bool:
        """Only 1.x asks for this. It needs an administrator, or a server without users."""
        name = self._settings.bucket.partition("/")[0].replace("\\", "\\\\").replace('"', '\\"')
        return (await self._post("/query", b"", q=f'CREATE DATABASE "{name}"')).status == 200

    async def _post(self, route: str, body: bytes, **parameters: str) -> _Reply:
        """Beneath the library's `write_api`, which knows only the route of 2.x."""
        headers = {"Content-Type": "text/plain; charset=utf-8"} | ({"Content-Encoding": "gzip"} if body else {})
        api: Any = self._client.api_client
        try:
            _, status, _ = await api.call_api(
                route, "POST", None, list(parameters.items()), headers, body, _return_http_data_only=False
            )
        except ApiException as error:
            retry_after = (error.retry_after or "").strip()
            message = self._tidy(_message(error.body or b"")) or self._tidy(error.reason or "")
            return _Reply(error.status or 0, message, retry_after)
        except TimeoutError:
            raise Unavailable(f"no answer in {self._settings.timeout_s:g} s", passing=True) from None
        except (aiohttp.ClientError, OSError) as error:
            raise Unavailable(self._tidy(str(error)) or type(error).__name__, passing=True) from None
        return _Reply(status, "this is not how InfluxDB answers a write")

    def _tidy(self, text: str) -> str:
        """For the log, the status and the store. A proxy's error page may quote the request, with its token."""
        for secret in self._secrets:
            text = text.replace(secret, "[token]")
        start = " ".join(text.split())[:LONGEST_REASON]
        return "".join(letter if letter.isprintable() else "\ufffd" for letter in start)


def _message(body: bytes) -> str:
    """1.x has it in `error`, 2.x in `message`, and 3 in `error` with the cause under `data`."""
    with contextlib.suppress(msgspec.DecodeError, UnicodeDecodeError):
        if isinstance(reply := msgspec.json.decode(body), dict):
            data = reply.get("data")
            first = data[0] if isinstance(data, list) and data else data
            cause = first.get("error_message") if isinstance(first, dict) else None
            if parts := [str(part) for part in (reply.get("message"), reply.get("error"), cause) if part]:
                return ": ".join(parts)
    return body.decode(errors="replace")

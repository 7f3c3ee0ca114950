"""Tries the InfluxDB server that the settings name."""

import asyncio
import ipaddress
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from ...records import InputError
from ...storage.influx.points import station_point
from ...storage.influx.replies import Unavailable
from ..influx import token_for
from ..settings import Settings
from .check import Check

WHAT = "InfluxDB"
_FIXES = {
    "HTTP 400": "check `org`, and http:// or https:// in `url`, under [influx]",
    "HTTP 401": "check the token, which for InfluxDB 1 is user:password",
    "HTTP 403": "let this token write to the bucket",
    "HTTP 404": "create the bucket, or check `bucket`, `org` and `url` under [influx]",
}


def influx_checks(settings: Settings, status: dict[str, Any] | None) -> Iterator[Check]:
    """A running daemon is asked, since it may have a token that this user has not."""
    url, told = settings.influx.url, (status or {}).get("influx")
    if told is not None:
        if told["error"]:
            yield Check(WHAT, "problem", f"the daemon cannot write to it: {told['error']}", _fix(told["error"]))
        else:
            yield Check(WHAT, "ok", f"the daemon writes to it, with {told['backlog']} results waiting")
        if told["rejected"]:
            found = f"it has refused {told['rejected']} of the points"
            yield Check(WHAT, "warning", found, "`breathd influx rejected` gives the reasons")
    elif url is not None:
        try:
            asyncio.run(_write(settings))
        except InputError as error:
            yield Check(WHAT, "problem", str(error), "mend the token's file")
        except Unavailable as error:
            yield Check(WHAT, "problem", f"{url} takes no points: {error}", _fix(str(error)))
        else:
            yield Check(WHAT, "ok", f"{url} takes points into {settings.influx.bucket!r}")
    if url is not None and is_in_the_clear(url):
        yield Check(WHAT, "warning", "results and any token cross the network unencrypted", "use https:// in `url`")


async def _write(settings: Settings) -> None:
    from ...storage.influx.client import Client  # slow to import

    async with Client(settings.influx, token_for(settings.influx)) as client:
        if refusal := await client.write([station_point(settings.station, 1000 * time.time())]):
            raise Unavailable(refusal.reason)


def _fix(error: str) -> str:
    return _FIXES.get(error[:8], "start the server, or check `url` under [influx]; results wait in the store")


def is_in_the_clear(url: str) -> bool:
    parts = urlsplit(url)
    try:
        local = ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        local = parts.hostname == "localhost"
    return parts.scheme == "http" and not local

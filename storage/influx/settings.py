"""The `[influx]` table."""

from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from ...records import InputError

RESULTS = "influx"  # the output's name, and that of its cursor into the results
SCANS = "influx-scans"  # its cursor into the events
EVERY_CHANNEL = "*"


class InfluxSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    url: str | None = None  # switches the output on
    bucket: Annotated[str, msgspec.Meta(min_length=1)] = "breathd"  # in 1.x, "database" or "database/policy"
    org: str = ""  # only 2.x needs one
    token: str | None = None  # in 1.x, "user:password"
    token_file: Path | None = None  # read again after each failure, so a new token needs no restart
    ca_file: Path | None = None  # in place of the system's authorities
    channels: tuple[str, ...] = ()  # the labels of those whose raw values go out too, or "*"
    batch_points: Annotated[int, msgspec.Meta(ge=1, le=1_000_000)] = 5000  # what InfluxDB's manual advises
    flush_s: Annotated[float, msgspec.Meta(ge=0.01, le=3600)] = 1.0  # how often it looks for new results
    # Longer than the server's own limit on a write, 10 s by default, so that its reason is heard.
    timeout_s: Annotated[float, msgspec.Meta(gt=0, le=3600)] = 30.0

    def __post_init__(self) -> None:
        if self.url is not None:
            _check_url(self.url)
        if self.token:
            checked_token(self.token, "the InfluxDB token")

    def __repr__(self) -> str:
        return f"InfluxSettings(url={self.url!r}, bucket={self.bucket!r})"  # never the token

    @property
    def result_cursors(self) -> tuple[str, ...]:
        """The cursors into the results that are in force."""
        return (RESULTS,) if self.url else ()

    @property
    def event_cursors(self) -> tuple[str, ...]:
        return (SCANS,) if self.url and self.channels else ()


def checked_token(token: str, origin: str) -> str:
    if not token or not token.isprintable():
        raise InputError(f"{origin}: a token is one line of text")
    return token


def _check_url(url: str) -> None:
    """It may wrongly hold a password, so no message repeats it."""
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and bool((parts.hostname or "").encode("idna")) and parts.port != 0
    except ValueError:
        sound = False
    if "@" in url:
        raise InputError("the InfluxDB URL appears in logs, so give user:password as the token instead")
    if not sound or not url.isprintable() or any(sign in url for sign in "?# "):
        raise InputError("the InfluxDB URL must look like http://host:8086, or https://... for TLS")

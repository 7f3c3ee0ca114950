"""The flags that say where the daemon listens, and where keys are."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

_WITH_PASSWORD = r"//[^/@:\s]*:[^/\s]+@"

Listen = Annotated[
    list[str] | None,
    Option(
        metavar="[SERVER=]IP",
        help="Listen here as well as on loopback: 0.0.0.0 for every network. SERVER is zmq, mqtt or http. Needs keys.",
    ),
]
Insecure = Annotated[
    bool | None, Option("--insecure", help="Let a server that has no keys listen beyond loopback all the same.")
]
Keys = Annotated[
    Path | None, Option(envvar="BREATHD_KEYS", metavar="DIR", help="The folder of `breathd keys`, if not the default.")
]
DaemonKeys = Annotated[Path | None, Option(metavar="DIR", help="Use the keys in this folder, on loopback too.")]
Key = Annotated[
    str | None, Option(metavar="FILE", help="This driver's key, for a daemon that has keys; or set BREATHD_KEY.")
]
MqttPasswordFile = Annotated[Path | None, Option(metavar="FILE", help="The password of the user in --mqtt-url.")]
MqttCa = Annotated[Path | None, Option(metavar="FILE", help="The authority to trust for an mqtts:// broker.")]


def keep_private() -> None:
    """From here on every file of this process and its children is its owner's alone, whichever library makes it."""
    os.umask(0o077)


def flags(
    config: Path | None,
    mqtt_url: str | None,
    mqtt_password_file: Path | None,
    mqtt_ca: Path | None,
    listen: list[str] | None,
    keys: Path | None,
    insecure: bool | None,
) -> dict[str, Any]:
    """For `load_settings`. It warns of a password that others can see."""
    from .terminal import warn

    if re.search(_WITH_PASSWORD, mqtt_url or ""):
        warn(["every user of this machine can see a password in --mqtt-url; put it in --mqtt-password-file"])
    if (config := config or Path(os.environ.get("BREATHD_CONFIG", ""))).is_file() and _shows_password(config):
        warn([f"{config}: every user of this machine can read the password in mqtt_url; use mqtt_password_file"])
    mqtt = {"mqtt_url": mqtt_url, "mqtt_password_file": mqtt_password_file, "mqtt_ca": mqtt_ca}
    return mqtt | {"listen": tuple(listen or ()) or None, "keys": keys, "insecure": insecure or None}


def _shows_password(config: Path) -> bool:
    is_open = os.name == "posix" and config.stat().st_mode & 0o004
    return bool(is_open and re.search(rf"(?m)^\s*mqtt_url\s*=.*{_WITH_PASSWORD}", config.read_text(errors="replace")))

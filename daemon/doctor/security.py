"""The checks of who can reach the station, and of who can read its keys and its data."""

import os
import shlex
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...drivers.link.key import LOCAL_KEY, DriverKey, read_secret
from ...records import InputError
from ..security import folder as f
from ..security.doors import Door, SecurityStatus, cautions, curve_secret, plan_doors, security_status, server_tls
from ..security.lists import parse_drivers, parse_token, parse_users
from ..settings import Settings
from .check import Check

WHAT = "security"
_PARSERS = {"zmq": (f.DRIVERS, parse_drivers), "mqtt": (f.MQTT_USERS, parse_users), "http": (f.HTTP_TOKEN, parse_token)}


def planned(settings: Settings) -> tuple[list[Check], dict[str, Door]]:
    """Reads each key as the daemon would. With a problem there are no doors."""
    try:
        doors = plan_doors(settings)
        for server, door in doors.items():
            if door.keys is not None:
                _read_keys(server, door.keys)
        checks = list(_verdicts(security_status(doors), 1000 * time.time()))
    except InputError as error:
        found, _, fix = str(error).partition("; ")
        return [Check(WHAT, "problem", found, fix or "put that file back, or make new keys in another folder")], {}
    for folder in {door.keys.path for door in doors.values() if door.keys and not door.keys.prefix}:
        checks += privacy("keys", folder)
    return checks, doors


def running(status: dict[str, Any]) -> Iterator[Check]:
    return _verdicts(SecurityStatus(**status.get("security", {})), status["time_ms"])


def privacy(what: str, folder: Path) -> Iterator[Check]:
    if os.name == "posix" and (exposed := next(_exposed(folder), None)):
        fix = f"chmod 700 {shlex.quote(str(folder))}, if it holds nothing that others need"
        yield Check(f"privacy of the {what}", "warning", f"other users of this machine can read {exposed}", fix)


def _exposed(folder: Path, others: int = 0o011) -> Iterator[Path]:
    """`others` has the bit of the group, and that of the rest, if they can get as far as the folder."""
    try:
        others &= folder.stat().st_mode
        for entry in list(os.scandir(folder)) if others else ():
            if entry.is_dir(follow_symlinks=False):
                yield from _exposed(Path(entry.path), others)
            elif entry.stat().st_mode >> 2 & others and not entry.name.endswith(".crt"):
                yield Path(entry.path)
    except OSError:  # it is not made yet, or the check of the store says why
        return


def _read_keys(server: str, keys: f.KeyFolder) -> None:
    name, parse = _PARSERS[server]
    listed = parse(keys / name, read_secret(keys / name))
    if server != "zmq":
        server_tls(keys)
        return
    import zmq

    local = DriverKey.read(keys / LOCAL_KEY)
    if local.daemon != zmq.curve_public(curve_secret(keys)).decode() or local.public not in listed:
        raise InputError(f"the daemon would refuse {local.path}; `breathd keys revoke driver local` replaces it")


def _verdicts(security: SecurityStatus, now_ms: float) -> Iterator[Check]:
    for caution in (warnings := cautions(security, now_ms)):
        found, _, fix = caution.partition("; ")
        yield Check(WHAT, "warning", found, fix or "run `breathd keys`, and leave out `insecure`")
    if not warnings:
        places = (f"{name} on {at}{' with keys' * (name in security.keyed)}" for name, at in security.listen.items())
        yield Check(WHAT, "ok", f"it listens for {', '.join(places)}")

"""Decides, before anything is bound, where each server listens and whether it has keys."""

import datetime as dt
import logging
import os
import ssl
from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgspec

from ...drivers.link.key import LOCAL_KEY, is_curve_key, read_secret
from ...records import InputError
from ..addresses import LOOPBACK, SERVERS, hosts_for, is_loopback, parse_listen
from . import folder as f
from .folder import KeyFolder

if TYPE_CHECKING:
    from ..settings import Settings

log = logging.getLogger(__name__)

RENEW_DAYS = 60  # before the certificate ends, so that a warning outlasts a summer's absence
_CALLED = {"zmq": "the drivers' port", "mqtt": "the MQTT broker", "http": "the HTTP server"}
_RISK = {"zmq": "send scans", "mqtt": "read every result", "http": "read subjects' names and start recordings"}
_REMADE_BY = {
    f.HTTP_TOKEN: "renew token",
    f.CERTIFICATE: "renew certificate",
    f.CERTIFICATE_KEY: "renew certificate",
    LOCAL_KEY: "revoke driver local",
}


@dataclass(frozen=True, slots=True)
class Door:
    """One server's way in. It listens on loopback as well as at `address`, and `keys` guard both."""

    address: str = LOOPBACK
    keys: KeyFolder | None = None

    @property
    def hosts(self) -> tuple[str, ...]:
        return hosts_for(self.address)

    @property
    def insecure(self) -> bool:
        return self.keys is None and not is_loopback(self.address)


PLAIN = Door()


class SecurityStatus(msgspec.Struct, frozen=True, kw_only=True):
    """By server: `zmq`, `http`, and `mqtt` if that is embedded. An `insecure` one is on a network with no keys."""

    listen: dict[str, str] = {}
    keyed: list[str] = []
    insecure: list[str] = []
    certificate_ends_ms: int | None = None


def plan_doors(settings: "Settings") -> dict[str, Door]:
    """Keys that were named guard every server. Those in the default folder guard the ones that listen wider."""
    addresses, chosen = parse_listen(settings.listen), f.chosen_folder(settings.keys)
    folder, doors = chosen or f.default_folder(), {}
    for server in SERVERS:
        address = addresses.get(server, LOOPBACK)
        if server == "mqtt" and settings.mqtt_url:
            continue
        if chosen is None and is_loopback(address):
            doors[server] = Door(address)
        elif not (lacking := folder.lacks(server)):
            doors[server] = Door(address, folder)
        elif settings.insecure:
            doors[server] = Door(address)
        else:
            raise _refusal(server, address, folder, lacking)
    return doors


def _refusal(server: str, address: str, folder: KeyFolder, lacking: list[str]) -> InputError:
    cause = f"{folder} has no {', '.join(lacking)}"
    flag = "" if folder == f.default_folder() else f" --keys {f.SERVICE_FOLDER if folder.prefix else folder}"
    fix = f"make them with `breathd keys{flag}`"
    if folder.has_keys():  # which that command would refuse
        remake = _REMADE_BY.get(lacking[0])
        fix = "put that back" + (f", or run `breathd keys {remake}{flag}`" if remake else "")
    elif os.path.isfile(folder.path):  # noqa: PTH113 (Path.is_file may raise)
        cause, fix = f"{folder} is a file", "give --keys the folder of all the keys"
    elif os.path.isdir(folder.path) and not os.access(folder.path, os.X_OK):  # noqa: PTH112
        cause, fix = f"this user may not read {folder}", "run this as the folder's owner"
    if is_loopback(address):
        return InputError(f"{_CALLED[server]} is to use keys, and {cause}; {fix}")
    return InputError(
        f"{_CALLED[server]} may not listen on {address} without its keys, and {cause}; {fix}, "
        f"or give --insecure to let anyone on the network {_RISK[server]}"
    )


def security_status(doors: dict[str, Door]) -> SecurityStatus:
    keys, ends_ms = next((door.keys for name, door in doors.items() if door.keys and name != "zmq"), None), None
    if keys is not None:
        from .certificates import read_certificate

        ends_ms = round(1000 * read_certificate(keys / f.CERTIFICATE).not_valid_after_utc.timestamp())
    return SecurityStatus(
        listen={name: door.address for name, door in doors.items()},
        keyed=[name for name, door in doors.items() if door.keys],
        insecure=[name for name, door in doors.items() if door.insecure],
        certificate_ends_ms=ends_ms,
    )


def cautions(security: SecurityStatus, now_ms: float) -> list[str]:
    """What the log, `status` and `doctor` all warn of."""
    lines = [
        f"INSECURE: {_CALLED[name]} listens on {security.listen[name]} with no keys, "
        f"so anyone on the network can {_RISK[name]}"
        for name in security.insecure
    ]
    if (ends_ms := security.certificate_ends_ms) is not None and ends_ms - now_ms < RENEW_DAYS * 86_400_000:
        day = dt.datetime.fromtimestamp(ends_ms / 1000, dt.UTC).date()
        ends = "ends" if ends_ms > now_ms else "ended"
        lines.append(f"the certificate {ends} on {day}; run `breathd keys renew certificate`, and restart the daemon")
    return lines


def announce(doors: dict[str, Door], now_ms: float) -> SecurityStatus:
    for name, door in doors.items():
        if door.keys is not None:
            log.info("%s listens on %s with the keys in %s", _CALLED[name], door.address, door.keys)
    for caution in cautions(security := security_status(doors), now_ms):
        log.warning("%s", caution)
    return security


def curve_secret(keys: KeyFolder) -> bytes:
    if not is_curve_key(secret := read_secret(keys / f.CURVE_KEY).strip()):
        raise InputError(f"{keys / f.CURVE_KEY}: this is not a CURVE key, which is 40 characters of Z85")
    return secret.encode()


def server_tls(keys: KeyFolder) -> ssl.SSLContext:
    certificate, key = keys / f.CERTIFICATE, keys / f.CERTIFICATE_KEY
    read_secret(key)  # for who else may read it
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(certificate, key, password="")  # or OpenSSL would ask for one at the terminal
    except OSError:
        raise InputError(
            f"{certificate} and {key} are not a certificate and its unencrypted key in PEM; "
            "`breathd keys renew certificate` makes both"
        ) from None
    return context

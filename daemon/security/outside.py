"""The way to another broker, with its password and its authority from files."""

import dataclasses
import logging
import ssl
from pathlib import Path
from typing import TYPE_CHECKING

from ...drivers.link.key import credential, read_secret
from ...records import InputError
from ..addresses import BrokerAddress, is_loopback

if TYPE_CHECKING:
    from ..settings import Settings

log = logging.getLogger(__name__)


def outside_broker(settings: "Settings") -> BrokerAddress:
    address, password_file, ca = (
        BrokerAddress.parse(settings.mqtt_url or ""),
        settings.mqtt_password_file,
        settings.mqtt_ca,
    )
    if address.username and not address.password:
        password_file = password_file or credential("mqtt.password")
    address = with_files(address, password_file, ca or (credential("mqtt-ca.crt") if address.tls else None))
    if not address.tls and not is_loopback(address.host):
        sent = "results and the password go" if address.password else "results go"
        log.warning("%s to %s unencrypted; mqtts:// in mqtt_url would use TLS", sent, address)
    return address


def with_files(address: BrokerAddress, password_file: Path | None, ca: Path | None) -> BrokerAddress:
    password = address.password
    if password_file is not None:
        if password or not address.username:
            raise InputError(f"{password_file} goes with an address that has a user and no password: mqtts://user@host")
        password = read_secret(password_file)
        if not 0 < len(password.encode()) < 2**16 or "\n" in password:
            raise InputError(f"{password_file}: this must hold the broker's password alone, on one line")
    if ca is not None:
        if not address.tls:
            raise InputError(f"{ca} is for TLS, so the broker's address must begin with mqtts://")
        try:
            ssl.create_default_context(cafile=ca)
        except ssl.SSLError:
            raise InputError(f"{ca}: this is not a certificate in PEM") from None
        except OSError as error:
            raise InputError(f"{ca}: {error.strerror}") from None
    return dataclasses.replace(address, password=password, ca=ca)

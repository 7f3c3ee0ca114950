"""The way to another broker, with its password and its authority from files."""

import dataclasses
import logging
import ssl
from typing import TYPE_CHECKING

from ...drivers.link.key import credential, read_secret
from ...records import InputError
from ..addresses import BrokerAddress, is_loopback

if TYPE_CHECKING:
    from ..settings import Settings

log = logging.getLogger(__name__)


def outside_broker(settings: "Settings") -> BrokerAddress:
    address = BrokerAddress.parse(settings.mqtt_url or "")
    if settings.mqtt_password_file and (not address.username or address.password):
        raise InputError("with mqtt_password_file, mqtt_url has a user and no password, as in mqtts://user@host")
    if settings.mqtt_ca and not address.tls:
        raise InputError("mqtt_ca is for TLS, so mqtt_url must begin with mqtts://")
    password, ca = address.password, settings.mqtt_ca or credential("mqtt-ca.crt")
    if address.username and not password and (file := settings.mqtt_password_file or credential("mqtt.password")):
        password = read_secret(file)
        if not 0 < len(password.encode()) < 2**16 or "\n" in password:
            raise InputError(f"{file}: this must hold the broker's password alone, on one line")
    if ca is not None:
        try:
            ssl.create_default_context(cafile=ca)
        except ssl.SSLError:
            raise InputError(f"{ca}: this is not a certificate in PEM") from None
        except OSError as error:
            raise InputError(f"{ca}: {error.strerror}") from None
    if not address.tls and not is_loopback(address.host):
        sent = "results and the password go" if password else "results go"
        log.warning("%s to %s unencrypted; mqtts:// in mqtt_url would use TLS", sent, address)
    return dataclasses.replace(address, password=password, ca=ca)

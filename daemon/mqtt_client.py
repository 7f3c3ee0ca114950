"""One connection to a broker."""

import socket
import ssl

import aiomqtt

from .addresses import BrokerAddress
from .mqtt_socket import Client

KEEPALIVE_S = 10  # the broker sends the last will after one and a half of these without a word
TIMEOUT_S = 10
NOT_AUTHORISED = 135  # paho gives MQTT 5's code for either version


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()  # paho would leave it open, at each attempt on a broker that is not trusted
            raise


def _tls(address: BrokerAddress) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=address.ca)
    context.sslsocket_class = _TlsSocket
    return context


def client_for(address: BrokerAddress, identifier: str, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
    """For one connection only: a client that is entered again resends what had failed."""
    return Client(
        address.host,
        address.port,
        username=address.username,
        password=address.password,
        tls_context=_tls(address) if address.tls else None,
        identifier=identifier,
        will=will,
        keepalive=KEEPALIVE_S,
        timeout=TIMEOUT_S,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )


def cause_of(error: aiomqtt.MqttError) -> str:
    if isinstance(error, aiomqtt.MqttCodeError) and error.rc == NOT_AUTHORISED:
        return f"{error}: check the user and password; another station's broker needs `breathd keys add station` there"
    return f"{error}: see mqtt_ca" if "CERTIFICATE_VERIFY_FAILED" in str(error) else str(error)

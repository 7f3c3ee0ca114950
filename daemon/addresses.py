"""Where the daemon listens, and where its broker is."""

import errno
import ipaddress
import os
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ..records import InputError

LOOPBACK = "127.0.0.1"
SERVERS = ("zmq", "mqtt", "http")


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca: Path | None = None  # the one authority to trust, in place of the system's
    known_as: str | None = None  # the address to show, when this one is the daemon's own way in

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        # The URL may hold a password, so the message does not repeat it.
        refusal = InputError("mqtt_url must look like mqtt://[user:password@]host[:port], or mqtts://... for TLS")
        try:
            parts = urlsplit(url)
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise refusal from None
        if parts.scheme not in ("mqtt", "tcp", "mqtts") or not parts.hostname or port == 0 or parts.path.strip("/"):
            raise refusal
        tls = parts.scheme == "mqtts"
        username, password = (part and unquote(part) for part in (parts.username, parts.password))
        return cls(parts.hostname, port or (8883 if tls else 1883), tls, username, password)

    def __str__(self) -> str:
        return self.known_as or f"{'mqtts' if self.tls else 'mqtt'}://{bracketed(self.host)}:{self.port}"


def bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def parse_listen(listen: str | Sequence[str]) -> dict[str, str]:
    """Each server's address, from words like `0.0.0.0` for all and `http=10.0.0.5` for one, which goes before that."""
    given: dict[str, str] = {}
    for word in ",".join([listen] if isinstance(listen, str) else listen).replace(",", " ").split():
        server, _, host = word.rpartition("=")
        try:
            address = str(ipaddress.ip_address(LOOPBACK if host == "localhost" else host.strip("[]")))
        except ValueError:
            address = None
        if address is None or server not in ("", *SERVERS):
            raise InputError(
                f"listen has {word!r}, and takes an IP address of this machine with no port, such as 0.0.0.0 for all "
                "of them; put zmq=, mqtt= or http= before it for one server alone"
            )
        if given.setdefault(server, address) != address:
            raise InputError(f"listen has two addresses for {server or 'the servers'}; 0.0.0.0 stands for all")
    return {server: address for server in SERVERS if (address := given.get(server, given.get("")))}


def hosts_for(address: str) -> tuple[str, ...]:
    """What to bind, so that loopback is always among it: the daemon's own drivers and commands come that way."""
    if address in (LOOPBACK, "0.0.0.0"):
        return (address,)
    return ("0.0.0.0" if address == "::" else LOOPBACK, address)


def listening_sockets(what: str, hosts: Sequence[str], port: int) -> list[socket.socket]:
    """All on one port, also when that is left to the system."""
    sockets: list[socket.socket] = []
    for host in hosts:
        try:
            each = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            for each in sockets:
                each.close()
            raise cannot_listen(what, port, error.errno, host) from None
        each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # asyncio does this only for sockets of its own
        sockets.append(each)
        port = each.getsockname()[1]
    return sockets


def cannot_listen(what: str, port: int, code: int | None, host: str = LOOPBACK) -> InputError:
    if code in (errno.EADDRNOTAVAIL, errno.ENODEV, errno.EAFNOSUPPORT):
        return InputError(f"cannot listen for {what} on {host}: this machine has no such address; see --listen")
    cause = "it is in use" if code == errno.EADDRINUSE else os.strerror(code or errno.EINVAL).lower()
    other = ", or use the broker that is there with --mqtt-url" if what == "MQTT" and code == errno.EADDRINUSE else ""
    flag = {"ZeroMQ": "--zmq-port", "MQTT": "--mqtt-port", "HTTP": "--http-port"}[what]
    return InputError(f"cannot listen for {what} on port {port}: {cause}; choose another with {flag}{other}")


def is_free(port: int, address: str = LOOPBACK) -> bool:
    try:
        for each in listening_sockets("HTTP", hosts_for(address), port):
            each.close()
    except InputError:
        return False
    return True

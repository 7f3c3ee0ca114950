"""Where the daemon listens, and where its broker is."""

import errno
import os
import socket
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from ..records import InputError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)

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
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def cannot_listen(what: str, port: int, code: int | None) -> InputError:
    cause = "it is in use" if code == errno.EADDRINUSE else os.strerror(code or errno.EINVAL).lower()
    other = ", or use the broker that is there with --mqtt-url" if what == "MQTT" and code == errno.EADDRINUSE else ""
    flag = {"ZeroMQ": "--zmq-port", "MQTT": "--mqtt-port", "HTTP": "--http-port"}[what]
    return InputError(f"cannot listen for {what} on port {port}: {cause}; choose another with {flag}{other}")


def is_free(port: int) -> bool:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        return False
    return True

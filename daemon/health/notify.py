"""systemd's notification protocol, as sd_notify(3) gives it. Without systemd all of this does nothing."""

import contextlib
import os
import socket

FEEDS_A_PERIOD = 4  # systemd asks for two, and a busy machine may delay one


class Notifier:
    """It takes systemd's variables out of the environment, so that no child process speaks for this one."""

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        period_us, pid = os.environ.pop("WATCHDOG_USEC", ""), os.environ.pop("WATCHDOG_PID", str(os.getpid()))
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watched = address and period_us.isdecimal() and int(period_us) and pid == str(os.getpid())
        self.feed_s = int(period_us) / 1e6 / FEEDS_A_PERIOD if watched else None  # None if nothing watches

    def ready(self) -> None:
        self._send("READY=1")

    def feed(self) -> None:
        self._send("WATCHDOG=1")

    def prolong(self) -> None:
        """Work that comes before readiness, or in its place, is going on."""
        self._send("WATCHDOG=1\nEXTEND_TIMEOUT_USEC=600000000")

    def status(self, text: str) -> None:
        """A line for `systemctl status`."""
        self._send("STATUS=" + " ".join(text.split()))

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> None:
        if self._address and (family := getattr(socket, "AF_UNIX", None)) is not None:
            with contextlib.suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as manager:
                manager.setblocking(False)
                manager.sendto(message.encode(errors="replace"), self._address)

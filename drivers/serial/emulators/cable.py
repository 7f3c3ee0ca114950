"""A pty that stands for a serial cable, and can be pulled out."""

import contextlib
import os
import select
import sys
import time
from pathlib import Path

from ....records import InputError

DRAIN_S = 5.0  # closing a pty discards what its other end has not read


class Cable:
    """The port is a link to the pty, and is there only while that is.

    A pty's own name goes to the next terminal that is opened, where a driver that waits for its port must not find it.
    """

    def __init__(self, link: Path) -> None:
        self._link, self.port = link, str(link)
        self._ends: tuple[int, int] | None = None  # the device's and the host's
        self._target = ""
        self.unsent = b""
        self.plug_in()

    @property
    def plugged(self) -> bool:
        return self._ends is not None

    def plug_in(self) -> None:
        if sys.platform == "win32":
            raise InputError("the emulators need a pty, which Windows does not have; try `breathd drive co2-sim`")
        import tty

        link = self._link
        if link.is_symlink() and not link.exists():  # left by an emulator that was killed
            link.unlink()
        # The host's end stays open here too, so that the device's does not fail between two drivers.
        device, host = self._ends = os.openpty()
        tty.setraw(host)
        os.set_blocking(device, False)
        self._target = os.ttyname(host)
        try:
            link.symlink_to(self._target)
        except OSError as error:
            self.close()
            raise InputError(f"{link}: {error.strerror}") from None

    def exchange(self, wait_s: float) -> bytes:
        """Sends what it can of `unsent`, and gives what the host has written, waiting that long for either."""
        if self._ends is None:
            time.sleep(wait_s)
            return b""
        device, heard = self._ends[0], b""
        readable, writable, _ = select.select([device], [device] if self.unsent else [], [], wait_s)
        with contextlib.suppress(BlockingIOError):
            if writable:
                self.unsent = self.unsent[os.write(device, self.unsent) :]
            if readable:
                heard = os.read(device, 4096)
        return heard

    def drain(self) -> None:
        deadline_s, empty = time.monotonic() + DRAIN_S, 0
        while self._ends and empty < 2 and time.monotonic() < deadline_s:  # twice, as bytes take a moment to show
            self.exchange(0)
            time.sleep(0.02)
            empty = 0 if self.unsent or select.select([self._ends[1]], [], [], 0)[0] else empty + 1

    def close(self) -> None:
        if self._ends is None:
            return
        if self._link.is_symlink() and str(self._link.readlink()) == self._target:
            self._link.unlink()
        for end in self._ends:
            os.close(end)
        self._ends, self.unsent = None, b""

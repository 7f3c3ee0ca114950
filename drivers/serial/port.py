"""The loop that every serial driver shares: open the port, read, write, and open it again when it goes."""

import contextlib
import errno
import logging
import re
import time
from collections.abc import Iterator

import serial
from msgspec import Struct

from ...records import InputError
from ..link.outlet import Outlet
from .device import SPACING_S, Device
from .events import Condition
from .session import Session

log = logging.getLogger(__name__)

READ_S = 0.02
WRITE_S = 0.2
RETRY_S = 0.2

MISSING = Condition("the serial port is not there; check the cable and the port's name")
BUSY = Condition("another program has the serial port")
FORBIDDEN = Condition("this user may not open the serial port; on Linux, add it to the group dialout")
DENIED = Condition("access to the serial port is denied; another program may have it")
UNUSABLE = Condition("the port cannot be set up; check that it is a serial port, its baud rate and its framing")
UNPLUGGED = Condition("the serial port has gone; check the cable")
_BY_ERRNO = {
    **dict.fromkeys((errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO), MISSING),
    **dict.fromkeys((errno.EBUSY, errno.EAGAIN), BUSY),
    **dict.fromkeys((errno.EACCES, errno.EPERM), FORBIDDEN),
}
_BY_NAME = {"FileNotFoundError": MISSING, "PermissionError": DENIED}  # on Windows, pyserial gives only a text


class PortSettings(Struct, frozen=True):
    name: str
    baud: int
    framing: str = "8N1"

    def __post_init__(self) -> None:
        if not self.name or "://" in self.name or "\0" in self.name:
            raise InputError(f"the port is {self.name!r}, and must be a device such as /dev/ttyUSB0 or COM3")
        if not 50 <= self.baud <= 12_000_000:
            raise InputError(f"--baud is {self.baud}, and must be from 50 to 12000000")
        if not re.fullmatch(r"[5-8][NEOMS][12]", self.framing.upper()):
            raise InputError(f"--framing is {self.framing!r}, and must be data bits, parity and stop bits, as in 7E1")


class PortError(Exception):
    """Kept apart from OSError, which from the outlet means that the spool cannot be written."""

    def __init__(self, condition: Condition, cause: Exception) -> None:
        super().__init__(str(cause))
        self.condition = condition


class Port:
    def __init__(self, settings: PortSettings) -> None:
        bits, parity, stops = settings.framing.upper()
        try:
            self._port = serial.Serial(
                settings.name,
                settings.baud,
                int(bits),
                parity,
                int(stops),
                READ_S,
                write_timeout=WRITE_S,
                exclusive=True,
            )
        except Exception as error:  # pyserial lets out whatever the platform raises, such as termios.error
            named = next((condition for name, condition in _BY_NAME.items() if name in str(error)), UNUSABLE)
            raise PortError(_BY_ERRNO.get(getattr(error, "errno", 0), named), error) from None

    def read(self) -> bytes:
        """Whatever has arrived, waiting a moment if nothing has."""
        with _unplugging():
            data = self._port.read(1)
        with contextlib.suppress(OSError):  # the next read fails too, and this byte may end a frame
            data += self._port.read(self._port.in_waiting)
        return data

    def write(self, data: bytes) -> None:
        """A command that the device does not take is as one that it ignores."""
        with _unplugging(), contextlib.suppress(serial.SerialTimeoutException):
            self._port.write(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()


@contextlib.contextmanager
def _unplugging() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PortError(UNPLUGGED, error) from None


def drive_port(outlet: Outlet, device: Device, settings: PortSettings, simulated: bool = False) -> None:
    """Returns when the outlet says to stop, and for no fault of the port or the device."""
    origin = "simulated" if simulated else "live"
    outlet.beacon.describe(device.kind, origin)
    session, told = Session(outlet, device, origin), None
    while not outlet.stop.is_set():
        try:
            with contextlib.closing(Port(settings)) as port:
                told = None
                _converse(port, session, device, outlet)
        except PortError as error:
            if error.condition != told:
                log.warning("%s: %s; trying again until it works", settings.name, error)
                told = error.condition
            session.lose(error.condition, time.perf_counter())
            outlet.stop.wait(RETRY_S)
    session.close()


def _converse(port: Port, session: Session, device: Device, outlet: Outlet) -> None:
    session.connect(time.perf_counter())
    try:
        while not outlet.stop.is_set():
            data = port.read()
            if command := session.receive(data, time.perf_counter()):
                port.write(command)
    finally:
        with contextlib.suppress(PortError):
            for command in device.farewell:
                port.write(command)
                time.sleep(SPACING_S)

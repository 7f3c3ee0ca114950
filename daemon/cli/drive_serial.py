"""The drivers of capnographs on serial ports."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from . import options as o

if TYPE_CHECKING:
    from ...drivers.link.outlet import Outlet
    from ...drivers.serial.device import Device

Port = Annotated[str | None, Argument(metavar="PORT", help="Such as /dev/ttyUSB0 or COM3.", show_default=False)]
PortFlag = Annotated[str | None, Option("--port", metavar="PORT", help="The same as the argument.")]
Baud = Annotated[int, Option(metavar="N", help="The baud rate.")]
Rate = Annotated[float, Option(metavar="N", help="Readings a second, which their times are made from.")]
Simulated = Annotated[bool, Option("--simulated", help="The port is an emulator's: label the stream so.")]

_ESCAPES = {"r": "\r", "n": "\n", "t": "\t", "\\": "\\"}


def capnostream(
    outlet: "Outlet",
    port: Port = None,
    port_flag: PortFlag = None,
    baud: Baud = 115_200,
    rate_hz: Rate = 20.0,
    simulated: Simulated = False,
) -> None:
    """A Medtronic Capnostream 20."""
    from ...drivers.serial.capnostream import Capnostream

    _drive(outlet, Capnostream(rate_hz), port, port_flag, baud, simulated)


def capnostat(
    outlet: "Outlet",
    port: Port = None,
    port_flag: PortFlag = None,
    baud: Baud = 19_200,
    pressure_mmhg: Annotated[int, Option(metavar="N", help="The barometric pressure.")] = 760,
    oxygen_percent: Annotated[int, Option(metavar="N", help="The oxygen in the gas that is measured.")] = 16,
    unit: Annotated[str, Option(metavar="mmHg|kPa|%", help="The unit that the module is set to.")] = "mmHg",
    rate_hz: Rate = 100.0,
    simulated: Simulated = False,
) -> None:
    """A Capnostat 5 or LoFlo, or a module with their protocol."""
    from ...drivers.serial.capnostat import Capnostat

    _drive(outlet, Capnostat(pressure_mmhg, oxygen_percent, unit, rate_hz), port, port_flag, baud, simulated)


def sprintir(
    outlet: "Outlet",
    port: Port = None,
    port_flag: PortFlag = None,
    baud: Baud = 9600,
    multiplier: Annotated[int | None, Option(metavar="1|10|100", help="For a sensor that does not say.")] = None,
    rate_hz: Rate = 20.0,
    simulated: Simulated = False,
) -> None:
    """A GSS SprintIR."""
    from ...drivers.serial.sprintir import SprintIr

    _drive(outlet, SprintIr(multiplier, rate_hz), port, port_flag, baud, simulated)


def lines(
    outlet: "Outlet",
    port: Port = None,
    port_flag: PortFlag = None,
    baud: Baud = 9600,
    framing: Annotated[str, Option(metavar="8N1", help="Data bits, parity and stop bits.")] = "8N1",
    fields: Annotated[
        str | None, Option(metavar="NAME,...", help="In order: channels, 'time', 'counter', and '_' to skip one.")
    ] = None,
    separator: Annotated[str | None, Option(metavar="TEXT", help="If not a comma, semicolon, tab or blanks.")] = None,
    pattern: Annotated[str | None, Option(metavar="REGEX", help="Its named groups are the fields.")] = None,
    decimal: Annotated[str, Option(metavar=".|,", help="The decimal mark.")] = ".",
    kind: Annotated[str | None, Option(metavar="co2|ms", help="If not co2 for a lone channel of that name.")] = None,
    unit: Annotated[str | None, Option(metavar="UNIT,...", help="For each channel, or one for all.")] = None,
    scale: Annotated[str | None, Option(metavar="N,...", help="Multiplies the values, likewise.")] = None,
    offset: Annotated[str | None, Option(metavar="N,...", help="Is then added, likewise.")] = None,
    rate_hz: Annotated[float | None, Option(metavar="N", help="Lines a second, or polls a second.")] = None,
    time_unit: Annotated[str, Option(metavar="s|ms|us|min", help="Of the field 'time'.")] = "s",
    counter_wrap: Annotated[int | None, Option(metavar="N", help="How many values the counter has.")] = None,
    start: Annotated[list[str] | None, Option(metavar="TEXT", help=r"A command to send first, as 'GO\r\n'.")] = None,
    stop: Annotated[list[str] | None, Option(metavar="TEXT", help="A command to send at exit.")] = None,
    poll: Annotated[str | None, Option(metavar="TEXT", help="The command that asks for one line.")] = None,
    silent_s: Annotated[float | None, Option(metavar="S", help="No line for this long is an outage.")] = None,
    simulated: Simulated = False,
) -> None:
    """Any device that writes a line of numbers for each reading."""
    from ...drivers.serial.line_format import LineFormat
    from ...drivers.serial.lines import Lines, LineSettings

    parting = separator and _unescaped("--separator", separator).decode("latin-1")
    settings = LineSettings(
        form=LineFormat(fields=_listed(fields), separator=parting, pattern=pattern, decimal=decimal),
        kind=kind,
        units=_listed(unit),
        scales=tuple(o.number("--scale", each) for each in _listed(scale)),
        offsets=tuple(o.number("--offset", each) for each in _listed(offset)),
        rate_hz=rate_hz,
        time_unit=time_unit,
        counter_wrap=counter_wrap,
        start=tuple(_unescaped("--start", each) for each in start or ()),
        stop=tuple(_unescaped("--stop", each) for each in stop or ()),
        poll=_unescaped("--poll", poll) if poll else None,
        silent_s=silent_s,
    )
    _drive(outlet, Lines(settings), port, port_flag, baud, simulated, framing)


def _drive(
    outlet: "Outlet",
    device: "Device",
    port: str | None,
    flag: str | None,
    baud: int,
    simulated: bool,
    framing: str = "8N1",
) -> None:
    from ...drivers.serial.port import PortSettings, drive_port
    from ...records import InputError

    if len(named := {name for name in (port, flag) if name is not None}) != 1:
        raise InputError("name one serial port, such as /dev/ttyUSB0 or COM3; `breathd doctor` lists them")
    drive_port(outlet, device, PortSettings(named.pop(), baud, framing), simulated)


def _listed(text: str | None) -> tuple[str, ...]:
    return () if text is None else tuple(part.strip() for part in text.split(","))


def _unescaped(flag: str, text: str) -> bytes:
    from ...records import InputError

    plain = re.sub(r"\\(x[0-9a-fA-F]{2}|[rnt\\])", lambda m: _ESCAPES.get(m[1]) or chr(int(m[1][1:], 16)), text)
    try:
        return plain.encode("latin-1")
    except UnicodeEncodeError:
        raise InputError(rf"{flag} has a character that is no single byte; write bytes as \xNN") from None


DRIVERS: dict[str, Callable[..., None]] = {
    "capnostream": capnostream,
    "capnostat": capnostat,
    "sprintir": sprintir,
    "lines": lines,
}

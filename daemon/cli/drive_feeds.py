"""The drivers of mass spectrometers' live feeds."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from . import options as o
from .access import MqttCa

if TYPE_CHECKING:
    from ...drivers.link.outlet import Outlet

Idle = Annotated[float, Option(metavar="S", help="How long a run's file must hold still before the run is over.")]
Everything = Annotated[bool, Option("--all", help="Send the runs that were there before the driver, too.")]
IDLE_S = 30.0  # longer than a writer that buffers its rows is likely to keep them


def advion(
    outlet: "Outlet",
    path: Annotated[Path, Argument(metavar="DIR", help="Where the instrument's software saves.", show_default=False)],
    masses: o.Masses = None,
    mass_width: o.MassWidth = None,
    idle: Idle = IDLE_S,
    everything: Everything = False,
) -> None:
    """Follow the runs of an Advion CMS as they are written."""
    from ...drivers.feeds.advion import AdvionFolder
    from ...drivers.feeds.follower import follow
    from ...records import InputError

    reading = o.read_options(None, masses, mass_width=mass_width)
    if path.is_file():
        raise InputError(f"{path}: this is not a folder; `breathd replay` sends a run that is over")
    outlet.beacon.describe("ms", "live")
    follow(outlet, AdvionFolder(path, reading), idle, everything)


def csv(
    outlet: "Outlet",
    path: Annotated[Path, Argument(metavar="FILE|DIR", help="A trace, or a folder of them.", show_default=False)],
    only: Annotated[
        list[str] | None, Option(metavar="WILDCARD", help="The files to take, if not *.csv, *.tsv and *.txt.")
    ] = None,
    idle: Idle = IDLE_S,
    everything: Everything = False,
    kind: Annotated[str | None, Option(metavar="ms|co2", help="What the trace is, if not detected.")] = None,
    masses: o.Masses = None,
    mass_width: o.MassWidth = None,
    time_column: o.TimeColumn = None,
    time_unit: o.TimeUnit = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    table: o.Table = None,
    phase: o.Phase = None,
) -> None:
    """Follow a CSV trace as it grows, or a folder with one for each run."""
    from ...drivers.feeds.csv_files import CsvFiles
    from ...drivers.feeds.follower import follow

    columns = {"time_column": time_column, "time_unit": time_unit, "decimal": decimal, "encoding": encoding}
    reading = o.read_options(kind, masses, mass_width=mass_width, table=table, phase=phase, **columns)
    follow(outlet, CsvFiles(path, tuple(only or ()), reading), idle, everything)


def ionicon(
    outlet: "Outlet",
    broker: Annotated[str, Argument(metavar="mqtt://HOST:PORT", help="The instrument's broker.", show_default=False)],
    masses: o.Masses = None,
    mass_width: o.MassWidth = None,
    password_file: Annotated[Path | None, Option(metavar="FILE", help="For the user in the address.")] = None,
    ca: MqttCa = None,
) -> None:
    """Take each cycle that an Ionicon PTR-TOF publishes."""
    from ...drivers.feeds.ionicon import listen
    from ...records import InputError
    from ...records.recordings import new_id
    from ..addresses import BrokerAddress
    from ..mqtt_client import client_for
    from ..security.outside import with_files

    reading = o.read_options(None, masses, mass_width=mass_width)
    try:
        address = BrokerAddress.parse(broker)
    except InputError as error:
        raise InputError(str(error).replace("mqtt_url", "the broker's address")) from None
    address = with_files(address, password_file, ca)
    listen(outlet, lambda: client_for(address, f"breathd-{new_id('d')}"), reading)


DRIVERS: dict[str, Callable[..., None]] = {"advion": advion, "csv": csv, "ionicon": ionicon}

"""`drive` and `replay`: the commands that send scans and runs."""

import typer

from . import drive_co2, drive_feeds, drive_runs, drive_serial, drive_simulators
from .drive_commands import DriverGroup, as_command, installed
from .drive_replay import replay

__all__ = ["driver_names", "drivers", "replay"]

drivers = typer.Typer(cls=DriverGroup, help="Run one instrument's driver.", no_args_is_help=True, rich_markup_mode=None)
for _name, _driver in (drive_serial.DRIVERS | drive_feeds.DRIVERS | drive_co2.DRIVERS).items():
    drivers.command(_name)(as_command(_driver))
drivers.command("folder")(drive_runs.folder)
drivers.command("run-complete")(drive_runs.run_complete)
drivers.command("cms-sim")(drive_simulators.cms_sim)
drivers.command("ims-sim")(drive_simulators.ims_sim)
drivers.command("gcms-sim")(drive_simulators.gcms_sim)


def driver_names() -> list[str]:
    return [*(str(command.name) for command in drivers.registered_commands), *installed()]

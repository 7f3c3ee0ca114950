"""`service`: breathd under systemd."""

from pathlib import Path
from typing import Annotated

import typer

service = typer.Typer(help="Run breathd under systemd.", no_args_is_help=True)


@service.command()
def install(
    root: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the files under this folder, and run nothing.")
    ] = None,
) -> None:
    """Install the units, their users and a settings file. Settings that are already there are kept."""
    from .. import installation
    from .terminal import say, warn

    program = installation.program()
    if root is None:
        installation.check_machine(program)
    elif (cause := installation.out_of_reach(program)) is not None:
        warn([cause])
    for path, written in installation.write_files(root or Path("/"), program):
        say(f"{'wrote' if written else 'kept '} {path}")
    if root is None:
        installation.register()
        say("Edit /etc/breathd/breathd.toml if need be, and then: systemctl enable --now breathd")

"""`backup`, `restore` and `store`: looking after the data folder."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .access import Keys

store = typer.Typer(
    help="Check or compact the store, or show a recording's settings.", no_args_is_help=True, rich_markup_mode=None
)

Url = Annotated[str | None, typer.Option(help="The daemon's HTTP address, if its data folder does not lead to it.")]


def backup(
    target: Annotated[Path, typer.Argument(metavar="FILE", help="A new file, or a folder to make one in.")],
    data: o.Data = None,
    config: o.Config = None,
    json: o.Json = False,
) -> None:
    """Copy the store into one checked file. It works beside a running daemon."""
    import time

    from ...storage.care.backup import back_up
    from ..settings import load_settings
    from .terminal import counted, print_json, progress, show

    with progress("backing up") as done:
        made = back_up(load_settings(config, data=data).data, target, 1000 * time.time(), done)
    if json:
        return print_json(made)
    show(
        f"{made.path} has {counted(made.recordings, 'recording')} in {made.bytes / 1e6:,.1f} MB, and has been checked."
    )


def restore(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="What `breathd backup` made.")],
    data: o.Data = None,
    config: o.Config = None,
    json: o.Json = False,
) -> None:
    """Put a backup in the data folder, with the daemon stopped. A store that is there is set aside."""
    import time

    from ...storage.care.restore import restore
    from ..settings import load_settings
    from .terminal import counted, print_json, progress, show, warn

    folder = load_settings(config, data=data).data
    with progress("restoring") as done:
        made = restore(source, folder, 1000 * time.time(), done)
    if made.erased_since:
        again = " ".join(f"--recording {each}" for each in made.erased_since)
        warn([f"the backup has brought back recordings that were erased; erase their subjects again, or use {again}"])
    if json:
        return print_json(made)
    show(f"{folder} now has the backup's {counted(made.recordings, 'recording')}.")
    if made.set_aside:
        show(f"The store that was there is in {made.set_aside}, which --data can name.")
    if made.closed:
        show(f"These were under way when the backup was made, and are closed: {', '.join(made.closed)}")


@store.command()
def check(
    repair: Annotated[
        bool, typer.Option("--repair", help="Set a damaged store aside, and save what is readable.")
    ] = False,
    data: o.Data = None,
    config: o.Config = None,
    json: o.Json = False,
) -> None:
    """Read the whole store, and exit 1 if it is damaged. It works beside a running daemon, which then mends it."""
    import time

    from ...records import InputError
    from ...storage import schema
    from ...storage.damage import suspect
    from ...storage.salvage import repair as salvage
    from ..care.mending import told
    from ..settings import load_settings
    from .terminal import print_json, progress, show

    folder = load_settings(config, data=data).data
    if not salvage.has_store(folder):
        raise InputError(f"{folder}: there is no breathd store here")
    with progress("checking") as done:
        report = salvage.repair(folder, 1000 * time.time(), True, done) if repair else None
        cause = None if repair else salvage.examine(folder, done)
    if cause is not None:
        suspect(folder)
    if json:
        print_json(report or {"kind": "check", "damage": cause})
    elif report is not None:
        show(*told(report))
    elif cause is not None:
        show(f"{folder / schema.FILE_NAME} is damaged: {cause}. The daemon mends it, and so does --repair.")
    else:
        show("The store is sound.")
    raise typer.Exit(int(cause is not None))


@store.command()
def compact(data: o.Data = None, config: o.Config = None, url: Url = None, keys: Keys = None) -> None:
    """Write the store afresh, as small as it can be. A running daemon takes no scans meanwhile, and drivers spool."""
    from ...storage import schema
    from ..care.hands import Folder
    from ..settings import load_settings
    from .terminal import show

    folder = Folder(load_settings(config, data=data).data, url, keys)
    with folder.hands() as hands:
        hands.compact()
    show(f"The store has {(folder.path / schema.FILE_NAME).stat().st_size / 1e6:,.1f} MB.")


@store.command()
def settings(
    recording: Annotated[str, typer.Argument(metavar="ID", help="A recording or a reprocessing.")],
    data: o.Data = None,
    config: o.Config = None,
    json: o.Json = False,
) -> None:
    """Show the release, the settings and the references that gave a recording's results."""
    from ...storage import Store
    from ..care.shown import setup_as_toml
    from ..settings import load_settings
    from .terminal import print_json, show

    with Store(load_settings(config, data=data).data) as opened:
        setup = opened.setup(recording)
    if json:
        return print_json(setup)
    show(*setup_as_toml(setup))

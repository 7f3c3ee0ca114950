"""`keys`: makes a station's keys, and looks after them."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options as o
from .access import Keys

if TYPE_CHECKING:
    from ..security.folder import KeyFolder

keys = typer.Typer(rich_markup_mode=None)


class Holder(StrEnum):
    driver = "driver"
    subscriber = "subscriber"
    station = "station"


class Renewable(StrEnum):
    token = "token"
    metrics_token = "metrics-token"
    certificate = "certificate"
    authority = "authority"


Who = Annotated[Holder, typer.Argument(metavar="driver|subscriber|station", show_default=False)]
Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]
Names = Annotated[
    list[str] | None,
    typer.Option("--name", metavar="HOST", help="A further name or address by which this machine is reached."),
]


@keys.callback(invoke_without_command=True)
def make(
    context: typer.Context, name: Names = None, keys: Keys = None, config: o.Config = None, json: o.Json = False
) -> None:
    """Make every key that listening beyond this machine needs, or look after them."""
    if context.invoked_subcommand is None:
        from ..security.making import make_all
        from .key_report import report_files

        folder = _folder(keys, config, new=True)
        report_files(folder, make_all(folder, name or []), json, "Made the keys", first=True)
    elif name or json or config or context.get_parameter_source("keys").name == "COMMANDLINE":  # pyright: ignore[reportOptionalMemberAccess]
        raise typer.BadParameter(f"put the flags after `{context.invoked_subcommand}`")


@keys.command()
def add(who: Who, name: Name, keys: Keys = None, config: o.Config = None, json: o.Json = False) -> None:
    """Let in one more driver, MQTT subscriber, or station that publishes on this one's broker."""
    from ..security import making
    from .key_report import report_files

    folder = _folder(keys, config)
    files = making.add_driver(folder, name) if who.value == "driver" else making.add_user(folder, who.value, name)
    report_files(folder, files, json, f"The {who.value} {name} is added")


@keys.command()
def revoke(who: Who, name: Name, keys: Keys = None, config: o.Config = None, json: o.Json = False) -> None:
    """Shut one out, also if it is connected now."""
    from ..security import making
    from .key_report import report_files

    folder = _folder(keys, config)
    files = making.revoke_driver(folder, name) if who.value == "driver" else making.revoke_user(folder, who.value, name)
    report_files(folder, files, json, f"The {who.value} {name} is revoked")


@keys.command()
def renew(
    what: Annotated[Renewable, typer.Argument(metavar="token|metrics-token|certificate|authority", show_default=False)],
    name: Names = None,
    keys: Keys = None,
    config: o.Config = None,
    json: o.Json = False,
) -> None:
    """Replace a token, the certificate, or the authority, which all must then trust anew."""
    from ..security import making
    from ..security.folder import HTTP_TOKEN, METRICS_TOKEN
    from .key_report import report_files

    folder = _folder(keys, config)
    if what is Renewable.certificate:
        files = making.renew_certificate(folder, name or [])
    elif what is Renewable.authority:
        files = making.renew_authority(folder, name or [])
    elif name:
        raise typer.BadParameter("--name is for the certificate or the authority")
    else:
        files = making.renew_token(folder, HTTP_TOKEN if what is Renewable.token else METRICS_TOKEN)
    report_files(folder, files, json, f"The {what.value} is replaced")


@keys.command("list")
def list_(keys: Keys = None, config: o.Config = None, json: o.Json = False) -> None:
    """Show who is let in, and the certificate's names and end. It shows no secret."""
    from .key_report import report_holders

    report_holders(_folder(keys, config), json)


def _folder(keys: Path | None, config: Path | None, new: bool = False) -> "KeyFolder":
    from ...records import InputError
    from ..security.folder import CURVE_KEY, KeyFolder, default_folder, folders_with, service_keys
    from ..settings import load_settings

    if keys := keys or load_settings(config).keys or service_keys(config):
        return KeyFolder(keys.absolute())
    found = [] if new else folders_with(CURVE_KEY, None)
    if len(found) > 1:  # to revoke a key in the wrong one would leave it working
        raise InputError(f"there are keys in {found[0]} and in {found[1]}; say which with --keys")
    return found[0] if found else default_folder()

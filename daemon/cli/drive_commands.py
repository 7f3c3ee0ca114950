"""Makes a command of a driver, which is a function of an `Outlet` and its own arguments. Ours or another package's."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import typer
from typer.core import TyperGroup

from . import options as o
from .access import Key, keep_private
from .drive_process import SpoolLimit, Supervised, endpoint, leave, stop_signal

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINTS = "breathd.drivers"


def as_command(driver: Callable[..., None]) -> Callable[..., None]:
    """Typer makes the driver's other parameters its arguments and flags, beside those that every driver has."""

    def command(
        *,
        instrument: o.Instrument,
        connect: o.Connect = None,
        key: Key = None,
        spool: o.Spool = None,
        spool_limit_mb: SpoolLimit = None,
        supervised: Supervised = False,
        **own: Any,
    ) -> None:
        stop = stop_signal(supervised)
        from ...drivers.link.outlet import Outlet
        from .terminal import start_logging

        keep_private()
        start_logging(instrument if supervised else None)
        with Outlet(instrument, endpoint(connect, key), spool, stop, spool_limit_mb=spool_limit_mb) as outlet:
            driver(outlet, **own)
            outlet.flush()
        leave(supervised, stop)

    if inspect.iscoroutinefunction(driver) or inspect.isgeneratorfunction(driver):
        raise TypeError("a driver is a plain function, which may call asyncio.run itself")
    _, *own = inspect.signature(driver).parameters.values()
    *common, _ = inspect.signature(command).parameters.values()
    scope = getattr(inspect.unwrap(driver), "__globals__", {})
    # The outlet's own annotation stays unresolved, so that a driver need not import it to be listed.
    own = [p.replace(annotation=eval(p.annotation, scope)) if isinstance(p.annotation, str) else p for p in own]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in own] + common
    command.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportFunctionMemberAccess]
    command.__annotations__ = {p.name: p.annotation for p in parameters if p.annotation is not p.empty}
    command.__doc__ = driver.__doc__
    return command


@cache
def installed() -> dict[str, "EntryPoint"]:
    """Other packages' drivers. None is imported until it is asked for."""
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=ENTRY_POINTS)}


class DriverGroup(TyperGroup):
    """Our own drivers come first, so a package cannot take one's name."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(dict.fromkeys([*super().list_commands(ctx), *sorted(installed())]))

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if (ours := super().get_command(ctx, cmd_name)) is not None or cmd_name not in installed():
            return ours
        try:
            return _command(cmd_name, as_command(installed()[cmd_name].load()))
        except (Exception, SystemExit) as error:  # whatever is wrong with one package, the others still list and run
            return _broken(cmd_name, f"{installed()[cmd_name].value}: {type(error).__name__}: {error}")


def _command(name: str, function: Callable[..., None], **options: Any) -> Any:
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(name, **options)(function)
    return typer.main.get_command(app)


def _broken(name: str, cause: str) -> Any:
    def refuse() -> None:
        from ...records import InputError

        raise InputError(f"the driver {name!r} cannot be loaded from {cause}")

    anything = {"ignore_unknown_options": True, "allow_extra_args": True}
    return _command(name, refuse, help="It cannot be loaded; run it to see why.", context_settings=anything)

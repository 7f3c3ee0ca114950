"""`alarm`: list, acknowledge and silence a running daemon's alarms."""

from datetime import datetime
from typing import Annotated, Any

import typer

from . import options as o
from .access import Keys

alarm = typer.Typer(help="List, acknowledge and silence alarms.", no_args_is_help=True, rich_markup_mode=None)

Name = Annotated[str | None, typer.Argument(metavar="[NAME]", help="As `list` shows it. Without one, every alarm.")]
Which = Annotated[str | None, typer.Option(metavar="ID", help="Only this instrument; `station` is the daemon itself.")]

SILENCE_S = 120.0  # the usual length of a monitor's audio pause


@alarm.command("list")
def list_(instrument: Which = None, url: o.Url = None, keys: Keys = None, json: o.Json = False) -> None:
    """List the alarms that are active or latched, the most urgent first."""
    from .client import Client

    alarms = Client(url, keys=keys).get("alarms")
    _tell([each for each in alarms if instrument in (None, each["instrument"])], json)


@alarm.command()
def acknowledge(
    name: Name = None, instrument: Which = None, url: o.Url = None, keys: Keys = None, json: o.Json = False
) -> None:
    """Say that an alarm has been seen. A latched one clears, and an active one stays until its cause ends."""
    from .client import Client

    _tell(Client(url, keys=keys).post("alarms/acknowledge", {"instrument": instrument, "name": name}), json)


@alarm.command()
def silence(
    name: Name = None,
    instrument: Which = None,
    seconds: Annotated[float, typer.Option(metavar="N", help="For how long. 0 ends a silence.")] = SILENCE_S,
    url: o.Url = None,
    keys: Keys = None,
    json: o.Json = False,
) -> None:
    """Keep an alarm quiet for a while. It stays in view, and a new alarm sounds as ever."""
    import math

    from ...records import InputError
    from .client import Client

    if not math.isfinite(seconds):  # which JSON cannot carry
        raise InputError(f"--seconds is {seconds}, and must be a number")
    _tell(
        Client(url, keys=keys).post("alarms/silence", {"instrument": instrument, "name": name, "seconds": seconds}),
        json,
    )


def _tell(alarms: list[dict[str, Any]], json: bool) -> None:
    from .terminal import print_json, show, table

    if json:
        for each in alarms:
            print_json(each)
        return
    headings = ["priority", "instrument", "alarm", "state", "raised", "acknowledged", "silenced until", "message"]
    cells = (
        [
            *(each[field] for field in ("priority", "instrument", "name", "state")),
            _time(each["raised_ms"]),
            each["acknowledged"],
            _time(each["silenced_until_ms"]),
            each["message"],
        ]
        for each in alarms
    )
    show(table(headings, cells) if alarms else "There are no alarms.")


def _time(time_ms: int | None) -> str | None:
    if time_ms is None:
        return None
    then = datetime.fromtimestamp(time_ms / 1000)
    return f"{then:%H:%M:%S}" if then.date() == datetime.now().date() else f"{then:%Y-%m-%d %H:%M}"

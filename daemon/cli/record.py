"""`record`: start, stop, mark and list recordings."""

from datetime import datetime
from typing import Annotated, Any

import typer

from . import options as o
from .access import Keys

record = typer.Typer(help="Start, stop, mark and list recordings.", no_args_is_help=True, rich_markup_mode=None)

Which = Annotated[str | None, typer.Option(metavar="ID", help="Needed when there is more than one.")]


@record.command()
def start(
    instrument: Which = None,
    subject: o.Subject = None,
    role: o.Role = "breath",
    series: o.Series = None,
    pair: o.Pair = None,
    note: o.Note = None,
    background: o.Background = None,
    ppb: o.Ppb = None,
    method: o.Method = None,
    tracer: o.Tracer = None,
    url: o.Url = None,
    keys: Keys = None,
    json: o.Json = False,
) -> None:
    """Start a recording, and stop the one before. It takes the scans acquired from now on."""
    import msgspec

    from ...records.streams import RUN_KINDS
    from .client import Client
    from .terminal import warn

    texts = {"subject": subject, "note": note, "series": series, "pair": pair}
    plan = o.recording_plan(role, ppb, background=background, method=method, tracer=tracer, **texts)
    client = Client(url, keys=keys)
    row = client.post("recordings/start", msgspec.to_builtins(plan) | {"instrument": instrument})
    known = next((each for each in client.get("status")["instruments"] if each["instrument"] == row["instrument"]), {})
    if known.get("stream_kind") in RUN_KINDS:
        return _tell(row, json, f"recording {row['recording']} is the next run of {row['instrument']}")
    if known.get("state") != "connected":
        warn([f"{row['instrument']} is not connected; the recording waits for its scans"])
    _tell(row, json, f"started recording {row['recording']} on {row['instrument']}")


@record.command()
def stop(instrument: Which = None, url: o.Url = None, keys: Keys = None, json: o.Json = False) -> None:
    """Stop the recording. It closes once the scans acquired until now are all in."""
    import time

    from .client import Client
    from .terminal import warn

    client = Client(url, keys=keys)
    row = client.post("recordings/stop", {"instrument": instrument})
    for _ in range(40):  # a few seconds, so that the next command finds the final scores
        if row["state"] == "closed":
            break
        time.sleep(0.1)
        listed = client.get("recordings", instrument=row["instrument"])
        row = next((each for each in listed if each["recording"] == row["recording"]), row)
    else:
        warn([f"the recording closes when the driver of {row['instrument']} has delivered its scans"])
    _tell(row, json, f"stopped recording {row['recording']}: {row['scans']} scans, {row['breaths']} breaths")


@record.command()
def mark(
    note: Annotated[str, typer.Argument(help="What happened. Kept private, like the subject.")] = "",
    instrument: Which = None,
    url: o.Url = None,
    keys: Keys = None,
    json: o.Json = False,
) -> None:
    """Note this moment in the recording."""
    from .client import Client

    row = Client(url, keys=keys).post("recordings/mark", {"instrument": instrument, "note": note})
    at = "" if row["t_s"] is None else f" at {row['t_s']:.1f} s"
    _tell(row, json, f"marked recording {row['recording']}{at}")


@record.command("list")
def list_(
    instrument: Annotated[str | None, typer.Option(metavar="ID", help="Only this instrument.")] = None,
    last: Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="How many of the newest.")] = 100,
    url: o.Url = None,
    keys: Keys = None,
    json: o.Json = False,
) -> None:
    """List recordings, oldest first."""
    from .client import Client
    from .terminal import duration, print_json, show, table, warn

    rows = Client(url, keys=keys).get("recordings", instrument=instrument, last=last)
    if json:
        for row in rows:
            print_json(row)
        return
    headings = ["recording", "instrument", "began", "length>", "breaths>", "role", "subject", "series", "state"]
    cells = (
        [
            row["recording"],
            row["instrument"],
            f"{datetime.fromtimestamp(row['time_ms'] / 1000):%Y-%m-%d %H:%M}",
            duration(row["duration_s"]),
            *(row[field] for field in ("breaths", "role", "subject", "series_name", "state")),
        ]
        for row in rows
    )
    show(table(headings, cells) if rows else "There are no recordings yet.")
    warn(f"recording {row['recording']}: {row['error']}" for row in rows if row["error"])


def _tell(row: dict[str, Any], json: bool, line: str) -> None:
    from .terminal import print_json, show

    if json:
        print_json(row)
    else:
        show(line)

"""`influx`: what goes with the InfluxDB output."""

from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from . import options as o

influx = typer.Typer(help="Look after the InfluxDB output.", no_args_is_help=True, rich_markup_mode=None)

InfluxUrl = Annotated[str | None, typer.Option(metavar="URL", help="Write results to this InfluxDB server.")]

SHOWN = 50


@influx.command()
def rejected(data: o.Data = None, config: o.Config = None, json: o.Json = False) -> None:
    """List the points that the server refused, each with its reason."""
    from datetime import datetime

    from ...storage import Store
    from ...storage.influx import rejected as aside
    from ...storage.reader import Reader
    from ..settings import load_settings
    from .terminal import counted, print_json, say, show, table

    folder = load_settings(config, data=data).data
    with Store(folder), Reader.beside(folder) as reader:  # the first checks the folder, and migrates it
        if json:
            for point in aside.rejected(reader):
                print_json(point)
            return
        count = aside.count_rejected(reader)
        rows = [
            (f"{datetime.fromtimestamp(each.time_ms / 1000):%Y-%m-%d %H:%M:%S}", each.reason, each.point[:200])
            for each in islice(aside.rejected(reader), SHOWN)
        ]
    if rows:
        show(table(["set aside", "reason", "point"], rows))
    say(f"{counted(count, 'point')} set aside" + ("; --json lists them all" if count > SHOWN else ""))


@influx.command()
def resend(
    data: o.Data = None,
    config: o.Config = None,
    influx_url: InfluxUrl = None,
    station: Annotated[str | None, typer.Option(metavar="NAME", help="As the daemon has it.")] = None,
    recording: Annotated[str | None, typer.Option(metavar="ID", help="Only this recording.")] = None,
) -> None:
    """Write all that is stored once more, as for a new or mended database. It works beside a running daemon."""
    import asyncio

    from ...records import InputError
    from ...storage import Store
    from ...storage.influx.resend import resend as send_again
    from ..influx import token_for
    from ..settings import load_settings
    from .terminal import counted, progress, say, warn

    settings = load_settings(config, data=data, influx_url=influx_url, station=station)
    if settings.influx.url is None:
        raise InputError("no InfluxDB server is set; give --influx-url, or `url` under [influx]")
    with Store(settings.data) as store:
        store.channels(recording=recording)  # refuses an unknown one
    token = token_for(settings.influx)

    def waiting(error: Exception) -> None:
        warn([f"waiting for the server ({error})"])

    with progress("sending") as done:
        outcome = asyncio.run(
            send_again(settings.data, settings.influx, token, settings.station, recording, done, waiting)
        )
    say(f"{counted(outcome.written, 'point')} written")
    if outcome.refused:
        warn([f"{counted(outcome.refused, 'point')} refused, the first with {outcome.reason}"])
        raise typer.Exit(1)


@influx.command()
def dashboard(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="In place of standard output.")
    ] = None,
) -> None:
    """Write a Grafana dashboard for the output's points, ready to import."""
    import json

    from ...storage.influx.dashboard import dashboard as described
    from .output import destination

    with destination(output) as out:
        out.write(json.dumps(described(), indent=2) + "\n")

"""`doctor`: what is wrong with the set-up, and how to fix it."""

from typing import Annotated

import typer

from . import access as a
from . import options as o
from .influx import InfluxUrl
from .serve import HttpPort, MqttPort, MqttUrl, Station, ZmqPort

MARKS = {"ok": "ok", "warning": "WARNING", "problem": "PROBLEM"}


def doctor(
    config: o.Config = None,
    data: o.Data = None,
    station: Station = None,
    zmq_port: ZmqPort = None,
    mqtt_port: MqttPort = None,
    http_port: HttpPort = None,
    mqtt_url: MqttUrl = None,
    mqtt_password_file: a.MqttPasswordFile = None,
    mqtt_ca: a.MqttCa = None,
    listen: a.Listen = None,
    keys: a.DaemonKeys = None,
    insecure: a.Insecure = None,
    influx_url: InfluxUrl = None,
    url: Annotated[
        str | None, typer.Option(help="The daemon's HTTP address, if its certificate has none on loopback.")
    ] = None,
    seconds: Annotated[float, typer.Option(metavar="N", min=0, max=600, help="How long each device gets.")] = 8.0,
    json: o.Json = False,
) -> None:
    """List serial ports, and try each device, the broker and the store. Exits 1 when there is a problem."""
    import os
    import sys

    from ...records import InputError
    from ..addresses import LOOPBACK
    from ..doctor.rounds import examine
    from ..security.folder import service_keys
    from ..settings import load_settings
    from .client import Client, Unreachable
    from .terminal import counted, print_json, show

    ports = {"zmq_port": zmq_port, "mqtt_port": mqtt_port, "http_port": http_port}
    reach = a.flags(config, mqtt_url, mqtt_password_file, mqtt_ca, listen, keys, insecure) | {"influx_url": influx_url}
    settings = load_settings(config, None, data=data, station=station, **ports, **reach)
    if settings.keys is None and (handed := service_keys(config)):  # so that it sees the secrets as the service does
        os.environ.setdefault("CREDENTIALS_DIRECTORY", str(handed))
    status, refusal = None, None
    try:
        if url or settings.http_port:
            status = Client(url or f"{LOOPBACK}:{settings.http_port}", 5, settings.keys).get("status")
    except InputError as error:
        refusal = None if isinstance(error, Unreachable) else str(error)
    ours = isinstance(status, dict) and status.get("kind") == "status"
    problems = 0
    for check in examine(settings, status if ours else None, seconds, refusal):
        problems += check.outcome == "problem"
        if json:
            print_json(check)
        else:
            show(
                f"{MARKS[check.outcome]:8}{check.what}: {check.found}", *([f"{'':8}Fix: {check.fix}"] * bool(check.fix))
            )
        sys.stdout.flush()
    if not json:
        show("", f"{counted(problems, 'problem').capitalize()}.")
    if problems:
        raise typer.Exit(1)

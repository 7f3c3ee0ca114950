"""`run` and `demo`: the daemon."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import access as a
from . import options as o
from .influx import InfluxUrl

if TYPE_CHECKING:
    from ..settings import Settings

Station = Annotated[str | None, Option(metavar="NAME", help="This daemon's name in MQTT topics.")]
ZmqPort = Annotated[int | None, Option(metavar="N", help="Where drivers connect.")]
MqttPort = Annotated[int | None, Option(metavar="N", help="The embedded broker's port.")]
HttpPort = Annotated[int | None, Option(metavar="N", help="The port of /healthz and the API.")]
MqttUrl = Annotated[str | None, Option(metavar="URL", help="Use this broker in place of the embedded one.")]


def run(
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
    method: o.Method = None,
    tracer: o.Tracer = None,
    library: o.Library = None,
    ladder: o.Ladder = None,
    model: o.Models = None,
) -> None:
    """Run the daemon. With no settings: loopback only, the embedded broker, and SQLite."""
    import asyncio

    from ..service import Daemon, serve
    from ..settings import load_settings

    ports = {"zmq_port": zmq_port, "mqtt_port": mqtt_port, "http_port": http_port}
    reach = a.flags(config, mqtt_url, mqtt_password_file, mqtt_ca, listen, keys, insecure) | {"influx_url": influx_url}
    settings = load_settings(
        config, None, data=data, station=station, library=library, ladder=ladder, models=model or None, **ports, **reach
    )
    asyncio.run(serve(Daemon(_prepared(settings, method, tracer))))


def demo(
    seconds: Annotated[float | None, Option(metavar="N", min=0, help="Stop after this long.")] = None,
    config: o.Config = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="Keep the data here, not in a temporary folder.")] = None,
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
    method: o.Method = None,
    tracer: o.Tracer = None,
    library: o.Library = None,
    ladder: o.Ladder = None,
    model: o.Models = None,
) -> None:
    """Run the daemon with simulated instruments."""
    import asyncio
    import tempfile

    from msgspec.structs import replace

    from ...drivers.simulators.gcms import synthetic_library, write_msp
    from ..addresses import is_free
    from ..service import Daemon, serve
    from ..settings import InstrumentSettings, Settings, load_settings
    from .narration import Narrator

    ports = {"zmq_port": zmq_port, "mqtt_port": mqtt_port, "http_port": http_port}
    reach = a.flags(config, mqtt_url, mqtt_password_file, mqtt_ca, listen, keys, insecure) | {"influx_url": influx_url}
    with tempfile.TemporaryDirectory(prefix="breathd-demo-") as scratch:
        # A demo should simply run, so it steps aside from a default port that something else has.
        defaults = {name: 0 for name in ports if not is_free(getattr(Settings(), name))}
        settings = load_settings(
            config,
            defaults,
            data=data or scratch,
            station=station,
            library=library,
            ladder=ladder,
            models=model or None,
            **ports,
            **reach,
        )
        # Only its own: a real instrument's scans must not go into a folder that is about to be deleted.
        write_msp(synthetic_library(), synthetic := Path(scratch) / "synthetic.msp")
        instruments = {
            "cms-demo": InstrumentSettings(driver=("cms-sim",)),
            "co2-demo": InstrumentSettings(driver=("co2-sim", "--scenario", "apnoea")),
            "ims-demo": InstrumentSettings(driver=("ims-sim",)),
            "gcms-demo": InstrumentSettings(driver=("gcms-sim",), library=library or synthetic),
        }
        settings = replace(settings, instruments=instruments)
        daemon = Daemon(_prepared(settings, method, tracer), close_recordings=True)
        asyncio.run(serve(daemon, seconds, Narrator(daemon, settings).narrate))


def _prepared(settings: "Settings", method: str | None, tracer: str | None) -> "Settings":
    from msgspec.structs import replace

    from ...records import InputError
    from ..gcms_files import load_ladder, load_library
    from .drive import driver_names
    from .terminal import start_logging, warn

    a.keep_private()
    known = driver_names()
    instruments = {}
    for name, own in settings.instruments.items():
        if own.driver and own.driver[0] not in known:
            raise InputError(
                f"instruments.{name}.driver: there is no driver {own.driver[0]!r}; the drivers are {', '.join(known)}"
            )
        instruments[name] = replace(own, analysis=own.analysis and own.analysis.choosing(method, tracer))
    # A run is analysed once, so a fault in these is better heard now. It also indexes a new library.
    files = {name: settings.files_for(name) for name in ("", *instruments)}
    for library in {library for library, _ in files.values() if library}:
        warn(load_library(library).warnings)
    for name, (_, ladder) in files.items():
        if ladder is not None and (name == "" or instruments[name].ladder):
            load_ladder(ladder, settings.analysis_for(name).gcms)
    start_logging()
    return replace(settings, analysis=settings.analysis.choosing(method, tracer), instruments=instruments)

"""All the checks, in the order that a user would mend things."""

import asyncio
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ...processing import Pipeline, Setup
from ...records import Description, InputError
from ..security.doors import PLAIN
from ..security.outside import outside_broker
from ..settings import Settings
from . import machine, security
from .broker import try_broker
from .check import Check
from .influx import influx_checks
from .trial import condition_check, try_driver

DRIVERS_AT_ONCE = 8


def examine(settings: Settings, status: dict[str, Any] | None, seconds: float, refusal: str | None) -> Iterator[Check]:
    """`status` is that of the daemon at the settings' port, and `refusal` why one that is there gave none.

    A daemon has its devices, so it is asked about them.
    """
    yield from machine.serial_ports()
    yield from machine.gcms_files(settings)
    yield from machine.store(settings.data)
    yield from security.privacy("data", settings.data)
    if status is not None and status["station"] == settings.station:
        kinds = {each["instrument"]: each["stream_kind"] for each in status["instruments"]}
        yield from (*security.running(status), *_from_status(settings, status), *_pairs(settings, kinds))
        yield from influx_checks(settings, status)
        return
    if status is not None or machine.store_is_in_use(settings.data):
        found = f"station {status['station']} has this http_port" if status else "a daemon has this data folder"
        fix = "to check that one, give the settings and flags that it runs with; else stop it, or set other ones"
        found += ", so the devices were left alone"
        if refusal is not None:
            cause, _, mend = refusal.partition("; ")
            found, fix = f"{found}, and {cause}", mend or fix
        yield Check("daemon", "problem", found, fix)
        return
    checks, doors = security.planned(settings)
    yield from (*checks, *machine.listening_ports(settings, doors), _broker(settings), *influx_checks(settings, None))
    keys = doors.get("zmq", PLAIN).keys
    drivers = {name: own.driver for name, own in settings.instruments.items() if own.driver}
    if not drivers:
        yield Check("instruments", "ok", "the settings list no driver to try")
    with ThreadPoolExecutor(DRIVERS_AT_ONCE) as pool:
        trials = dict(
            zip(drivers, pool.map(lambda name: try_driver(name, drivers[name], seconds, keys), drivers), strict=True)
        )
    for name, (check, description) in trials.items():
        yield _misfit(settings, name, description) or check
    yield from _pairs(settings, {name: described and described.kind for name, (_, described) in trials.items()})


def _broker(settings: Settings) -> Check:
    if settings.mqtt_url is None:
        return Check("broker", "ok", "the embedded one is used")
    try:
        address = outside_broker(settings)
    except InputError as error:
        return Check("broker", "problem", str(error), "mend mqtt_url, mqtt_password_file or mqtt_ca")
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # aiomqtt needs that one on Windows
        return runner.run(try_broker(address, settings.station))


def _misfit(settings: Settings, instrument: str, description: Description | None) -> Check | None:
    try:
        if description is not None and description.width:
            Pipeline(description, Setup(analysis=settings.analysis_for(instrument)))
    except InputError as error:
        found = f"its scans would be stored, and give no results: {error}"
        return Check(f"instrument {instrument}", "problem", found, "mend [analysis], or this instrument's own")
    return None


def _pairs(settings: Settings, kinds: Mapping[str, str | None]) -> Iterator[Check]:
    for name, own in settings.instruments.items():
        what, fix = f"capnograph of {name}", "set `capnograph` to the name of a CO2 instrument"
        if own.capnograph is None:
            continue
        if own.capnograph not in kinds:
            yield Check(what, "warning", f"there is no {own.capnograph!r}", f"{fix}, unless its driver runs elsewhere")
        elif kinds[own.capnograph] not in ("co2", None):
            yield Check(what, "problem", f"{own.capnograph!r} is of the kind {kinds[own.capnograph]!r}", fix)


def _from_status(settings: Settings, status: dict[str, Any]) -> Iterator[Check]:
    if error := status["store"]["error"]:
        yield Check("daemon", "problem", error, "make room on the disk; drivers keep their scans meanwhile")
    else:
        yield Check("daemon", "ok", f"station {status['station']} is running, at {status['addresses']['http']}")
    if status["mqtt"]["connected"]:
        yield Check("broker", "ok", f"the daemon is connected to {status['addresses']['mqtt']}")
    else:
        found = f"the daemon has no connection to {status['addresses']['mqtt']}: {status['mqtt']['error']}"
        yield Check("broker", "problem", found, "start the broker, or check mqtt_url; results wait in the store")
    known = {each["instrument"]: each for each in status["instruments"]}
    configured = [name for name, own in settings.instruments.items() if own.driver]
    for name in dict.fromkeys([*configured, *known]):
        what, each = f"instrument {name}", known.get(name, {"state": "silent"})
        if each.get("condition"):
            yield condition_check(what, each["condition"], each["routine"])
        elif each["state"] == "silent":
            fix = "start its driver, or read in the daemon's log why it stopped"
            yield Check(what, "problem" if name in configured else "warning", "its driver is not heard from", fix)
        elif each["state"] != "ended" or name in configured:
            yield Check(what, "ok", f"it is {each['state']}")

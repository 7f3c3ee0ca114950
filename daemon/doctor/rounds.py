"""All the checks, in the order that a user would mend things."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..addresses import BrokerAddress
from ..settings import Settings
from . import machine
from .broker import try_broker
from .check import Check
from .trial import condition_check, try_driver

DRIVERS_AT_ONCE = 8


def examine(settings: Settings, status: dict[str, Any] | None, seconds: float) -> Iterator[Check]:
    """`status` is the daemon's, if it is running. It then has the devices, so it is asked and they are left alone."""
    yield from machine.serial_ports()
    yield from machine.gcms_files(settings)
    yield from machine.store(settings.data)
    if status is not None:
        yield from _from_status(settings, status)
        return
    yield from machine.listening_ports(settings)
    if settings.mqtt_url is None:
        yield Check("broker", "ok", "the embedded one is used")
    else:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # aiomqtt needs that one on Windows
            check = runner.run(try_broker(BrokerAddress.parse(settings.mqtt_url), settings.station))
        yield check
    drivers = {name: own.driver for name, own in settings.instruments.items() if own.driver}
    if not drivers:
        yield Check("instruments", "ok", "the settings list no driver to try")
    with ThreadPoolExecutor(DRIVERS_AT_ONCE) as pool:
        yield from pool.map(lambda name: try_driver(name, drivers[name], seconds), drivers)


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

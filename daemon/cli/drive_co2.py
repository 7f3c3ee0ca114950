"""The drivers of the simulated capnograph."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import options as o

if TYPE_CHECKING:
    from ...drivers.link.outlet import Outlet

BLOCK_S = 0.05  # as a capnograph's port is read


def co2_sim(
    outlet: "Outlet",
    scenario: Annotated[str, Option(metavar="NAME", help="The case to simulate; a wrong name lists them.")] = "rest",
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same scans.")] = 0,
    seconds: Annotated[float | None, Option(metavar="N", min=0, help="End the stream after this much of it.")] = None,
    speed: o.Speed = "1",
) -> None:
    """A simulated capnograph, in mmHg."""
    from msgspec.structs import asdict

    from ...drivers.simulate import paced
    from ...drivers.simulators.co2 import CO2_SCENARIOS, Co2Settings, Co2Simulator
    from ...records import InputError

    if scenario not in CO2_SCENARIOS:
        raise InputError(f"there is no scenario {scenario!r}; there are {', '.join(CO2_SCENARIOS)}")
    settings, pace = Co2Settings(**asdict(CO2_SCENARIOS[scenario]) | {"seed": seed}), o.speed_of(speed)
    simulator, block = Co2Simulator(settings), max(1, round(BLOCK_S / settings.scan_s))
    left = math.inf if seconds is None or math.isinf(seconds) else math.ceil(seconds / settings.scan_s)
    outlet.describe(simulator.description)
    for blocks in paced(
        block * settings.scan_s, pace, math.inf if math.isinf(left) else -(-left // block), outlet.stop
    ):
        count = int(min(blocks * block, left))
        outlet.send(simulator.read(count))
        left -= count
        if math.isinf(pace):  # with no pace of its own it would fill the disk, so it takes the daemon's
            outlet.flush()
    if not left:
        outlet.end()


DRIVERS: dict[str, Callable[..., None]] = {"co2-sim": co2_sim}

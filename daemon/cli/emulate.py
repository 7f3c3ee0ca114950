"""`emulate`: a capnograph on a pty, for trying a serial driver without hardware."""

import contextlib
import itertools
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options as o
from .drive_process import stop_signal


def emulate(
    device: Annotated[str, Argument(metavar="DEVICE", help="capnostream, capnostat, sprintir or lines.")],
    file: Annotated[Path | None, Argument(metavar="FILE", help="A CO2 trace, if not the simulator's.")] = None,
    link: Annotated[Path | None, Option(metavar="PATH", help="The port's name, if not a temporary one.")] = None,
    speed: o.Speed = "1",
    unit: Annotated[str | None, Option(metavar="mmHg|kPa|%", help="The device's unit, if not the trace's.")] = None,
    file_unit: Annotated[str | None, Option(metavar="UNIT", help="The file's unit, if it does not say.")] = None,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="NAME:START:SECONDS",
            help="Stage noise, unplug, off, occlusion, no-line, zeroing, warm-up, purging or malfunction.",
        ),
    ] = None,
    loop: Annotated[bool, Option("--loop", help="Play the file over and over.")] = False,
) -> None:
    """Emulate a capnograph on a pty, and print the port and the command that drives it. Not on Windows."""
    stop = stop_signal(supervised=False)
    import tempfile

    from ...drivers.serial.emulators import cable, capnostat, capnostream, faults, gas, lines, player, sprintir
    from ...records import InputError

    models = (
        capnostream.CapnostreamEmulator,
        capnostat.CapnostatEmulator,
        sprintir.SprintIrEmulator,
        lines.LinesEmulator,
    )
    if (model := next((each for each in models if each.driver == device), None)) is None:
        raise InputError(f"there is no emulator of {device!r}; there are {', '.join(each.driver for each in models)}")
    if unit not in (None, *model.units):
        raise InputError(f"--unit is {unit!r}, and for {device} must be {' or '.join(model.units)}")
    pace = o.speed_of(speed)
    source = gas.simulated_gas() if file is None else gas.recorded_gas(file, file_unit)
    emulator = model(unit or (source.unit if source.unit in model.units else "%"))
    staged = [faults.parse_fault(text, emulator) for text in fault or ()]
    passes = (source.sampled(emulator.rate_hz, emulator.unit) for _ in (itertools.count() if loop else [0]))
    with contextlib.ExitStack() as stack:
        if link is None:
            link = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="breathd-"))) / device
        line = cable.Cable(link.absolute())
        stack.callback(line.close)
        command = ["breathd", "drive", device, line.port, *emulator.flags(), "--instrument", device, "--simulated"]
        print(line.port, shlex.join(command), sep="\n", flush=True)
        player.play(emulator, itertools.chain.from_iterable(passes), line, stop, pace, staged)

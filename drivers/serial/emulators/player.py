"""Plays CO2 through an emulated device and down a cable."""

import random
import threading
import time
from collections.abc import Iterable, Sequence

from .base import Emulator
from .cable import Cable
from .faults import Fault, damaged

IDLE_S = 0.05
MOST_UNSENT = 2048  # bytes; beyond these the device waits for its host, where a real one's would be lost
MOST_BEHIND_S = 1.0  # further behind its pace than this, it does not try to catch up


def play(
    emulator: Emulator,
    co2: Iterable[float],
    cable: Cable,
    stop: threading.Event,
    speed: float = 1.0,
    faults: Sequence[Fault] = (),
) -> None:
    """Returns at the end of `co2`, or when `stop` is set. The trace waits while the device waits to be started."""
    chance, turn_s = random.Random(0), 1 / emulator.rate_hz / speed
    due_s, was_off = time.monotonic(), False
    for turn, value in enumerate(co2):
        now = {fault.name for fault in faults if fault.start_s <= turn / emulator.rate_hz < fault.end_s}
        off, unplugged = "off" in now, "unplug" in now
        if unplugged and cable.plugged:
            cable.drain()
            cable.close()
        elif not unplugged and not cable.plugged:
            cable.plug_in()
        if was_off and not off:
            emulator.switch_on()
        was_off = off
        while not stop.is_set():
            waiting = not (emulator.running or off or unplugged) or len(cable.unsent) > MOST_UNSENT
            if not waiting and time.monotonic() >= due_s:
                break
            heard = cable.exchange(IDLE_S if waiting else min(max(due_s - time.monotonic(), 0), IDLE_S))
            if not off and len(cable.unsent) < 2 * MOST_UNSENT:
                cable.unsent += emulator.hear(heard)
            if not (emulator.running or off or unplugged) or (waiting and not cable.unsent):
                due_s = max(due_s, time.monotonic())
        if stop.is_set():
            return
        due_s = max(due_s, time.monotonic() - MOST_BEHIND_S) + turn_s
        if emulator.running and not off:
            sent = emulator.sample(value, next((state for state in emulator.states if state in now), None))
            if not unplugged:
                cable.unsent += damaged(sent, chance) if "noise" in now else sent
    cable.drain()

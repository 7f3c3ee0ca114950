"""What can be made to go wrong, and when."""

import random
import re

from msgspec import Struct

from ....records import InputError
from .base import Emulator

ON_THE_LINE = ("noise", "unplug", "off")  # any device can suffer these
DAMAGED_SHARE = 0.2  # of the frames, during noise


class Fault(Struct, frozen=True):
    """Its times are the trace's."""

    name: str
    start_s: float
    end_s: float


def parse_fault(text: str, emulator: Emulator) -> Fault:
    if not (match := re.fullmatch(r"([a-z-]+):(\d+\.?\d*):(\d+\.?\d*)", text)):
        raise InputError(f"--fault is {text!r}, and must be a name, a start and a length in seconds, as in noise:10:3")
    if match[1] not in (names := (*emulator.states, *ON_THE_LINE)):
        raise InputError(f"{emulator.driver} has no fault {match[1]!r}; it has {', '.join(names)}")
    return Fault(match[1], float(match[2]), float(match[2]) + float(match[3]))


def damaged(data: bytes, chance: random.Random) -> bytes:
    """Now and then with a byte changed, lost or added."""
    if not data or chance.random() >= DAMAGED_SHARE:
        return data
    at, byte = chance.randrange(len(data)), chance.randbytes(1)
    return data[:at] + chance.choice([byte, b"", byte + data[at : at + 1]]) + data[at + 1 :]

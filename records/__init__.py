"""The vocabulary that drivers, processors and the store share."""

from .errors import InputError
from .results import Breath, Gap, Result, Trace
from .state import decode_state, encode_state
from .streams import Channel, Description, Scans

__all__ = [
    "Breath",
    "Channel",
    "Description",
    "Gap",
    "InputError",
    "Result",
    "Scans",
    "Trace",
    "decode_state",
    "encode_state",
]

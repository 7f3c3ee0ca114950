"""The vocabulary that drivers, processors and the store share."""

from .errors import InputError
from .recordings import Mark, Recording
from .results import Breath, Gap, Result, Trace
from .scores import Background, Calibration, EnoughSampled, OnBreath, Reliability, Standard, Target
from .state import decode_state, encode_state
from .streams import Channel, Description, Scans

__all__ = [
    "Background",
    "Breath",
    "Calibration",
    "Channel",
    "Description",
    "EnoughSampled",
    "Gap",
    "InputError",
    "Mark",
    "OnBreath",
    "Recording",
    "Reliability",
    "Result",
    "Scans",
    "Standard",
    "Target",
    "Trace",
    "decode_state",
    "encode_state",
]

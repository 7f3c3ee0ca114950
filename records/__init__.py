"""The vocabulary that drivers, processors and the store share."""

from .alarms import Alarm
from .errors import InputError
from .events import Paired, Tick
from .features import FeatureValues, GcmsFeature, ImsFeature
from .gcms import Component, GcmsRun, Hit, Ladder
from .ims import ImsLink, ImsPeak, ImsRun, ImsSpectrum
from .predictions import Prediction
from .recordings import Mark, Recording, RecordingPlan
from .results import Apnoea, Breath, Gap, Result, Trace
from .scores import Background, Calibration, EnoughSampled, OnBreath, Reliability, Standard, Target
from .spectra import MassRun, MassSpectrum
from .state import decode_state, encode_state
from .streams import Channel, Description, Scans

__all__ = [
    "Alarm",
    "Apnoea",
    "Background",
    "Breath",
    "Calibration",
    "Channel",
    "Component",
    "Description",
    "EnoughSampled",
    "FeatureValues",
    "Gap",
    "GcmsFeature",
    "GcmsRun",
    "Hit",
    "ImsFeature",
    "ImsLink",
    "ImsPeak",
    "ImsRun",
    "ImsSpectrum",
    "InputError",
    "Ladder",
    "Mark",
    "MassRun",
    "MassSpectrum",
    "OnBreath",
    "Paired",
    "Prediction",
    "Recording",
    "RecordingPlan",
    "Reliability",
    "Result",
    "Scans",
    "Standard",
    "Target",
    "Tick",
    "Trace",
    "decode_state",
    "encode_state",
]

"""Instruments to records: file formats, simulators, and the link to the daemon."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .formats import ReadOptions, open_trace
    from .formats.gcms import read_ladder, read_run, read_spectra
    from .link.live import Link
    from .link.outlet import Outlet
    from .runs.announce import SentRun, send_run
    from .simulators import SCENARIOS, CmsSettings, CmsSimulator
    from .simulators.gcms import GcmsSimSettings, simulate_run, synthetic_library, write_andi, write_msp
    from .simulators.ims import ImsCompound, ImsSimSettings, ImsSimulator, write_mea

__all__ = [
    "SCENARIOS",
    "CmsSettings",
    "CmsSimulator",
    "GcmsSimSettings",
    "ImsCompound",
    "ImsSimSettings",
    "ImsSimulator",
    "Link",
    "Outlet",
    "ReadOptions",
    "SentRun",
    "open_trace",
    "read_ladder",
    "read_run",
    "read_spectra",
    "send_run",
    "simulate_run",
    "synthetic_library",
    "write_andi",
    "write_mea",
    "write_msp",
]

_HOMES = (
    "formats",
    "formats.gcms",
    "simulators",
    "simulators.ims",
    "simulators.gcms",
    "link.live",
    "link.outlet",
    "runs.announce",
)


def __getattr__(name: str) -> Any:
    """Each is imported when it is first asked for, so that reading a file does not wait for ZeroMQ."""
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f".{home}", __name__), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""Mass spectra as channels: summed into unit bins, or about listed masses."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt

from ...records import Channel, InputError
from ...records.streams import MAX_CHANNELS, Array, Rows
from .options import ReadOptions, mass_window
from .source import Source

MAX_SPECTRUM_SAMPLES = 1 << 23  # instruments record up to about a million
BLOCK_VALUES = 1 << 19  # read at a time: 4 MB
MAX_MZ = 1e9


class Bins:
    """A channel for each mass, which sums the samples with `low <= m/z < high`. Windows may overlap."""

    def __init__(self, masses: Sequence[float], width: float | None = None) -> None:
        self.channels = tuple(Channel(f"{mz:.10g}", float(mz)) for mz in masses)
        self.windows: Array = np.array([mass_window(mz, width) for mz in masses])  # [channel, (low, high)]

    def bounds(self, axis_mz: Array) -> Rows:
        """Where each window lies on a rising axis: [channel, (first sample, past the last)]."""
        return np.searchsorted(axis_mz, self.windows)


def bins_for(axis_mz: Array, options: ReadOptions) -> Bins:
    """Those of `--masses`, or the unit bins that hold a sample of this rising axis. Raises InputError."""
    bins = Bins(options.masses or _unit_masses(axis_mz), options.mass_width)
    for channel, (low, high), (first, end) in zip(bins.channels, bins.windows, bins.bounds(axis_mz), strict=True):
        if first == end:
            raise InputError(
                f"--masses lists {channel.label}, and the spectra have no sample from m/z {low:.10g} to {high:.10g}; "
                f"they begin at {axis_mz[0]:.2f} and end at {axis_mz[-1]:.2f}"
            )
    return bins


def _unit_masses(axis_mz: Array) -> list[float]:
    """An axis may skip whole ranges."""
    masses = np.unique(np.floor(axis_mz[axis_mz >= 0.5] + 0.5))
    if not 0 < len(masses) <= MAX_CHANNELS or masses[-1] > MAX_MZ:
        raise InputError(f"the mass axis runs from {axis_mz[0]:g} to {axis_mz[-1]:g}, which is no usable range of m/z")
    return masses.tolist()


def window_sums(spectra: npt.NDArray, bounds: Rows) -> Array:
    """For one spectrum, or for a row of them that share their `bounds`. An empty window holds 0."""
    # reduceat sums from each index to the next, so every other sum is a window. It cannot index the very end.
    padded = np.zeros((*spectra.shape[:-1], spectra.shape[-1] + 1))
    with np.errstate(over="ignore", invalid="ignore"):
        padded[..., :-1] = spectra
        sums = np.add.reduceat(padded, bounds.ravel(), axis=-1)[..., ::2]
    return np.where(bounds[:, 0] < bounds[:, 1], sums, 0.0)


def without_infinities(source: Source, what: str, values: Array) -> Array:
    if np.isinf(values).any():
        source.warn(f"{what} has infinite values, which were read as missing")
    return np.where(np.isinf(values), np.nan, values)

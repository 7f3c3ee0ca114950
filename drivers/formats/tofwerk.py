"""PTR-TOF spectra in Tofwerk's HDF5 layout, summed into unit bins or at listed masses."""

from collections.abc import Generator, Iterator

import h5py
import numpy as np

from ...records import Scans
from ...records.streams import Array
from .bins import BLOCK_VALUES, MAX_SPECTRUM_SAMPLES, bins_for, window_sums, without_infinities
from .hdf5 import numbers, open_hdf5
from .options import ReadOptions
from .source import Source
from .trace import TraceFile, first_time_fault

MAX_BUFFERS = 1 << 20  # in one write

_SPECTRA = "FullSpectra/TofData"  # (writes, buffers, segments, samples)
_AXIS = "FullSpectra/MassAxis"
_TIMES = "TimingData/BufTimes"  # (writes, buffers)


class TofwerkTrace(TraceFile):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        with open_hdf5(source) as file:
            _, _, axis = _datasets(source, file)
            axis_mz = np.asarray(axis[:], dtype=np.float64)
        # The axis is ((sample - b) / a)^2, which falls until sample b. No ion arrives before that.
        start = int(np.argmin(axis_mz))
        if not np.isfinite(axis_mz).all() or (np.diff(axis_mz[start:]) < 0).any() or start == len(axis_mz) - 1:
            raise source.error(f"{_AXIS} does not rise, so the file has no usable mass calibration")
        axis_mz = axis_mz[start:]
        with source.blamed():
            bins = bins_for(axis_mz, options)
        self._bounds = start + bins.bounds(axis_mz)
        super().__init__(source, "tofwerk-hdf5", bins.channels, options.kind)

    def _read(self) -> Generator[tuple[Scans, float]]:
        with open_hdf5(self._source) as file:
            spectra, times, _ = _datasets(self._source, file)
            writes, buffers, segments, samples = spectra.shape
            step = max(1, BLOCK_VALUES // max(segments * samples, len(self._bounds)))
            for write, t_s in self._used_times(times):
                for first in range(0, len(t_s), step):
                    end = min(first + step, len(t_s))
                    progress = (write * buffers + end) / (writes * buffers)
                    yield Scans(t_s[first:end], self._sum(spectra[write, first:end])), progress

    def _used_times(self, times: h5py.Dataset) -> Iterator[tuple[int, Array]]:
        """Each write's times, less the slots after the run's end. Those have time 0, and stale spectra."""
        writes, buffers = times.shape
        previous_s = None
        for write in range(writes):
            t_s = np.asarray(times[write], dtype=np.float64)
            # Only the run's very first scan can truly be at time 0.
            used = max(len(np.trim_zeros(t_s, "b")), 1 if write == 0 else 0)
            if fault := first_time_fault(t_s[:used], previous_s):
                raise self._source.error(f"{_TIMES}, scan {write * buffers + fault[0] + 1}: {fault[1]}")
            yield write, t_s[:used]
            if used < buffers:
                if write + 1 < writes:
                    scans = write * buffers + used
                    self._source.warn(f"{_TIMES} stops after {scans} of {writes * buffers} scans; no more were read")
                return
            previous_s = float(t_s[-1])

    def _sum(self, slab: np.ndarray) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            spectra = slab.sum(axis=1, dtype=np.float64)
        return without_infinities(self._source, _SPECTRA, window_sums(spectra, self._bounds))


def _datasets(source: Source, file: h5py.File) -> tuple[h5py.Dataset, h5py.Dataset, h5py.Dataset]:
    """The spectra, their times and their axis, once they are known to fit each other and the limits."""
    wanted = ((_SPECTRA, 4), (_TIMES, 2), (_AXIS, 1))
    spectra, times, axis = (numbers(source, file, "Tofwerk", *each) for each in wanted)
    if times.shape != spectra.shape[:2] or axis.shape != spectra.shape[3:]:
        raise source.error(f"{_SPECTRA} {spectra.shape} does not fit {_TIMES} {times.shape} and {_AXIS} {axis.shape}")
    _, buffers, segments, samples = spectra.shape
    if 0 in spectra.shape:
        raise source.error("there are no scans in the file")
    if segments * samples > MAX_SPECTRUM_SAMPLES or buffers > MAX_BUFFERS:
        raise source.error(
            f"{_SPECTRA} {spectra.shape} is over the limit of {MAX_SPECTRUM_SAMPLES:,} samples in a scan "
            f"or {MAX_BUFFERS:,} scans in a write"
        )
    return spectra, times, axis
